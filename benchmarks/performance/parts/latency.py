"""Delays at half load, from a sample's sending to what a `read_committed` consumer sees."""

import struct
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import msgpack
import numpy as np
from confluent_kafka import Producer

from benchmarks.figures import Figure
from benchmarks.performance.pipeline import Detector, Pipeline
from benchmarks.performance.run import Run
from benchmarks.performance.workload import Records, Workload

SECONDS_A_PHASE = 12
STORM = 6
"""New processes a system in one phase."""
_TIME = slice(7, 15)
"""Where the time stands in a sample's bytes, as the map's first value."""


class Watch:
    """Reads the pipeline's output as it comes, and notes how old each thing is."""

    def __init__(self, candies: Pipeline, systems: set[bytes] | None) -> None:
        """It times the decisions of these systems, or else every tenth."""
        self._systems = systems
        topics = ("decisions", "alerts", "models")
        self._readers = [candies.follow(topic, candies.ends(topic)) for topic in topics]
        self.decisions: list[float] = []
        self.alerts: list[float] = []
        self.models: list[float] = []
        self._unanswered: dict[bytes, float] = {}

    def poll(self) -> None:
        decisions, alerts, models = (reader.consume(5000, 0) for reader in self._readers)
        now = time.time()
        timed = [one for one in decisions if one.key() in self._systems] if self._systems else decisions[::10]
        self.decisions += [now - msgpack.unpackb(message.value())["time"] for message in timed]
        for message in alerts:
            alert = msgpack.unpackb(message.value())
            if alert["event"] == "opened":
                self.alerts.append(now - alert["time"])
                self._unanswered.setdefault(message.key(), alert["time"])
        for message in models:
            if (sent := self._unanswered.get(message.key())) and message.timestamp()[1] / 1000 >= sent:
                self.models.append(now - self._unanswered.pop(message.key()))


def send_paced(candies: Pipeline, records: Records, rate: float, systems: set[bytes] | None = None) -> Watch:
    """Each sample carries the time at which it was due, so a sender that falls behind hides no delay."""
    linger = 5 if rate > 10_000 else 50  # Hundreds of tiny requests a second would time the broker instead.
    producer, topic = Producer(candies.cluster.config | {"linger.ms": linger}), f"{candies.prefix}samples"
    producer.list_topics(topic, timeout=30)
    watch, sent, began = Watch(candies, systems), 0, time.time() + 0.5
    while sent < len(records):
        due = min(max(int((time.time() - began) * rate), sent), len(records), sent + 5000)
        for index in range(sent, due):
            key, value = records[index]
            stamped = value[: _TIME.start] + struct.pack(">d", began + index / rate) + value[_TIME.stop :]
            producer.produce(topic, stamped, key, candies.partition_of(key))
        sent = due
        producer.poll(0)
        watch.poll()
        time.sleep(0.003)
    with ThreadPoolExecutor(1) as pool:  # Asking for offsets waits for open transactions.
        done = pool.submit(_await_end, candies, producer)
        while not done.done():
            watch.poll()
            time.sleep(0.003)
        done.result()
    return watch


def _await_end(candies: Pipeline, producer: Producer) -> None:
    producer.flush()
    ends = candies.ends("samples")
    candies.wait(lambda: candies.has_reached(ends), "the commit")
    time.sleep(1)


def with_new_processes(workload: Workload, count: int, first: int, each: int) -> Records:
    """One system after another gets a new process for 200 samples, until it has had `each` of them."""
    rows, systems = workload.rows(count), len(workload.keys)
    step = count // (systems * each + 1) // systems * systems
    for number in range(systems * each):
        chosen = rows[number * step + number % systems :: 2 * systems][:100]
        chosen[:] = workload.new_process(first + number // systems).draw(workload.random, len(chosen))
    return workload.encode(rows)


def latency(run: Run) -> Iterator[Figure]:
    workload = Workload(16)
    with Detector(run) as candies:
        candies.warm_up(workload)
        rate = candies.process(workload.records(run.sized(300_000))).rate / 2
        count = run.sized(rate * SECONDS_A_PHASE) // 16 * 16
        quiet = send_paced(candies, workload.records(count), rate)
        eventful = send_paced(candies, with_new_processes(workload, count, 0, 1), rate)
        storm = send_paced(candies, with_new_processes(workload, count, 1, STORM), rate)
    yield Figure("Half load", rate, "{:,.0f} samples a second")
    yield _delay("Sample to decision", quiet.decisions)
    yield _delay("Sample to alert", eventful.alerts)
    yield _delay("Cluster to new model", eventful.models)
    yield _delay(f"Sample to alert, at {16 * STORM // SECONDS_A_PHASE} new processes a second", storm.alerts)


def _delay(name: str, seconds: list[float]) -> Figure:
    middle, tail = 1000 * np.percentile(seconds, [50, 99])
    return Figure(
        f"{name}: median", middle, "{:,.0f} ms", detail=f"99th percentile {tail:,.0f} ms, of {len(seconds):,}"
    )
