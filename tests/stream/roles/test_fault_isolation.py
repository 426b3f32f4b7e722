"""Damage, a split key, expiry and a storm of processes: none of them stops or delays another system."""

from itertools import pairwise

import msgpack
import pytest

from candies.cli.overview import read_status
from candies.stream.loop.checkpoint import Checkpoint
from candies.stream.roles import detect
from candies.stream.state.envelopes import Command
from candies.stream.tools.checks import run_checks
from candies.stream.tools.inspect import read_models, read_systems
from candies.stream.tools.publish import send_command
from tests.stream.rig import WARMUP, series, total
from tests.support.pumps import by_system, interleave, pump

pytestmark = pytest.mark.kafka


def problems(rig):
    return [finding.text for finding in run_checks(lambda: rig.settings, 0) if finding.level == "problem"]


def live(rig, topic):
    return {
        key: value
        for key, value in {one.key(): one.value() for one in rig.cluster.records(topic)}.items()
        if value
    }


@pytest.mark.parametrize(
    ("key", "spoil"),
    [
        (b"0/system/b c", lambda good: good[:30]),
        (b"0/system/b c", lambda good: good[:-40] + bytes([good[-40] ^ 1]) + good[-39:]),
        (b"0/model/1/b c", lambda good: good[:-40] + bytes([good[-40] ^ 1]) + good[-39:]),
    ],
    ids=["cut short", "a bit flipped", "its model"],
)
def test_unreadable_state_is_set_aside_and_named_and_its_system_starts_from_its_model(rig, key, spoil):
    rig.configure(adaptation="wait", kafka={"partitions": 1})
    samples = interleave(pump("a", WARMUP + 2), pump("b c", WARMUP + 2))
    first, _ = rig.start("detect"), rig.start("adapt")
    rig.cluster.send(samples[:-2])
    rig.outputs("decisions", len(samples) - 2)
    rig.stop(first)
    assert problems(rig) == []
    rig.cluster.send([(key, spoiled := spoil(live(rig, "state")[key]))], topic="state")
    assert "'b c' cannot be read" in problems(rig)[0]
    assert [(row["system"], row["state"]) for row in read_status(rig.settings, None)[0]][1] == (
        "b c",
        "damaged",
    )

    second = rig.start("detect")
    rig.cluster.send(samples[-2:])
    decisions = rig.outputs("decisions", len(samples))[-2:]
    assert [(one["system"], one["seq"], one["model_version"]) for one in decisions] == [
        ("a", WARMUP + 1, 1),
        ("b c", 0, 1),
    ]
    assert [key[2:], spoiled] in msgpack.unpackb(live(rig, "state")[b"0/damaged/b c"])["values"]
    assert total(second, "damaged_states_total") == 1
    rig.stop(second)
    third = rig.start_ready("detect")
    assert [one.labels["system"] for one in series(third, "damaged_timestamp_seconds")] == ["b c"]
    assert (
        "was set aside" in problems(rig)[0]
        and "was set aside" in read_status(rig.settings, "b c")[0][0]["damage"]
    )


def test_an_unreadable_history_does_not_stop_the_adapter(rig):
    rig.configure(adaptation="wait", kafka={"partitions": 1})
    rig.cluster.send([(b"0/history/a", b"junk")], topic="history")
    _, adapter = rig.start("detect"), rig.start("adapt")
    rig.cluster.send(pump("a", WARMUP + 1))
    assert rig.outputs("decisions", WARMUP + 1)[-1]["model_version"] == 1
    assert total(adapter, "damaged_states_total") == 1 and b"0/damaged/a" in live(rig, "history")


def test_a_key_on_two_partitions_is_named_with_its_cause_and_cure(rig, caplog):
    detector = rig.start("detect")
    for number in (0, 1):
        rig.cluster.send(pump("a", 20) + pump(f"only-{number}", 20), partition=number)
    rig.outputs("decisions", 80)
    (problem,) = problems(rig)
    assert "'a' arrives on partitions 0 and 1" in problem and "partitioner=murmur2_random" in problem
    assert problem in caplog.text
    assert [(one.labels["system"], one.value) for one in series(detector, "system_partitions")] == [("a", 2)]
    assert [row["split_over"] for row in read_status(rig.settings, None)[0]] == [[0, 1], [0, 1], None, None]


def test_an_expired_systems_model_goes_too_unless_it_has_labels(rig):
    rig.configure(adaptation="wait", kafka={"idle_expiry": 1000})
    rig.start("detect"), rig.start("adapt")
    rig.cluster.send(interleave(*(pump(name, 350, [range(300, 350)]) for name in ("named", "plain"))))
    rig.outputs("decisions", 700)
    rig.while_stepping(send_command, rig.settings, Command("label", "named", "p1", "leak"), 120)
    rig.skew = 2000
    rig.until(lambda: rig.step(5) or list(read_models(rig.settings)) == ["named"], "the model to go")
    assert read_systems(rig.settings) == []
    assert [key.rpartition(b"/")[2] for key in live(rig, "history") if b"history" in key] == [b"named"]
    rig.cluster.send([*pump("named", 1), *pump("plain", WARMUP + 1)])
    again = by_system(rig.outputs("decisions", 702 + WARMUP)[700:])
    assert again["named"][0]["status"] != "warming_up" == again["plain"][0]["status"]
    assert again["plain"][-1]["model_version"] == 1


def test_others_are_decided_before_a_storm_is_through_and_nothing_changes_in_a_crash(rig, monkeypatch):
    monkeypatch.setattr(detect, "_EVENTS", 2)
    rig.configure(adaptation="wait", kafka={"partitions": 1})
    struck = [pump(f"pump-{index}", 320, [range(300, 320)]) for index in range(12)]
    samples = interleave(*struck, pump("other", 320))
    first, _ = rig.start("detect"), rig.start("adapt")
    rig.cluster.send(samples[: 13 * 300])
    rig.outputs("decisions", 13 * 300)
    with_storm = rig.transaction("storm")  # So that it comes as one batch.
    for key, sample in samples[13 * 300 :]:
        with_storm.produce(rig.cluster.prefix + "samples", msgpack.packb(sample), key)
    with_storm.commit_transaction(60)
    rig.until(lambda: total(first, "alerts_opened_total"))
    rig.crash(first)
    assert len(by_system(rig.cluster.read("decisions"))["other"]) == 320
    assert 0 < len(rig.cluster.read("alerts")) < 12
    rig.start("detect")
    decisions, alerts = rig.replayed(samples)
    assert by_system(rig.outputs("decisions", len(samples))) == decisions
    assert by_system(rig.cluster.read("alerts")) == alerts and len(alerts) == 12


def test_a_batch_of_new_systems_is_committed_in_parts_before_its_transaction_can_time_out(rig, monkeypatch):
    monkeypatch.setattr(detect, "_STARTS", 10)
    monkeypatch.setattr(Checkpoint, "overdue", True)
    rig.configure(kafka={"partitions": 1})
    samples = interleave(*(pump(f"pump-{index}", 2) for index in range(45)))
    first, at_once = rig.start_ready("detect"), rig.transaction("fleet")
    for key, sample in samples:
        at_once.produce(rig.cluster.prefix + "samples", msgpack.packb(sample), key)
    at_once.commit_transaction(60)
    commit, stored = first._commit, []

    def commit_until_the_third_part():
        commit()
        if known := len(read_systems(rig.settings)):
            stored.append(known)
        if len(stored) == 3:
            raise SystemExit

    monkeypatch.setattr(first, "_commit", commit_until_the_third_part)
    with pytest.raises(SystemExit):
        rig.until(lambda: False)
    rig.crash(first)
    assert all(0 < after - before <= 10 for before, after in pairwise([0, *stored]))
    rig.start("detect")
    assert by_system(rig.outputs("decisions", len(samples))) == rig.replayed(samples)[0]
