"""What the parts of one benchmark run share."""

import os
import re
import tempfile
import time
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

from benchmarks.places import UnavailableError
from tests.support.broker import Broker, BrokerUnavailable
from tests.support.workers import candies

MICROSECONDS, RATIO, SECONDS, KILOBYTES = "{:.2f} µs", "{:.2f}×", "{:.2f} s", "{:.1f} kB"


class Run(ExitStack):
    def __init__(self, scale: float, repeats: int, bootstrap: str | None) -> None:
        super().__init__()
        self.scale, self.repeats, self._given = scale, repeats, bootstrap
        self.facts: dict[str, float] = {}
        """Raw measurements, for the sizing table."""

    @property
    def few_repeats(self) -> int:
        """For the slowest measurements."""
        return min(self.repeats, 3)

    def sized(self, count: int) -> int:
        return max(round(count * self.scale), 16)

    def folder(self) -> Path:
        return Path(self.enter_context(tempfile.TemporaryDirectory(prefix="candies-bench-")))

    @cached_property
    def bootstrap(self) -> str:
        try:
            return self._given or self.enter_context(Broker(self.folder())).bootstrap
        except BrokerUnavailable as error:
            raise UnavailableError(str(error)) from None


def run_command(*arguments: object, **options) -> None:
    done = candies(*arguments, **options)
    if done.returncode:
        raise RuntimeError(f"candies {arguments[0]} failed: {done.stderr}")


def cpu_seconds(pid: int) -> float:
    """User and system time of all of a process's threads, from the clock that clock_getcpuclockid names."""
    return time.clock_gettime(~pid << 3 | 2)


def main_thread_seconds(pid: int) -> float:
    return int(Path(f"/proc/{pid}/task/{pid}/schedstat").read_text().split()[0]) / 1e9


def others_cpu_seconds() -> float:
    """The machine's busy time so far, less that of this process and of the children that have ended."""
    user, nice, system = map(int, Path("/proc/stat").read_text().split()[1:4])
    return (user + nice + system) / os.sysconf("SC_CLK_TCK") - sum(os.times()[:4])


def resident_bytes(pid: int, peak: bool = False) -> int:
    field = "VmHWM" if peak else "VmRSS"
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1])
