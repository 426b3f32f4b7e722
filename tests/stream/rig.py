"""Workers stepped by hand in the test's own process, against the real broker."""

import time
from concurrent.futures import ThreadPoolExecutor

import msgpack
from confluent_kafka import Consumer, Producer, TopicPartition
from prometheus_client.parser import text_string_to_metric_families

from candies.features.batch import settle
from candies.features.monitor import Monitor
from candies.features.presets import Preset
from candies.formats.messages import alert_messages
from candies.formats.writer import Writer
from candies.stream.loop.loop import Loop
from candies.stream.monitoring.health import Endpoint
from candies.stream.roles.worker import HANDLERS
from tests.support.kafka import eventually
from tests.support.pumps import by_system

WARMUP = 200


class Rig:
    def __init__(self, cluster):
        self.cluster = cluster
        self.loops = []
        self.skew = 0.0
        """Added to the time that the loops are given."""
        self.settings = None
        self._followers = {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        while self.loops:
            self.crash(self.loops[-1])
        for follower in self._followers.values():
            follower.__exit__()

    def configure(self, **sections):
        """Set the settings of workers started from now on, and create the topics."""
        sections.setdefault("detector", {"warmup": WARMUP})
        self.settings = self.cluster.create_topics(self.cluster.settings(**sections))
        return self.settings

    def start(self, role):
        settings = self.settings or self.configure()
        self.loops.append(Loop(settings, HANDLERS[role], Endpoint(role, "test", settings.monitoring)))
        return self.loops[-1]

    def start_ready(self, role):
        loop = self.start(role)
        self.until(lambda: loop.ready and loop._group.active(), f"{role} to be ready")
        return loop

    def stop(self, loop):
        self.loops.remove(loop)
        loop.__exit__(None)

    def crash(self, loop):
        """End without a commit. Unlike kill -9 it leaves the group, so that no timeout has to pass."""
        self.loops.remove(loop)
        loop.__exit__(SystemExit)

    def step(self, times=1):
        for loop in self.loops * times:
            loop._run_once(time.time() + self.skew)

    def until(self, probe, what="the condition"):
        return eventually(lambda: self.step() or probe(), what, interval=0)

    def while_stepping(self, call, *arguments):
        """The result of a call that blocks until a worker has answered."""
        with ThreadPoolExecutor(1) as pool:
            future = pool.submit(call, *arguments)
            self.until(future.done, "the call to return")
            return future.result()

    def committed(self, topic):
        if topic not in self._followers:
            self._followers[topic] = self.cluster.follow(topic)
        return self._followers[topic].poll(0)

    def outputs(self, topic, count, decode=msgpack.unpackb):
        """Step until a topic has `count` committed records, and return all that it has."""
        self.until(lambda: len(self.committed(topic)) >= count, f"{count} records in {topic}")
        return [decode(record.value()) for record in self.committed(topic)]

    def group_offset(self, role="detect", topic="samples", partition=0):
        consumer = Consumer(self.cluster.config | {"group.id": self.cluster.prefix + role})
        try:
            return consumer.committed([TopicPartition(self.cluster.prefix + topic, partition)], 60)[0].offset
        finally:
            consumer.close()

    def transaction(self, name):
        """A producer in an open transaction."""
        producer = Producer(self.cluster.config | {"transactional.id": self.cluster.prefix + name})
        producer.init_transactions(60)
        producer.begin_transaction()
        return producer

    def replayed(self, samples):
        """The decisions and alerts by system that replay's code gives."""
        preset, writer = Preset(self.settings.input), Writer(self.settings.output)
        monitors = {
            name: Monitor(name, preset, self.settings.parameters()) for name, _ in dict(samples).items()
        }
        result = settle(
            [monitors[name] for name, _ in samples], [one for _, one in samples], range(len(samples))
        )
        alerts = map(writer.alert, alert_messages(result, 0))
        return tuple(by_system(map(msgpack.unpackb, each)) for each in (writer.decisions(result, 0), alerts))


def series(loop, name, **labels):
    """A metric's samples, as a scrape between two turns sees them."""
    metrics = loop._metrics
    metrics.scrape(timeout=0)
    metrics.between_batches()
    families = text_string_to_metric_families(metrics.scrape(timeout=0).decode())
    samples = (sample for family in families for sample in family.samples)
    return [one for one in samples if one.name == f"candies_{name}" and labels.items() <= one.labels.items()]


def total(loop, name, **labels):
    return sum(sample.value for sample in series(loop, name, **labels))


def systems_of(loop):
    return {sample.labels["system"] for sample in series(loop, "nu_2snd")}
