"""Partitions are added to the input topic, and each system finds its state."""

import pytest
from confluent_kafka import murmur2

from candies.errors import CandiesError
from candies.stream.tools.inspect import read_state
from tests.stream.rig import systems_of
from tests.support.kafka import Cluster
from tests.support.pumps import by_system, interleave, pump

pytestmark = pytest.mark.kafka

NAMES = [f"pump-{index}" for index in range(12)]
SAMPLES = interleave(*(pump(name, 400, [range(280, 330)]) for name in NAMES))
QUICK = {"topic.metadata.refresh.interval.ms": 500}


def grow(rig, count):
    rig.cluster.add_partitions("samples", count)
    rig.cluster = Cluster(rig.cluster.bootstrap, rig.cluster.prefix)  # Its producer knows of them.


def check_output(rig, count):
    decisions, alerts = rig.replayed(SAMPLES)
    found = sorted(rig.outputs("decisions", len(SAMPLES)), key=lambda one: one["seq"])
    assert by_system(found) == decisions
    assert by_system(rig.cluster.read("alerts")) == alerts and len(alerts) == 12
    places = {name: murmur2(name.encode(), count) for name in NAMES}
    assert {one.name: one.partition for one in read_state(rig.settings).systems} == places
    assert read_state(rig.settings).splits() == {}


def test_two_running_workers_hand_systems_over_in_both_directions(rig):
    moves = {(murmur2(name.encode(), 2), murmur2(name.encode(), 3)) for name in NAMES}
    assert {(0, 1), (1, 0)} <= moves and 2 in dict(map(reversed, moves))
    rig.configure(adaptation="wait", kafka={"client": QUICK})
    first, second, _ = rig.start_ready("detect"), rig.start_ready("detect"), rig.start("adapt")
    rig.cluster.send(SAMPLES[:3500])
    rig.outputs("decisions", 3500)
    grow(rig, 3)
    rig.cluster.send(SAMPLES[3500:])
    check_output(rig, 3)
    rig.skew = 1000
    rig.until(lambda: len(systems_of(first)) + len(systems_of(second)) == 12, "the old copies to go")


def test_samples_that_wait_in_the_old_partitions_come_first_after_a_restart(rig):
    rig.configure(adaptation="wait", kafka={"client": QUICK, "start": "latest"})
    first, _ = rig.start_ready("detect"), rig.start("adapt")
    rig.cluster.send(SAMPLES[:600])
    rig.outputs("decisions", 600)
    rig.stop(first)
    rig.cluster.send(SAMPLES[600:3500])
    grow(rig, 4)
    rig.cluster.send(SAMPLES[3500:4000])
    second = rig.start("detect")
    rig.outputs("decisions", 4000)
    rig.crash(second)
    rig.cluster.send([*SAMPLES[4000:], *pump("new", 1)])
    third = rig.start("detect")
    rig.until(lambda: "new" in systems_of(third))
    assert len(rig.outputs("decisions", len(SAMPLES) + 1)) == len(SAMPLES) + 1
    decisions = by_system(sorted(rig.cluster.read("decisions"), key=lambda one: one["seq"]))
    assert decisions.pop("new")[0]["seq"] == 0 and decisions == rig.replayed(SAMPLES)[0]


def test_partitions_added_to_the_requests_topic_still_stop_the_adapter(rig):
    rig.start_ready("adapt")
    rig.until(lambda: rig.committed("history"))
    rig.cluster.add_partitions("requests", 3)
    rig.skew = 100
    with pytest.raises(CandiesError, match="had 2 partitions and now has 3"):
        rig.until(lambda: False)
