"""Taking over a partition: what is read, what is waited for, and what is refused."""

import re
import time

import msgpack
import pytest
from confluent_kafka import Consumer, KafkaError, KafkaException, TopicPartition, murmur2

from candies.errors import CandiesError
from candies.stream.loop import loop as loop_module
from candies.stream.tools.inspect import read_models, read_systems
from candies.stream.tools.reset import reset
from tests.stream.rig import WARMUP, systems_of, total
from tests.support.kafka import Cluster, eventually
from tests.support.pumps import interleave, pump

pytestmark = pytest.mark.kafka

SAMPLES = pump("a", 100)


@pytest.fixture
def stored(rig):
    """One partition, on which system a has had 50 samples."""
    rig.configure(kafka={"partitions": 1})
    run_through(rig, SAMPLES[:50])
    return rig


def run_through(rig, samples):
    """The decisions of a detector that starts, takes these samples and stops."""
    before = len(rig.committed("decisions"))
    rig.cluster.send(samples)
    detector = rig.start("detect")
    decisions = rig.outputs("decisions", before + len(samples))[before:]
    rig.stop(detector)
    return decisions


def refusal(rig, role="detect"):
    with pytest.raises(CandiesError) as error:
        loop = rig.start(role)
        rig.until(lambda: loop.ready)
    while rig.loops:
        rig.crash(rig.loops[0])
    return str(error.value)


def block_state(rig):
    writer = rig.transaction("dead")
    writer.produce(rig.cluster.prefix + "state", b"never committed", b"0/system/a", 0)
    writer.flush()
    return writer


def delete_samples(rig, before):
    place = TopicPartition(rig.cluster.prefix + "samples", 0, before)
    for deleted in rig.cluster.admin.delete_records([place]).values():
        deleted.result()


def recreate(rig, name):
    topic, admin = rig.cluster.prefix + name, rig.cluster.admin
    admin.delete_topics([topic])[topic].result()
    eventually(lambda: topic not in admin.list_topics(timeout=30).topics, "the deletion")
    rig.cluster = Cluster(rig.cluster.bootstrap, rig.cluster.prefix)  # Its producer knew the old topic.
    rig.configure(kafka={"partitions": 1})


def test_state_committed_behind_an_open_transaction_is_waited_for(rig):
    rig.configure(kafka={"partitions": 1})
    first = rig.start_ready("detect")
    dead = block_state(rig)
    rig.cluster.send(SAMPLES[:50])
    rig.outputs("decisions", 50)
    rig.stop(first)
    rig.cluster.send(SAMPLES[50:])
    second = rig.start("detect")
    rig.until(lambda: second._restoring)
    rig.step(30)
    assert not second.ready
    dead.abort_transaction(60)
    assert [decision["seq"] for decision in rig.outputs("decisions", 100)] == list(range(100))


def test_a_restore_ends_on_a_transaction_marker_or_on_aborted_records(stored):
    block_state(stored).abort_transaction(60)
    assert run_through(stored, SAMPLES[50:])[0]["seq"] == 50


def test_a_restore_without_progress_ends_with_an_error_that_names_the_place(stored):
    dead, detector = block_state(stored), stored.start("detect")
    stored.until(lambda: detector._restoring and "readable" in (next(detector._restoring) or ""))
    with pytest.raises(
        CandiesError, match=r"waited 300 s for .*state\[0\] to be readable from offset \d+ to \d+"
    ):
        for _ in range(100):
            stored.step(5)
            stored.skew += loop_module.FAULT_TIMEOUT + 1
    dead.abort_transaction(60)


def test_a_consumer_that_never_gets_the_groups_offsets_is_replaced(stored):
    class Deaf:
        def __getattr__(self, name):
            return getattr(real, name)

        def committed(self, *_):
            raise KafkaException(KafkaError(KafkaError._TIMED_OUT))

    detector = stored.start("detect")
    real, detector._group.consumer = detector._group.consumer, Deaf()
    stored.cluster.send(SAMPLES[50:])
    stored.until(lambda: detector._restoring and detector._checkpoint.prepare())
    stored.skew = loop_module.REJOIN_AFTER + 1
    assert [decision["seq"] for decision in stored.outputs("decisions", 100)] == list(range(100))


@pytest.mark.parametrize("protocol", ["classic", "consumer"])
def test_a_spare_worker_is_ready_and_one_that_fell_out_of_its_group_joins_anew(rig, protocol):
    rig.configure(kafka={"partitions": 1, "client": {"group.protocol": protocol}})
    first, spare = rig.start_ready("detect"), rig.start("detect")
    rig.until(lambda: spare.ready and first.ready, "the spare worker")
    rig.stop(spare)
    first._group.consumer.unsubscribe()
    group = rig.cluster.prefix + "detect"
    rig.until(lambda: not rig.cluster.admin.describe_consumer_groups([group])[group].result().members)
    first._group._has_assignment = False
    rig.skew = loop_module.REJOIN_AFTER + 1
    rig.cluster.send(SAMPLES)
    assert len(rig.outputs("decisions", 100)) == 100


def test_a_rebalance_during_a_restore_leaves_every_partition_working(rig):
    rig.configure(kafka={"client": {"max.poll.interval.ms": 6000}})
    samples = interleave(*(pump(f"pump-{index}", 20) for index in range(6)))
    run_through(rig, samples[:60])
    dead, first = block_state(rig), rig.start("detect")
    rig.until(lambda: first._restoring)
    second = rig.start("detect")
    rig.until(lambda: len(first._group.partitions) == len(second._group.partitions) == 1, "the rebalance")
    dead.abort_transaction(60)
    rig.cluster.send(samples[60:])
    assert sorted(decision["seq"] for decision in rig.outputs("decisions", 120)) == sorted([*range(20)] * 6)
    assert len(systems_of(first) | systems_of(second)) == 6


def test_deleted_records_are_reported_with_both_offsets_and_counted(stored, caplog):
    stored.cluster.send(SAMPLES[50:])
    delete_samples(stored, before=80)
    stored.configure(kafka={"on_gap": "stop"})
    assert "read up to offset 50, but now holds offsets 80 to 100" in refusal(stored)
    stored.configure()
    detector = stored.start("detect")
    assert [(one["seq"], one["offset"]) for one in stored.outputs("decisions", 70)[49:51]] == [
        (49, 49),
        (50, 80),
    ]
    assert total(detector, "lost_records_total") == 30
    assert "read up to offset 50, but now holds offsets 80 to 100" in caplog.text


def test_records_deleted_under_a_running_worker_are_counted_too(stored):
    detector = stored.start_ready("detect")
    (partition,) = detector._group.active()
    partition.resting_until = float("inf")
    stored.step(5)
    stored.cluster.send(SAMPLES[50:])
    delete_samples(stored, before=80)
    partition.resting_until = 0
    assert stored.outputs("decisions", 70)[50]["offset"] == 80
    assert total(detector, "lost_records_total") == 30


def test_an_expired_or_rewound_group_offset_does_not_repeat_samples(stored, caplog):
    group = stored.cluster.prefix + "detect"
    stored.cluster.admin.delete_consumer_groups([group])[group].result()
    assert run_through(stored, SAMPLES[50:60])[0]["offset"] == 50
    assert "The group has no offset" in caplog.text
    consumer = Consumer(stored.cluster.config | {"group.id": group})
    consumer.commit(offsets=[TopicPartition(stored.cluster.prefix + "samples", 0, 5)], asynchronous=False)
    consumer.close()
    assert run_through(stored, SAMPLES[60:])[0]["offset"] == 60


def test_a_new_pipeline_can_start_at_the_end(rig):
    rig.configure(kafka={"partitions": 1, "start": "latest"})
    rig.cluster.send(SAMPLES[:50])
    rig.start_ready("detect")
    rig.cluster.send(SAMPLES[50:])
    assert rig.outputs("decisions", 50)[0]["offset"] == 50


def test_topics_that_are_missing_or_not_compacted_are_named_with_the_remedy(rig):
    rig.settings = rig.cluster.settings()
    assert re.search(r"samples, .*state do not exist.*candies topics", refusal(rig))
    rig.cluster.create("models", cleanup_policy="compact,delete")
    rig.configure()
    for role in ("detect", "adapt"):
        assert "models has cleanup.policy=compact,delete" in refusal(rig, role)


def test_partitions_added_to_the_models_topic_need_only_a_restart(rig):
    rig.configure(adaptation="wait", kafka={"partitions": 1})
    name = next(name for name in "abcdefgh" if murmur2(name.encode(), 3))
    samples, adapter = pump(name, 600, [range(400, 600)]), rig.start("adapt")
    run_through(rig, samples[:300])
    rig.cluster.add_partitions("models", 3)
    rig.skew = 100
    with pytest.raises(CandiesError, match="start the worker again"):
        rig.step()
    rig.crash(adapter)
    rig.start("adapt")
    version = run_through(rig, samples[300:])[-1]["model_version"]
    assert len({record.partition() for record in rig.cluster.records("models")}) == 2
    assert read_models(rig.settings)[name].version >= version > 1


def test_a_recreated_input_topic_is_read_from_its_start(stored, caplog):
    recreate(stored, "samples")
    assert [(one["seq"], one["offset"]) for one in run_through(stored, SAMPLES[50:52])] == [(50, 0), (51, 1)]
    assert "read up to offset 50, but now holds offsets 0 to 2" in caplog.text


def test_a_recreated_state_topic_is_not_taken_for_a_fresh_start(stored):
    recreate(stored, "state")
    assert "has been processed before" in refusal(stored)


def test_state_from_a_later_release_is_refused_until_that_system_is_reset(stored):
    run_through(stored, pump("b c", 20))
    good = {record.key(): record.value() for record in stored.cluster.records("state")}[b"0/system/b c"]
    fields = msgpack.unpackb(good)
    later_monitor = fields["snapshot"][:5] + b"\x09" + fields["snapshot"][6:]
    for change in ({"format_version": 9}, {"snapshot": later_monitor}):
        stored.cluster.send([(b"0/system/b c", msgpack.packb(fields | change))], topic="state")
        message = refusal(stored)
        assert (
            "system 'b c'" in message and "format version 9" in message and "`candies reset 'b c'`" in message
        )
    assert reset(stored.settings, "b c", models=False) == 1
    decisions = run_through(stored, [SAMPLES[50], *pump("b c", 1)])
    assert [(one["system"], one["seq"]) for one in decisions] == [("a", 50), ("b c", 0)]


def test_a_reset_is_refused_while_a_worker_runs(stored):
    stored.start_ready("detect")
    with pytest.raises(CandiesError, match="still has workers"):
        reset(stored.settings, "a", models=False)


def test_settings_that_shape_the_state_cannot_change_under_it_and_others_can(stored):
    run_through(stored, pump("a", WARMUP)[50:])
    stored.configure(detector={"warmup": WARMUP, "profile": "paper"})
    message = refusal(stored)
    assert "system 'a'" in message and "profile" in message and "candies reset" in message
    stored.configure(input={"ignore": ["flow"]})
    assert "flow" in refusal(stored)
    stored.cluster.create("other")
    stored.configure(kafka={"input_topic": stored.cluster.prefix + "other"})
    assert "holds state for the topic" in refusal(stored)
    stored.configure(detector={"warmup": WARMUP, "false_alert_interval": 1e9}, kafka={"catch_up_wait": 0})
    assert run_through(stored, SAMPLES[50:])[0]["seq"] == WARMUP


def test_state_requests_and_models_larger_than_a_message_are_split(rig):
    limit = 1500
    for name in ("state", "models", "history"):
        rig.cluster.create(name, cleanup_policy="compact", max_message_bytes=2 * limit)
    rig.cluster.create("requests", max_message_bytes=2 * limit)
    rig.configure(adaptation="wait", kafka={"partitions": 1, "client": {"message.max.bytes": limit}})
    samples = pump("a", 600, [range(400, 600)])
    rig.start("adapt")
    decisions = [
        one
        for at in (0, 150, 300)
        for one in run_through(rig, samples[at : at + (300 if at == 300 else 150)])
    ]
    assert [one["status"] for one in decisions] == [one["status"] for one in rig.replayed(samples)[0]["a"]]
    assert (
        read_models(rig.settings)["a"].version
        == read_systems(rig.settings)[0].monitor.machine.model.version
        > 1
    )
    for name in ("state", "requests", "models"):
        assert any(b"\xfe" in record.key() for record in rig.cluster.records(name)), name
    for name, values in (("state", 2), ("models", 1)):
        live = {
            key
            for key, value in {one.key(): one.value() for one in rig.cluster.records(name)}.items()
            if value
        }
        assert len({key.rpartition(b"/")[0] for key in live if b"\xfe" in key}) <= values, (
            "old pieces are deleted"
        )


def test_only_changed_systems_are_stored_and_a_model_only_when_it_changes(rig):
    rig.configure(adaptation="wait", kafka={"partitions": 1})
    rig.start("adapt")
    samples = pump("a", 300)
    run_through(rig, samples[:250] + pump("b", 20))
    before = len(rig.cluster.records("state"))
    run_through(rig, samples[250:])
    keys = {record.key().partition(b"-")[0] for record in rig.cluster.records("state")[before:]}
    assert keys - {b"0/journal"} == {b"0/system/a", b"0/progress"}
    assert abs(read_systems(rig.settings, only="a")[0].seen - time.time()) < 600
