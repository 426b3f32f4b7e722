"""Sensors that report separately, on the real broker."""

import json

import jsonschema
import msgpack
import pytest

from tests.stream.rig import total
from tests.support.needs import ROOT
from tests.support.pumps import FEATURES, by_system, interleave, pump

pytestmark = pytest.mark.kafka


def separately(samples, shape):
    return [(system, shape(one["time"], name, one[name])) for system, one in samples for name in FEATURES]


def test_joins_survive_crashes_and_waiting_and_every_record_is_accounted_for(rig):
    rig.configure(adaptation="wait", kafka={"partitions": 1})
    records = interleave(
        separately(pump("a", 500, [range(400, 500)]), lambda time, name, value: {"time": time, name: value}),
        separately(pump("b", 500), lambda time, name, value: {"ts": time, "tag": name, "value": str(value)}),
    )
    sent = 0
    for end in (3, 1701, 3405):  # Each in the middle of a sample. At the second, no adapter has run yet.
        detector = rig.start("detect")
        rig.cluster.send(records[sent:end])
        rig.until(lambda: total(detector, "records_total") > 0 and rig.group_offset() >= min(end, 1590))  # noqa: B023
        rig.crash(detector)
        sent = end
        if end == 1701:
            rig.start("adapt")
    detector = rig.start("detect")
    rig.cluster.send(records[sent:])
    decisions, (expected, alerts) = rig.outputs("decisions", 1000), rig.replayed(records)
    assert by_system(decisions) == expected
    assert by_system(rig.outputs("alerts", 1)) == alerts and alerts["a"][0]["features"][0]["name"] in FEATURES
    assert rig.cluster.read("rejected") == []
    rig.until(lambda: rig.group_offset() == len(records))

    before = total(detector, "joined_total")
    rig.cluster.send(separately(pump("c", 10), lambda time, name, value: {"time": time, name: value}))
    assert len(rig.outputs("decisions", 1010)) == 1010 and total(detector, "joined_total") - before == 30


def test_a_commit_stores_the_join_and_no_snapshot(rig):
    rig.configure(kafka={"partitions": 1})
    records = separately(pump("a", 20), lambda time, name, value: {"time": time, name: value})
    rig.start("detect")
    for start, end in ((0, 40), (40, 42), (42, 43)):
        seen = len(rig.committed("state"))
        rig.cluster.send(records[start:end])
        rig.until(lambda: rig.group_offset() == end)  # noqa: B023
    rig.until(lambda: any(b"join/a" in one.key() for one in rig.committed("state")[seen:]))
    stored = {one.key(): one.value() for one in rig.committed("state")[seen:]}
    assert not any(b"system/" in key for key in stored)
    (join,) = (value for key, value in stored.items() if key.endswith(b"join/a"))
    jsonschema.validate(msgpack.unpackb(join), json.loads((ROOT / "schemas" / "state.json").read_text()))
    assert len(join) < 500
