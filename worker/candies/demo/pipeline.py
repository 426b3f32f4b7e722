"""A throwaway pipeline: librdkafka's mock broker in this process, and real workers beside it."""

import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from confluent_kafka import Producer

from candies.errors import CandiesError

# The mock broker has no working transactions. Waiting for each model makes every run show the same events.
_CONFIG = """
adaptation = "wait"
kafka = {{ bootstrap = "{bootstrap}", guarantee = "at_least_once" }}
monitoring = {{ port = 0 }}
"""


class Worker(NamedTuple):
    role: str
    process: subprocess.Popen[bytes]
    log: Path

    def check_alive(self) -> None:
        if self.process.poll() is not None:
            last = self.log.read_text(errors="replace").strip().rpartition("\n")[2]
            raise CandiesError(f"the demo's {self.role} process ended with {self.process.returncode}: {last}")


class Pipeline(NamedTuple):
    config: Path
    workers: list[Worker]


@contextmanager
def embedded_pipeline() -> Iterator[Pipeline]:
    """The user's own CANDIES_* settings are set aside: they may name a real cluster."""
    with ExitStack() as stack:
        previous = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
        stack.callback(signal.signal, signal.SIGTERM, previous)
        stack.enter_context(_without_settings())
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="candies-demo-")))
        config = folder / "candies.toml"
        config.write_text(_CONFIG.format(bootstrap=stack.enter_context(_mock_broker())))
        yield Pipeline(config, [stack.enter_context(_worker(role, config)) for role in ("detect", "adapt")])


@contextmanager
def _without_settings() -> Iterator[None]:
    hidden = {name: os.environ.pop(name) for name in list(os.environ) if name.upper().startswith("CANDIES_")}
    try:
        yield
    finally:
        os.environ.update(hidden)


@contextmanager
def _mock_broker() -> Iterator[str]:
    """It listens on loopback, and lives as long as the client that owns it."""
    owner = Producer({"test.mock.num.brokers": 1, "log_level": 0})
    (broker,) = owner.list_topics(timeout=10).brokers.values()
    yield f"{broker.host}:{broker.port}"


@contextmanager
def _worker(role: str, config: Path) -> Iterator[Worker]:
    log = config.with_name(f"{role}.log")
    command = [sys.executable, "-P", "-m", "candies", role, "--config", str(config), "--supervised"]
    with (
        log.open("wb") as output,
        # A supervised worker stops when its input closes, and so cannot outlive a demo that is killed.
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output, stderr=output) as process,
    ):
        try:
            yield Worker(role, process, log)
        finally:
            process.kill()  # Its state is about to go with the broker, so there is nothing to commit.
