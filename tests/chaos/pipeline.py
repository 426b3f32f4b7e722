"""A running pipeline, and the things that can be done to it."""

import random
import time
from collections import Counter
from contextlib import suppress

import msgpack
from confluent_kafka import KafkaException

from candies.stream.kafka.admin import connect
from tests.support.kafka import Cluster, eventually
from tests.support.workers import Workers

PARTITIONS = 6
SESSION_TIMEOUT = {"classic": 4.0, "consumer": 6.0}
"""The first is set below, the second by the test broker."""
TIMEOUT = 180
IDLE = 4
"""Seconds without traffic after an idle fault: less than the cluster takes to notice it."""


class Pipeline:
    """A fault is named by a method and its target, as in "freeze detect". Killed workers are replaced.

    Faults joined by "+" come at once, and those marked "idle" when there is nothing to do. A broker's fault
    lasts until the workers have got on without that broker.
    """

    def __init__(self, broker, folder, plan, adaptation, quick_timeouts=True, settles=True):
        self.broker, self.plan, self.cluster = broker, plan, Cluster(broker.bootstrap)
        client = {"group.protocol": plan.protocol}
        if quick_timeouts:
            client |= {
                "session.timeout.ms": 4000,
                "heartbeat.interval.ms": 300,
                "transaction.timeout.ms": 8000,
            }
        kafka = {"bootstrap": broker.bootstrap, "prefix": self.cluster.prefix, "partitions": PARTITIONS}
        kafka |= {"guarantee": plan.guarantee, "catch_up_wait": 3, "client": client}
        detector = {"warmup": plan.warmup} | ({} if settles else {"settle_after": "never"})
        overrides = {"adaptation": adaptation, "detector": detector, "kafka": kafka}
        self.cluster.create_topics(self.cluster.settings(**overrides))
        folder.mkdir()
        self.workers = Workers(folder, overrides)
        self.live = {"detect": [], "adapt": []}
        self.faults, self.breaches = Counter(), []
        self.sent, self.struck, self._mend = 0, None, None
        self._random = random.Random(plan.seed)
        self._admin = connect(self.cluster.settings().kafka, TIMEOUT)
        self._followers = {name: self.cluster.follow(name) for name in ("decisions", "rejected", "models")}

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.workers.__exit__(*error)
        for follower in self._followers.values():
            follower.__exit__()

    def start(self, detectors=3, adapters=2):
        for role in ["detect"] * detectors + ["adapt"] * adapters:
            self.add(role)
        self.wait_until_ready()

    def wait_until_ready(self):
        for worker in self.live["detect"] + self.live["adapt"]:
            eventually(lambda worker=worker: worker.get("/readyz"), f"{worker.role} to be ready", TIMEOUT)

    def send(self, records):
        self.cluster.send(records)
        self.sent += len(records)

    def send_around(self, fault, records):
        """Strike once the first half of the records is being worked on, and so is not committed yet."""
        before, half = self._written(), 0 if fault.startswith("idle") else len(records) // 2
        if half:
            self.send(records[:half])
            eventually(
                lambda: self._written() > before + half // 2 or self._check_alive(), "work", TIMEOUT, 0.01
            )
        else:
            self.wait_until_ready()
            self.drain()
        self._cause(fault)
        if self._mend and not half:
            time.sleep(IDLE)
        self.send(records[half:])
        if self._mend:
            self.drain()
            self._mend_broker()

    def command_around(self, fault, commands):
        """Run `candies` commands at once, and strike as soon as the first is in the requests topic."""
        before = self._written("requests")
        running = [self.workers.start(*words, "--timeout", TIMEOUT) for words in commands]
        if fault:
            eventually(lambda: self._written("requests") > before, "a command", TIMEOUT, 0.01)
            self._cause(fault)
        for command in running:
            if command.process.wait(2 * TIMEOUT):
                self.breaches.append(f"{command.role} failed:\n{command.log[-1500:]}")
        if self._mend:
            self._mend_broker()

    def _cause(self, fault):
        for each in fault.removeprefix("idle ").split(" + "):
            self.faults[each] += 1
            action, _, target = each.partition(" ")
            getattr(self, f"{action}_broker" if target == "broker" else action)(target)

    def _mend_broker(self):
        self._mend()
        self._mend = None
        eventually(self._is_in_sync, "the broker to catch up", TIMEOUT, 0.3)

    def drain(self):
        """Wait until as many outputs are committed as records were sent."""

        def done():
            self._check_alive()
            return (
                len(self._followers["decisions"].poll()) + len(self._followers["rejected"].poll())
                >= self.sent
            )

        eventually(done, "an output for every record", TIMEOUT, 0.01)

    def model_versions(self):
        records = self._followers["models"].poll()
        return {record.key().decode(): msgpack.unpackb(record.value())["version"] for record in records}

    def finish(self):
        """Stop every worker, and read what was committed from the start, with fresh consumers."""
        for role, workers in self.live.items():
            while workers:
                self.remove(role)
        return {name: self.cluster.read(name) for name in ("decisions", "rejected", "alerts")}

    def add(self, role):
        self.live[role].append(self.workers.start(role))

    def remove(self, role):
        worker = self._victim(role)
        if status := worker.stop():
            self.breaches.append(f"{role} left with status {status} after SIGTERM:\n{worker.log[-1500:]}")

    def lose(self, role):
        self._victim(role).kill()

    def kill(self, role):
        self.lose(role)
        self.add(role)

    def freeze(self, role):
        worker = self._victim(role)
        worker.freeze()
        time.sleep(SESSION_TIMEOUT[self.plan.protocol] + self._random.uniform(1, self.plan.longest_freeze))
        worker.resume()
        self.live[role].append(worker)

    def stop_broker(self, _):
        (node := self._next_broker()).stop()
        self._mend = node.start

    def kill_broker(self, _):
        (node := self._next_broker()).kill()
        self._mend = node.start

    def pause_broker(self, _):
        (node := self._next_broker()).pause()
        self._mend = node.resume

    def _next_broker(self):
        """One that leads a partition of the state topic."""
        topic = self.cluster.prefix + "state"
        partitions = self.cluster.admin.list_topics(topic, timeout=60).topics[topic].partitions
        return self.broker.nodes[self._random.choice([one.leader for one in partitions.values()]) - 1]

    def _is_in_sync(self):
        self._check_alive()
        with suppress(KafkaException):
            topics = self.cluster.admin.list_topics(timeout=5).topics.values()
            return all(len(one.isrs) == 3 for topic in topics for one in topic.partitions.values())

    def _victim(self, role):
        """One that has got to work: a fault in a process that is still importing proves little."""
        workers = self.live[role]
        ready = eventually(lambda: [one for one in workers if one.get("/readyz")], f"a ready {role}", TIMEOUT)
        victim = self._random.choice([one for one in ready if "Working on test-" in one.log] or ready)
        workers.remove(victim)
        self.struck = time.monotonic()
        return victim

    def _written(self, topic="decisions"):
        places = [(self.cluster.prefix + topic, number) for number in range(PARTITIONS)]

        def ends():
            with suppress(KafkaException):
                return self._admin.offsets(places, end=True)

        return sum(eventually(ends, f"the ends of {topic}", TIMEOUT).values())

    def _check_alive(self):
        for worker in self.live["detect"] + self.live["adapt"]:
            assert worker.alive, f"{worker.role} died by itself:\n{worker.log[-3000:]}"
