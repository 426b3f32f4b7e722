"""Outputs, state and offsets commit together, whatever happens to a worker."""

import threading
from types import SimpleNamespace

import pytest
from confluent_kafka import KafkaError, KafkaException, Producer, murmur2

from candies.stream.loop import checkpoint
from candies.stream.roles import detect
from candies.stream.tools.inspect import read_systems
from tests.stream.rig import WARMUP, Rig, systems_of, total
from tests.support.kafka import Cluster
from tests.support.pumps import by_system, interleave, pump

pytestmark = pytest.mark.kafka

ONE_PARTITION = {"partitions": 1}
NO_INTERVAL = {"partitions": 1, "commit_interval": 20}


def fleet(count=900):
    return interleave(*(pump(f"pump-{index}", count, [range(400 + 30 * index, 700)]) for index in range(6)))


def seqs(decisions):
    return [decision["seq"] for decision in decisions]


@pytest.mark.parametrize(
    "client",
    [
        {"group.protocol": "classic"},
        {"group.protocol": "consumer"},
        {"partition.assignment.strategy": "range"},
    ],
    ids=["classic", "consumer", "eager"],
)
def test_state_follows_its_partition_and_the_output_equals_replay(rig, client):
    rig.configure(adaptation="wait", kafka={"client": client})
    samples = fleet()
    first, _ = rig.start("detect"), rig.start("adapt")
    rig.cluster.send(samples[:2000])
    rig.outputs("decisions", 2000)
    assert len(systems_of(first)) == 6
    second = rig.start_ready("detect")
    rig.cluster.send(samples[2000:3000])
    rig.outputs("decisions", 3000)
    assert systems_of(first) and systems_of(second), "both work"
    assert not systems_of(first) & systems_of(second), "series leave with their partition"
    rig.cluster.send(samples[3000:])
    rig.step()
    rig.crash(first)
    decisions, alerts = rig.replayed(samples)
    assert by_system(rig.outputs("decisions", len(samples))) == decisions
    assert by_system(rig.cluster.read("alerts")) == alerts
    assert len(alerts) == 6


def test_nothing_is_visible_before_the_commit_and_stopping_commits(rig):
    rig.configure(kafka=NO_INTERVAL)
    detector = rig.start_ready("detect")
    rig.skew = 20
    rig.step()
    rig.cluster.send(pump("a", 50))
    rig.until(lambda: total(detector, "samples_total") == 50)
    assert rig.cluster.read("decisions") == []
    rig.stop(detector)
    assert seqs(rig.outputs("decisions", 50)) == list(range(50))
    assert rig.group_offset() == 50
    assert read_systems(rig.settings)[0].monitor.machine.seq == 50


def test_an_alert_commits_in_the_turn_that_raises_it(rig):
    rig.configure(adaptation="wait", kafka=NO_INTERVAL)
    detector, _ = rig.start("detect"), rig.start("adapt")
    rig.cluster.send(pump("a", 500, [range(400, 500)]))
    rig.until(lambda: total(detector, "alerts_opened_total"))
    assert [alert["event"] for alert in rig.cluster.wait_for("alerts")] == ["opened"]


def test_many_changed_systems_commit_early_and_slow_commits_are_spaced_out(rig, monkeypatch):
    monkeypatch.setattr(detect, "MAX_CHANGED", 5)
    rig.configure(kafka=NO_INTERVAL)
    detector = rig.start_ready("detect")
    rig.cluster.send(interleave(*(pump(name, 1) for name in "abcdef")))
    rig.until(lambda: total(detector, "samples_total") == 6)
    assert len(rig.cluster.wait_for("decisions", 6)) == 6
    pacing = checkpoint.Checkpoint(rig.settings.kafka.model_copy(update={"commit_interval": 1}), "test")
    monkeypatch.setattr(checkpoint, "time", SimpleNamespace(perf_counter=iter([0.0, 0.5]).__next__))
    pacing.commit(None, [], [], now=100.0)
    assert [pacing.due(now) for now in (101.1, 102.4, 102.6)] == [False, False, True]


def test_after_an_abort_memory_goes_back_to_the_last_commit(rig, monkeypatch):
    rig.configure(kafka=ONE_PARTITION)
    detector, samples = rig.start("detect"), pump("a", 150)
    rig.cluster.send(samples[:50])
    rig.outputs("decisions", 50)

    def refuse_once(_):
        monkeypatch.setattr(checkpoint, "_membership", membership)
        raise KafkaException(KafkaError(KafkaError.ILLEGAL_GENERATION))

    membership = checkpoint._membership
    monkeypatch.setattr(checkpoint, "_membership", refuse_once)
    rig.cluster.send(samples[50:])
    assert seqs(rig.outputs("decisions", 150)) == list(range(150))
    assert total(detector, "aborts_total") == 1
    assert len(rig.cluster.records("decisions", "read_uncommitted")) > 150


def test_a_client_call_that_never_returns_is_left_behind(rig, monkeypatch):
    class Stuck:
        def __getattr__(self, name):
            return (
                (lambda *_: released.wait()) if name == "send_offsets_to_transaction" else getattr(real, name)
            )

    rig.configure(kafka=ONE_PARTITION)
    detector, released = rig.start_ready("detect"), threading.Event()
    real, detector._checkpoint._producer = detector._checkpoint._producer, Stuck()
    rig.cluster.send(pump("a", 50))
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "_OFFSETS_TIMEOUT", 0.1)
        rig.until(lambda: total(detector, "aborts_total"))
    assert seqs(rig.outputs("decisions", 50)) == list(range(50))
    released.set()


@pytest.mark.parametrize("protocol", ["classic", "consumer"])
def test_a_worker_that_lost_its_partition_commits_nothing_for_it(rig, protocol):
    client = {"group.protocol": protocol, "max.poll.interval.ms": 2000, "session.timeout.ms": 2000}
    rig.configure(kafka=NO_INTERVAL | {"client": client})
    zombie, samples = rig.start_ready("detect"), pump("a", 120)
    rig.cluster.send(samples[:60])
    rig.until(lambda: total(zombie, "samples_total") == 60)
    rig.loops.remove(zombie)
    rig.configure(kafka=ONE_PARTITION | {"client": {"group.protocol": protocol}})
    heir = rig.start("detect")
    rig.until(lambda: total(heir, "samples_total") == 60 and heir._group.active()[0].committed == 60)
    with pytest.raises(KafkaException):
        zombie._commit()
    rig.loops.append(zombie)
    rig.until(lambda: not systems_of(zombie) or not systems_of(heir))
    rig.stop(zombie)
    rig.cluster.send(samples[60:])
    assert seqs(rig.outputs("decisions", 120)) == list(range(120))


def test_a_full_producer_queue_loses_nothing(rig):
    rig.configure(kafka=ONE_PARTITION | {"client": {"queue.buffering.max.messages": 10, "linger.ms": 0}})
    rig.cluster.send(pump("a", WARMUP - 1))
    rig.start("detect")
    assert seqs(rig.outputs("decisions", WARMUP - 1)) == list(range(WARMUP - 1))


def test_outputs_are_partitioned_as_java_clients_would(rig):
    rig.cluster.create("decisions", partitions=7)
    rig.cluster.create("state", partitions=3, cleanup_policy="compact")
    rig.configure(kafka={"partitions": 5})
    samples = interleave(*(pump(f"pump-{index}", 4) for index in range(40)))
    for half in (samples[:80], samples[80:]):
        rig.cluster.send(half)
        detector = rig.start("detect")
        decisions = rig.outputs("decisions", len(rig.committed("decisions")) + 80)
        rig.stop(detector)
    assert all(record.partition() == murmur2(record.key(), 7) for record in rig.committed("decisions"))
    assert all(seqs(own) == [0, 1, 2, 3] for own in by_system(decisions).values())
    # Java's Utils.murmur2 gives -790332482 for "foobar" and 479470107 for "abc".
    assert (murmur2(b"foobar", 1000), murmur2(b"abc", 1000)) == ((-790332482 & 0x7FFFFFFF) % 1000, 107)


def test_at_least_once_keeps_state_across_a_restart_and_loses_nothing_in_a_crash(rig):
    rig.configure(kafka=NO_INTERVAL | {"guarantee": "at_least_once"})
    samples = pump("a", 100)
    for part, end in ((samples[:50], rig.stop), (samples[50:], rig.crash)):
        detector = rig.start_ready("detect")
        rig.cluster.send(part)
        rig.outputs("decisions", len(rig.committed("decisions")) + 50)
        end(detector)
    rig.start("detect")
    assert seqs(rig.outputs("decisions", 150)) == [*range(100), *range(50, 100)]


def test_the_default_settings_also_run_on_the_embedded_broker():
    embedded = Producer({"test.mock.num.brokers": 1, "log_level": 0})
    (address,) = embedded.list_topics(timeout=30).brokers.values()
    with Rig(Cluster(f"{address.host}:{address.port}")) as rig:
        rig.configure()
        rig.cluster.send(pump("a", 300))
        rig.start("detect"), rig.start("adapt")
        assert rig.outputs("decisions", 300)[-1]["model_version"] == 1
