"""Records that cannot be used, floods of keys, and idle systems."""

import msgpack
import pytest

from candies.formats.records.plain import read_message
from candies.stream.tools.inspect import read_systems
from tests.stream.rig import systems_of, total
from tests.support.pumps import by_system, interleave, pump

pytestmark = pytest.mark.kafka

GOOD = pump("a", 1)[0][1]
BAD = [
    ("a", msgpack.packb(GOOD)[:-3], "undecodable"),
    ("a", b"", "undecodable"),
    ("a", None, "tombstone"),
    ("a", GOOD | {"flow": float("inf")}, "not_finite"),
    ("a", GOOD | {"flow": float("inf")}, "not_finite"),
    ("a", GOOD | {"flow": 1e308}, "not_finite"),
    ("a", GOOD | {"flow": "high"}, "wrong_type"),
    ("a", b"\x81\xa1x" * 5000 + b"\x01", "too_large"),
    ("wide", {f"f{index}": 1.0 for index in range(300)}, "too_large"),
    ("a", b"\xc1" * 990_000, "undecodable"),
    (b"\xff\x00\xfe", GOOD, "bad_key"),
    ("k" * 900_000, GOOD, "bad_key"),
    (None, GOOD, "unkeyed"),
]


@pytest.mark.parametrize("encoding", ["msgpack", "json"])
def test_bad_records_are_rejected_with_their_cause_and_touch_no_state(rig, encoding):
    rig.configure(adaptation="wait")
    samples = interleave(pump("a", 500, [range(350, 500)]), pump("b", 500))
    expected, bad = rig.replayed(samples)[0], [(key, value) for key, value, _ in BAD]
    rig.configure(adaptation="wait", output={"format": encoding})
    rig.cluster.send(samples[:100] + bad + samples[100:600] + bad + samples[600:])
    rig.start("detect"), rig.start("adapt")
    assert by_system(rig.outputs("decisions", 1000, read_message)) == expected
    rejections = rig.outputs("rejected", 2 * len(BAD), read_message)
    assert sorted(one["cause"] for one in rejections) == sorted(2 * [cause for *_, cause in BAD])
    assert "route" in next(one["detail"] for one in rejections if one["cause"] == "unkeyed")
    assert [system.name for system in read_systems(rig.settings)] == ["a", "b"]
    if encoding == "msgpack":
        inputs = {(one.partition(), one.offset()): one.value() for one in rig.cluster.records("samples")}
        small = [one for one in rejections if (one["size"] or 0) < 100_000]
        assert all(one["value"] == inputs[one["partition"], one["offset"]] for one in small)


def test_a_rejection_too_large_for_the_producer_keeps_its_origin_and_size(rig):
    rig.configure(kafka={"partitions": 1, "client": {"message.max.bytes": 50_000}})
    line = b"{" + b"x" * 80_000 + b"}"
    rig.cluster.send([("a", line), ("a", b'{"flow": 1}\n' + line)])
    rig.start("detect")
    found = [(one["offset"], one["value"], one["size"]) for one in rig.outputs("rejected", 2)]
    assert found == [(0, None, len(line)), (1, None, len(line))]


def test_a_flood_of_one_off_keys_is_bounded_and_locks_no_system_out(rig):
    rig.configure(kafka={"max_systems": 100})
    detector, old, new, sent = rig.start("detect"), pump("old", 30), pump("new", 10), 20
    rig.cluster.send(old[:20])
    for wave in range(5):
        flood = [(f"junk-{wave}-{index}", GOOD) for index in range(400)]
        rig.cluster.send(flood[:200] + old[20 + 2 * wave :][:2] + new[2 * wave :][:2] + flood[200:])
        decisions = rig.outputs("decisions", sent := sent + 404)
        assert total(detector, "systems") <= 100
    assert [[one["seq"] for one in by_system(decisions)[name]] for name in ("old", "new")] == [
        list(range(30)),
        list(range(10)),
    ]
    assert len(read_systems(rig.settings)) <= 100


def test_past_the_limit_of_real_systems_a_new_one_is_rejected_until_another_expires(rig):
    rig.configure(kafka={"max_systems": 2, "idle_expiry": 1000})
    detector, a = rig.start("detect"), pump("a", 22)
    rig.cluster.send(a[:20] + pump("b", 20))
    rig.outputs("decisions", 40)
    rig.skew = 600
    rig.cluster.send([a[20], *pump("c", 1)])
    assert rig.outputs("rejected", 1)[0]["cause"] == "too_many_systems"
    rig.outputs("decisions", 41)
    rig.skew = 1200
    rig.until(lambda: [system.name for system in read_systems(rig.settings)] == ["a"], "b to expire")
    rig.cluster.send(pump("c", 1))
    assert rig.outputs("decisions", 42)[-1]["system"] == "c"
    assert systems_of(detector) == {"a", "c"}
    assert total(detector, "expired_systems_total") == 1


def test_systems_do_not_expire_while_their_samples_are_still_unread(rig):
    rig.configure(kafka={"partitions": 1, "idle_expiry": 1000})
    samples, detector = pump("a", 40), rig.start("detect")
    rig.cluster.send(samples[:20])
    rig.outputs("decisions", 20)
    rig.stop(detector)
    rig.cluster.send(samples[20:])
    rig.skew = 5000
    rig.start("detect")
    assert rig.outputs("decisions", 40)[-1]["seq"] == 39
