"""A short `make chaos`, and proof that its checks can fail."""

from contextlib import suppress

import pytest
from confluent_kafka import KafkaException

from candies.stream.kafka.admin import connect
from tests.chaos import verdict
from tests.chaos.runs import Plan, Tally, waiting_run
from tests.support.broker import ThreeBrokers
from tests.support.kafka import Cluster, eventually, require_kafka


@pytest.fixture(scope="module")
def brokers(tmp_path_factory):
    require_kafka()
    with ThreeBrokers(tmp_path_factory.mktemp("brokers")) as running:
        yield running


@pytest.mark.kafka
def test_kills_a_freeze_and_a_dead_broker_leave_the_output_equal_to_replay(brokers, tmp_path):
    faults = ("kill adapt", "kill detect", "freeze detect", "idle kill broker + remove detect + add detect")
    plan, tally = Plan(systems=12, samples=2000, warmup=200, faults=faults, longest_freeze=1.5), Tally()
    waiting_run(brokers, tmp_path, plan, tally)
    assert tally.breaches == []
    assert tally.counts["decisions"] == 24_000
    assert tally.counts["rejected"] == 25


@pytest.mark.kafka
def test_a_partition_whose_leader_has_just_died_has_its_true_offset_or_none(brokers):
    cluster = Cluster(brokers.bootstrap)
    topic = cluster.create("ends")
    cluster.send([(b"key", b"value")] * 7, "ends")
    admin = connect(cluster.settings().kafka)
    assert admin.offsets([(topic, 0)], end=True) == {(topic, 0): 7}
    brokers.nodes[cluster.admin.list_topics(topic, 30).topics[topic].partitions[0].leader - 1].kill()

    def ends():
        with suppress(KafkaException):
            return admin.offsets([(topic, 0)], end=True)

    assert eventually(ends, "a new leader") == {(topic, 0): 7}


OPENED = {"id": "x", "system": "a", "process": "p1", "event": "opened", "reason": None, "seq": 0}


def decision(offset, seq=None, **fields):
    return {"system": "a", "partition": 0, "offset": offset, "seq": offset if seq is None else seq, **fields}


@pytest.mark.parametrize(
    ("decisions", "alerts", "breach"),
    [
        ([decision(0)], [], "no decision"),
        ([decision(0), decision(1), decision(1, seq=2)], [], "more than one"),
        ([decision(1, seq=0), decision(0, seq=1)], [], "out of order"),
        ([decision(0), decision(1, seq=0)], [], "out of order"),
        ([decision(0), decision(1)], [OPENED, OPENED | {"event": "closed"}], "ids repeat"),
        ([decision(0), decision(1)], [OPENED, OPENED | {"id": "y"}], "opened out of turn"),
    ],
)
def test_lost_repeated_and_disordered_outputs_are_breaches(decisions, alerts, breach):
    outputs = {"decisions": decisions, "rejected": [], "alerts": alerts}
    assert any(breach in found for found in verdict.one_output_each({(0, 0): "a", (0, 1): "a"}, outputs))


def test_a_decision_that_differs_from_replay_is_a_breach():
    alerts = [{"system": "a", "id": "x"}]
    ours, theirs = ({"decisions": [decision(0, distance=value)], "alerts": alerts} for value in (1.0, 1.1))
    assert list(verdict.same_as_replay(ours, ours)) == []
    assert "decisions of 1 systems differ" in next(verdict.same_as_replay(ours, theirs))


def test_an_alert_left_open_a_lost_mute_and_a_missed_warmup_are_breaches():
    def breaches(system, alerts):
        decisions = [decision(row, system=system, muted=False, status="normal") for row in range(7)]
        decisions[0]["status"] = "warming_up"
        outputs = {"decisions": decisions, "alerts": [OPENED | {"system": system} | one for one in alerts]}
        return " ".join(verdict.commands_took_effect_once(outputs, 1))

    assert breaches("labelled-1", [{}, {"reason": "labelled"}]) == ""
    assert "has the alerts ['opened']" in breaches("labelled-1", [{}])
    assert "muted for 0 samples" in breaches("planned-1", [])
    assert "warmed up for 1 samples, not 2" in breaches("relearned-1", [{}, {"reason": "relearned"}])


def test_a_second_alert_or_an_unlearned_process_is_a_breach():
    decisions = [decision(row, status="novel", process="p1") for row in range(200)]
    alert = {"system": "a", "seq": 10, "event": "opened", "process": "p1"}

    def breaches(alerts, learned):
        outputs = {"decisions": decisions, "alerts": alerts}
        return list(verdict.alerted_once_and_learned(outputs, {"a": range(200)}, {"a": learned}))

    assert breaches([alert], {"p1"}) == []
    assert breaches([alert, alert | {"process": "p2"}], {"p1"}) == ["a had one process and 2 alerts for it"]
    assert breaches([alert], set()) == ["a did not learn p1"]
