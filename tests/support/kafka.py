"""Fixtures for tests on a real broker.

Each pytest process starts one broker; CANDIES_TEST_BROKER=host:port names one that is already running. Each
test gets a `cluster` with a prefix of its own.
"""

import os
import time
import uuid

import msgpack
import pytest
from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewPartitions, NewTopic

from tests.support import needs
from tests.support.broker import Broker, BrokerUnavailable, jars


def require_kafka():
    try:
        jars()
    except BrokerUnavailable as error:
        needs.unavailable(str(error))


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """The address of a real broker."""
    if address := os.environ.get("CANDIES_TEST_BROKER"):
        yield address
        return
    require_kafka()
    with Broker(tmp_path_factory.mktemp("broker")) as running:
        yield running.bootstrap


@pytest.fixture
def cluster(broker):
    cluster = Cluster(broker)
    yield cluster
    cluster.delete_topics()


def eventually(probe, what, timeout=120, interval=0.1):
    """The first true result of `probe`. The timeout only keeps a broken test from hanging."""
    deadline = time.monotonic() + timeout
    while not (result := probe()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(interval)
    return result


class Cluster:
    """One pipeline's topics, reached with plain clients. Topics are named without the prefix."""

    def __init__(self, bootstrap, prefix=None):
        self.bootstrap = bootstrap
        self.prefix = prefix or f"test-{uuid.uuid4().hex[:8]}."
        self.config = {"bootstrap.servers": bootstrap, "log_level": 0}
        self.admin = AdminClient(self.config)
        self._producer = Producer(self.config | {"partitioner": "murmur2_random", "enable.idempotence": True})

    def overrides(self, **sections):
        """Nested settings for this pipeline, with a short commit interval and quick failure detection."""
        kafka = sections.pop("kafka", {})
        client = {"session.timeout.ms": 6000, "heartbeat.interval.ms": 300} | kafka.get("client", {})
        own = {"bootstrap": self.bootstrap, "prefix": self.prefix, "partitions": 2, "commit_interval": 0.2}
        return {"kafka": own | kafka | {"client": client}} | sections

    def settings(self, **sections):
        from candies.settings import Settings

        return Settings.model_validate(self.overrides(**sections))

    def create_topics(self, settings):
        from candies.stream.kafka.topics import create_topics

        create_topics(settings.kafka)
        return settings

    def create(self, name, partitions=1, **config):
        config = {key.replace("_", "."): str(value) for key, value in config.items()}
        topic = self.prefix + name
        self.admin.create_topics([NewTopic(topic, partitions, config=config)])[topic].result()
        eventually(lambda: topic in self.admin.list_topics(timeout=30).topics, topic, interval=0.02)
        return topic

    def add_partitions(self, name, count):
        topic = self.prefix + name
        self.admin.create_partitions([NewPartitions(topic, count)])[topic].result()
        eventually(lambda: len(self.admin.list_topics(timeout=30).topics[topic].partitions) == count, topic)

    def delete_topics(self):
        topics = [name for name in self.admin.list_topics(timeout=30).topics if name.startswith(self.prefix)]
        for deleted in self.admin.delete_topics(topics).values() if topics else ():
            deleted.result()

    def send(self, records, topic="samples", **options):
        """Produce (key, value) pairs. A dict is sent as msgpack."""
        failures = []
        for key, value in records:
            value = msgpack.packb(value) if isinstance(value, dict) else value
            while len(self._producer) > 50_000:
                self._producer.poll(0.05)
            self._producer.produce(
                self.prefix + topic,
                value,
                key,
                on_delivery=lambda error, _: error and failures.append(error),
                **options,
            )
        assert self._producer.flush(120) == 0
        assert not failures

    def follow(self, topic, isolation="read_committed"):
        return Follower(self, self.prefix + topic, isolation)

    def records(self, topic, isolation="read_committed"):
        """Every Kafka record that can be read now."""
        with self.follow(topic, isolation) as follower:
            return follower.to_end()

    def read(self, topic, decode=msgpack.unpackb):
        """Every committed value, decoded."""
        return [decode(record.value()) for record in self.records(topic)]

    def wait_for(self, topic, count=1, decode=msgpack.unpackb, timeout=120):
        """Every committed value, once there are at least `count`."""
        with self.follow(topic) as follower:
            eventually(lambda: len(follower.poll()) >= count, f"{count} records in {topic}", timeout, 0.02)
            return [decode(record.value()) for record in follower.records]


class Follower:
    """Collects a topic's records from its beginning."""

    def __init__(self, cluster, topic, isolation):
        own = {"group.id": "reader", "enable.auto.commit": False, "enable.partition.eof": True}
        quick = {"fetch.wait.max.ms": 50, "fetch.queue.backoff.ms": 10, "fetch.error.backoff.ms": 50}
        self._consumer = Consumer(cluster.config | own | quick | {"isolation.level": isolation})
        self._unread = set(self._consumer.list_topics(topic, timeout=30).topics[topic].partitions)
        self._consumer.assign([TopicPartition(topic, number, OFFSET_BEGINNING) for number in self._unread])
        self.records = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._consumer.close()

    def poll(self, timeout=0.02):
        for record in self._consumer.consume(100_000, timeout):
            if not record.error():
                self.records.append(record)
            elif record.error().code() == KafkaError._PARTITION_EOF:
                self._unread.discard(record.partition())
        return self.records

    def to_end(self):
        eventually(lambda: self.poll() is not None and not self._unread, "the end of the topic", interval=0)
        return self.records
