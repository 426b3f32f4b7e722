"""Unkeyed topics through route, detect and adapt."""

import json
import lzma

import pytest
from confluent_kafka import murmur2

from candies.errors import CandiesError
from candies.formats.records.decoder import Reader
from candies.formats.records.registry import RegistryUnavailable
from candies.stream.roles import route
from tests.stream.rig import total
from tests.support.needs import data_file
from tests.support.network import flow
from tests.support.pumps import by_system, interleave, pump
from tests.support.records import START

pytestmark = pytest.mark.kafka

ZEEK_TYPES = {"time": float, "interval": float, "count": int, "port": int}


def iot23_flows(count):
    """The capture's first flows, as the zeek-kafka plugin would send them."""
    path = next(data_file("zeek").glob("iot23-*"))
    with lzma.open(path, "rt") as file:
        lines = [line.rstrip("\n").split("\t") for line in file]
    names, types = (
        next(line[1:-1] for line in lines if line[0] == header) for header in ("#fields", "#types")
    )
    return [
        {
            name: ZEEK_TYPES.get(kind, str)(cell)
            for name, kind, cell in zip(names, types, row, strict=False)
            if cell != "-"
        }
        for row in lines
        if not row[0].startswith("#")
    ][:count]


def start_all(rig):
    return [rig.start(role) for role in ("route", "detect", "adapt")]


def test_tagged_zeek_json_among_other_logs_becomes_ecs_alerts(rig):
    flows, records = iot23_flows(7000), []
    for index, one in enumerate(flows):
        records.append({"conn": one})
        if index % 10 == 0:
            records.append(
                {"dns" if index % 20 else "weird": {"ts": one["ts"], "uid": one["uid"], "name": "x"}}
            )
    source = rig.cluster.create("zeek")
    rig.configure(
        detector={}, kafka={"route_from": [source]}, input={"preset": "zeek"}, output={"alerts": "ecs"}
    )
    rig.cluster.send([(None, json.dumps(record)) for record in records], topic="zeek")
    router, *_ = start_all(rig)
    assert [decision["seq"] for decision in rig.outputs("decisions", 7000)] == list(range(7000))
    assert (total(router, "skipped_total"), rig.cluster.read("rejected")) == (700, [])
    alerts = rig.cluster.read("alerts", json.loads)
    flood = next(
        one for one in alerts if one["candies"]["seq"] >= 6381 and one["event"]["action"] != "closed"
    )
    assert (flood["event"]["kind"], flood["event"]["category"]) == ("alert", ["intrusion_detection"])
    assert flood["source"]["ip"] == flows[6500]["id.orig_h"]
    assert flood["network"]["community_id"].startswith("1:")


def test_telegraf_lines_of_several_hosts_and_topics_become_alerts(rig):
    sources = [rig.cluster.create(name) for name in ("east", "west")]
    rig.configure(
        kafka={"route_from": sources},
        input={"format": "telegraf", "measurements": ["pump"], "system_fields": ["host"]},
    )
    for topic, hosts in (("east", {"web-1": [range(400, 600)], "web-2": []}), ("west", {"db-1": []})):
        samples = interleave(*(pump(host, 600, faults) for host, faults in hosts.items()))
        lines = [
            f"pump,host={host} flow={one['flow']},pressure={one['pressure']} {int(one['time'])}000000000"
            for host, one in samples
        ]
        records = [
            "\n".join([*lines[at : at + 7], "disk,host=db-1 used=3i"]) for at in range(0, len(lines), 7)
        ]
        rig.cluster.send([(None, record) for record in [*records, "pump,host=web-1 flow="]], topic=topic)
    start_all(rig)
    decisions = by_system(rig.outputs("decisions", 1800))
    assert decisions.keys() == {"web-1", "web-2", "db-1"}
    assert all([one["time"] - 1.7e9 for one in own] == list(range(600)) for own in decisions.values())
    assert [(one["system"], one["event"]) for one in rig.cluster.read("alerts")] == [("web-1", "opened")]
    assert sorted(one["topic"] for one in rig.outputs("rejected", 2)) == sources
    assert all(one.partition() == murmur2(one.key(), 2) for one in rig.cluster.records("samples"))


def test_a_router_that_crashes_repeats_nothing_and_keeps_headers(rig):
    source = rig.cluster.create("raw")
    rig.configure(kafka={"route_from": [source], "commit_interval": 20}, input={"system_fields": ["unit"]})
    router = rig.start_ready("route")
    rig.cluster.send(
        [(None, one | {"unit": name}) for name, one in pump("a", 50)], "raw", headers={"trace": b"1"}
    )
    rig.until(lambda: total(router, "records_total") == 50)
    rig.crash(router)
    rig.configure(kafka={"route_from": [source]}, input={"system_fields": ["unit"]})
    rig.start("route")
    assert [one["time"] - 1.7e9 for one in rig.outputs("samples", 50)] == list(range(50))
    assert {(one.key(), *one.headers()) for one in rig.committed("samples")} == {(b"a", ("trace", b"1"))}


def test_a_record_too_large_to_pass_on_is_rejected(rig):
    rig.configure(kafka={"route_from": [rig.cluster.create("raw")], "client": {"message.max.bytes": 2000}})
    rig.cluster.send([("a", {"flow": 1.0, "note": "x" * 5000}), *pump("a", 1)], topic="raw")
    rig.start("route")
    assert [(one["cause"], one["offset"]) for one in rig.outputs("rejected", 1)] == [("too_large", 0)]
    assert len(rig.outputs("samples", 1)) == 1


def test_a_registry_outage_delays_records_and_rejects_none(rig, monkeypatch):
    def unavailable(*_, **__):
        attempts.append(1)
        raise RegistryUnavailable("the registry is down")

    attempts = []
    rig.configure(kafka={"partitions": 1})
    rig.cluster.send(pump("a", 30))
    with monkeypatch.context() as patch:
        patch.setattr(Reader, "read", unavailable)
        rig.start("detect")
        rig.until(lambda: attempts)
    rig.skew = 5
    assert [decision["offset"] for decision in rig.outputs("decisions", 30)] == list(range(30))
    assert rig.cluster.read("rejected") == []


def test_route_without_topics_says_what_to_set(rig):
    with pytest.raises(CandiesError, match=r"kafka\.route_from"):
        rig.start("route")


def spread_over(rig, flows, partitions):
    for number in range(partitions):
        own = flows[number::partitions]
        rig.cluster.send([(None, json.dumps(one)) for one in own], topic="zeek", partition=number)


def test_a_backlog_in_many_partitions_is_merged_by_event_time_through_a_crash(rig, monkeypatch):
    monkeypatch.setattr(route, "MAX_QUEUED", 0)
    monkeypatch.setattr(route, "_LEAST_SHARE", 500)
    flows = [flow(START + at, "10.0.0.1", "10.0.0.2", 80) for at in range(12_000)]
    flows[100]["ts"], flows[201]["ts"] = 9e9, 0.0
    source = rig.cluster.create("zeek", partitions=5)
    small = {"max.partition.fetch.bytes": 20_000}
    rig.configure(kafka={"route_from": [source], "partitions": 1, "client": small}, input={"preset": "zeek"})
    spread_over(rig, flows, 4)  # The fifth stays idle.
    first = rig.start("route")
    rig.outputs("samples", 1, json.loads)
    rig.crash(first)
    rig.start("route")
    places = [
        int(one["uid"].partition("-")[2][:-4]) - START for one in rig.outputs("samples", 12_000, json.loads)
    ]
    assert sorted(places) == list(range(12_000))
    assert max(abs(place - at) for at, place in enumerate(places)) < 10


def test_a_live_record_waits_for_an_idle_partition_only_so_long(rig):
    source = rig.cluster.create("zeek", partitions=2)
    rig.configure(kafka={"route_from": [source], "route_wait": 50}, input={"preset": "zeek"})
    router = rig.start_ready("route")
    for partition, time in ((0, START + 5), (1, START)):
        record = json.dumps(flow(time, "10.0.0.1", "10.0.0.2", 80))
        rig.cluster.send([(None, record)], topic="zeek", partition=partition)
        rig.until(lambda partition=partition: total(router, "records_total") == partition + 1)
    assert [one["ts"] for one in rig.outputs("samples", 1, json.loads)] == [START]
    rig.skew = 51
    assert [one["ts"] for one in rig.outputs("samples", 2, json.loads)] == [START, START + 5]
