"""Worker processes on one machine: started afresh, never forked, and started again when they die."""

import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from candies.errors import CandiesError

log = logging.getLogger(__name__)

NEEDS_MENDING = 78
"""A worker's exit status after an error that a restart cannot cure (EX_CONFIG)."""
_GRACE = 60.0
_LONGEST_DELAY = 30.0


@dataclass
class _Child:
    name: str
    command: list[str]
    process: "subprocess.Popen[bytes] | None" = None
    started: float = 0.0
    delay: float = 0.5
    next_start: float = 0.0


def stop_on_signal(with_parent: bool = False) -> Callable[[], bool]:
    """Whether SIGTERM or SIGINT has come. `with_parent` also stops when the supervisor closes our input."""
    received = []

    def watch_input() -> None:
        while os.read(0, 1):
            pass
        received.append(0)

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda number, _: received.append(number))
    if with_parent:
        threading.Thread(target=watch_input, name="supervisor", daemon=True).start()
    return lambda: bool(received)


def supervise(workers: dict[str, list[str]], should_stop: Callable[[], bool]) -> None:
    """Run `candies` once for each name, with its arguments, until told to stop."""
    children = [
        _Child(name, [sys.executable, "-P", "-m", "candies", *words]) for name, words in workers.items()
    ]
    try:
        while not should_stop():
            for child in children:
                _tend(child, time.monotonic())
            time.sleep(0.1)
    finally:
        _stop([child.process for child in children if child.process])


def _tend(child: _Child, now: float) -> None:
    if child.process is None:
        if now >= child.next_start:
            child.process, child.started = subprocess.Popen(child.command, stdin=subprocess.PIPE), now
            log.info("Started %s as process %d.", child.name, child.process.pid)
        return
    if (status := child.process.poll()) is None:
        return
    child.process.communicate()
    child.process = None
    if status == NEEDS_MENDING:
        raise CandiesError(f"stopped, because {child.name} met the error above")
    child.delay = 1.0 if now - child.started > 2 * _LONGEST_DELAY else min(2 * child.delay, _LONGEST_DELAY)
    child.next_start = now + child.delay
    log.warning("%s ended with status %d; starting it again in %g s.", child.name, status, child.delay)


def _stop(processes: "list[subprocess.Popen[bytes]]") -> None:
    for process in processes:
        process.terminate()
    deadline = time.monotonic() + _GRACE
    for process in processes:
        try:
            process.communicate(timeout=max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
