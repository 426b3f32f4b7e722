"""Send samples at a steady rate, and time what a `read_committed` consumer sees of them."""

import struct
import time
from concurrent.futures import ThreadPoolExecutor

import msgpack
from confluent_kafka import Producer

from benchmarks.performance.pipeline import Pipeline
from benchmarks.performance.workload import Records

_TIME = slice(7, 15)
"""Where the time stands in a sample's bytes, as the map's first value."""


class Delays:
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


def send_paced(candies: Pipeline, records: Records, rate: float, systems: set[bytes] | None = None) -> Delays:
    """Each sample carries the time at which it was due, so a sender that falls behind hides no delay."""
    linger = 5 if rate > 10_000 else 50  # Hundreds of tiny requests a second would time the broker instead.
    producer, topic = Producer(candies.cluster.config | {"linger.ms": linger}), f"{candies.prefix}samples"
    producer.list_topics(topic, timeout=30)
    delays, sent, began = Delays(candies, systems), 0, time.time() + 0.5
    while sent < len(records):
        due = min(max(int((time.time() - began) * rate), sent), len(records), sent + 5000)
        for index in range(sent, due):
            key, value = records[index]
            stamped = value[: _TIME.start] + struct.pack(">d", began + index / rate) + value[_TIME.stop :]
            producer.produce(topic, stamped, key, candies.partition_of(key))
        sent = due
        producer.poll(0)
        delays.poll()
        time.sleep(0.003)
    with ThreadPoolExecutor(1) as pool:  # Asking for offsets waits for open transactions.
        done = pool.submit(_await_end, candies, producer)
        while not done.done():
            delays.poll()
            time.sleep(0.003)
        done.result()
    return delays


def _await_end(candies: Pipeline, producer: Producer) -> None:
    producer.flush()
    ends = candies.ends("samples")
    candies.wait(lambda: candies.has_reached(ends), "the commit")
    time.sleep(1)
