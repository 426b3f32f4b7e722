"""One contender on topics of its own: start its processes, give it a backlog, and time its work."""

import subprocess
import sys
import time
import uuid
from collections.abc import Callable
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
from confluent_kafka import Consumer, Producer, TopicPartition
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.environments import python_of
from benchmarks.performance.run import Run, cpu_seconds, main_thread_seconds
from benchmarks.performance.workload import Records, Workload
from benchmarks.places import ROOT
from candies.settings import Settings
from candies.stream.kafka.admin import connect
from candies.stream.kafka.topics import create_topics
from tests.support.kafka import Cluster
from tests.support.workers import Worker, Workers

PATIENCE = 900
"""Seconds after which a contender counts as stuck."""


class Timing(NamedTuple):
    cost: float
    """CPU µs a sample, user and system over all threads, through to the commit."""
    rate: float
    """Samples a second by the clock, through to the last decision."""
    python: float
    """The part of `cost` that is spent in the main thread. The rest is the Kafka client's own threads."""


class Backlog(NamedTuple):
    """Records in an open transaction, where no contender can see them yet."""

    producer: Producer
    size: int
    ends: list[int]


class Pipeline(ExitStack):
    def __init__(self, run: Run, **sections) -> None:
        super().__init__()
        self.cluster = Cluster(run.bootstrap, f"bench-{uuid.uuid4().hex[:8]}.")
        self.prefix, self.folder = self.cluster.prefix, run.folder()
        kafka = {"bootstrap": run.bootstrap, "prefix": self.prefix} | sections.get("kafka", {})
        self.overrides = sections | {"kafka": kafka}
        self.settings = Settings.model_validate(self.overrides)
        self.timed: list[subprocess.Popen] = []
        self.released = 0.0
        """When the last backlog became visible."""
        create_topics(self.settings.kafka)
        self.callback(self.cluster.delete_topics)
        self._admin = connect(self.settings.kafka)
        self._watcher = Consumer(self.cluster.config | {"group.id": f"{self.prefix}detect"})
        self.callback(self._watcher.close)
        self._numbers: dict[bytes, int] = {}

    def partition_of(self, key: bytes) -> int:
        """Systems are dealt out evenly, which a hash of 16 keys would not do."""
        return self._numbers.setdefault(key, len(self._numbers) % self.settings.kafka.partitions)

    def stage(self, records: Records) -> Backlog:
        """Several backlogs can be staged, and then released in the same order."""
        options = {"transactional.id": uuid.uuid4().hex, "transaction.timeout.ms": 1000 * PATIENCE}
        producer, topic = Producer(self.cluster.config | options | {"linger.ms": 20}), f"{self.prefix}samples"
        producer.init_transactions()
        producer.begin_transaction()
        for index, (key, value) in enumerate(records):
            if index % 50_000 == 0:
                producer.flush()
            producer.produce(topic, value, key, self.partition_of(key))
        producer.flush()
        return Backlog(producer, len(records), self.ends("samples"))

    def process(self, records: Records) -> Timing:
        return self.release(self.stage(records))

    def release(self, backlog: Backlog) -> Timing:
        """Show the contender all the records at once, and wait until it has committed a decision for each."""
        expected = sum(self.ends("decisions")) + backlog.size
        before, self.released = self._cpu(), time.perf_counter()
        backlog.producer.commit_transaction()
        self.wait(lambda: sum(self.ends("decisions")) >= expected, "decisions")
        seconds = time.perf_counter() - self.released
        self.wait(lambda: self.has_reached(backlog.ends), "the commit")
        cost, python = 1e6 * (self._cpu() - before) / backlog.size
        return Timing(cost, backlog.size / seconds, python)

    def ends(self, topic: str) -> list[int]:
        places = [(self.prefix + topic, number) for number in range(self.settings.kafka.partitions)]
        found = self._admin.offsets(places, end=True)
        return [found[place] for place in places]

    def has_reached(self, ends: list[int]) -> bool:
        places = [TopicPartition(f"{self.prefix}samples", number) for number in range(len(ends))]
        committed = self._watcher.committed(places, timeout=60)
        # The last offset may be a transaction's marker.
        return all(max(place.offset, 0) >= ends[place.partition] - 1 for place in committed)

    def follow(self, topic: str, offsets: list[int]) -> Consumer:
        """A reader of committed records, as a user would have."""
        quick = {"fetch.wait.max.ms": 20, "fetch.queue.backoff.ms": 10, "enable.auto.commit": False}
        consumer = Consumer(self.cluster.config | quick | {"group.id": f"{self.prefix}reader"})
        consumer.assign([TopicPartition(self.prefix + topic, *place) for place in enumerate(offsets)])
        self.callback(consumer.close)
        return consumer

    def sizes(self, topic: str, offsets: list[int]) -> list[tuple[bytes, int]]:
        """Each record's key, and its bytes with the key's, from these offsets to the end."""
        ends, reader, found = self.ends(topic), self.follow(topic, offsets), []

        def read() -> bool:
            while messages := reader.consume(5000, 0.1):
                found.extend((message.key(), len(message.key()) + len(message)) for message in messages)
            places = reader.position(reader.assignment())
            return all(max(one.offset, offsets[one.partition]) >= ends[one.partition] - 1 for one in places)

        self.wait(read, f"the end of {topic}")
        reader.close()
        return found

    def wait(self, done: Callable[[], object], what: str) -> None:
        deadline = time.monotonic() + PATIENCE
        while not done():
            if any(process.poll() is not None for process in self._vital()):
                raise RuntimeError(f"a worker ended while the benchmark waited for {what}")
            if time.monotonic() > deadline:
                raise RuntimeError(f"gave up waiting for {what}")
            time.sleep(0.04)

    def _vital(self) -> list[subprocess.Popen]:
        return self.timed

    def _cpu(self) -> np.ndarray:
        return np.sum([(cpu_seconds(one.pid), main_thread_seconds(one.pid)) for one in self.timed], axis=0)

    def launch(self, python: object, module: str, *arguments: object) -> None:
        command = [python, "-m", module, self.cluster.bootstrap, self.prefix, *arguments]
        process = subprocess.Popen(list(map(str, command)), cwd=ROOT)
        self.callback(process.wait)
        self.callback(process.kill)
        self.timed.append(process)


class Bare(Pipeline):
    def __init__(self, run: Run, encoding: str = "msgpack") -> None:
        super().__init__(run)
        self.launch(sys.executable, "benchmarks.performance.bare", encoding)


class Quix(Pipeline):
    def __init__(self, run: Run) -> None:
        python = python_of("quix")
        super().__init__(run)
        self.launch(python, "benchmarks.rivals.quix_worker", self.folder)


class Detector(Pipeline):
    """`candies detect` and `candies adapt` on their defaults. Only the detectors are timed.

    That means the calibrated profile, exactly-once, snapshots, metrics, and every decision published.
    """

    def __init__(self, run: Run, environment: dict[str, str] | None = None, **sections) -> None:
        super().__init__(run, **sections)
        self._environment = environment
        self._workers = self.enter_context(Workers(self.folder, self.overrides))
        self.adapter = self._workers.start("adapt", env=environment)
        self.detectors: list[Worker] = []

    def __enter__(self) -> "Detector":
        try:
            self.add_detector()
        except BaseException:
            self.__exit__(*sys.exc_info())
            raise
        return self

    def add_detector(self) -> Worker:
        worker = self._workers.start("detect", env=self._environment)
        self.detectors.append(worker)
        self.timed.append(worker.process)
        self.wait(lambda: all(one.get("/readyz") for one in (self.adapter, *self.detectors)), "the workers")
        return worker

    def stop_detector(self) -> None:
        self.timed.pop()
        self.detectors.pop().stop()

    def await_restore(self, systems: int) -> None:
        """Start a detector in place of one that was stopped."""
        self.add_detector()
        self.wait(lambda: self.metric("candies_systems") == systems, "the restore")

    def warm_up(self, workload: Workload, further: int = 2000) -> None:
        """Give every system a model of its own, and then enough samples to fill its buffer and windows."""
        self.process(workload.each(workload.warmup))
        self.await_models()
        self.process(workload.each(further))

    def start_from_fleet_model(self, workload: Workload, samples: int) -> None:
        """In place of a warm-up for each system, which takes too long with thousands."""
        file = self.folder / "healthy.csv"
        workload.write_csv(file, workload.rows(workload.warmup), "%.18e")
        self._workers.run("train", file, "--publish", "--fleet", env=self._environment).check_returncode()
        time.sleep(1)
        self.process(workload.each(samples))
        if self.metric("candies_systems_warming_up"):
            raise RuntimeError("the systems did not start from the fleet model")

    def await_models(self) -> None:
        def done() -> bool:
            time.sleep(0.2)
            return not self.metric("candies_systems_warming_up") and not self.metric(
                "candies_pending_requests"
            )

        self.wait(done, "the models")

    def metric(self, name: str, worker: Worker | None = None, **labels: str) -> float:
        """The sum of a metric's series, from one worker or from all the detectors."""
        pages = [one.get() for one in ([worker] if worker else self.detectors)]
        lines = "\n".join(line for page in pages for line in page.splitlines() if line.startswith(name))
        samples = [sample for family in text_string_to_metric_families(lines) for sample in family.samples]
        values = [one.value for one in samples if one.name == name and labels.items() <= one.labels.items()]
        if not values:
            raise RuntimeError(f"the worker does not export {name}")
        return sum(values)

    def share(self, status: str) -> float:
        """Of the decisions after warm-up."""
        name = "candies_samples_total"
        return self.metric(name, status=status) / (self.metric(name) - self.metric(name, status="warming_up"))

    def _vital(self) -> list[subprocess.Popen]:
        return [*self.timed, self.adapter.process]
