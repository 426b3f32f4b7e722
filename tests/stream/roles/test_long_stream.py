"""Weeks of a real server's metrics, and a day of a real network's flows, through the broker."""

import json
import os

import pytest

from benchmarks.evaluation.network import logs
from benchmarks.evaluation.network.trials import PlayedLog
from tests.support.needs import data_file
from tests.support.workers import candies

pytestmark = pytest.mark.kafka

ROWS = 12_960


def test_a_produced_file_gives_the_alerts_of_its_replay_through_a_crash(rig, tmp_path):
    file, replayed = data_file("long/asd-9.csv.xz"), tmp_path / "alerts.jsonl"
    assert candies("replay", file, "--alerts", replayed).returncode == 0
    expected = [json.loads(line) | {"partition": 0} for line in replayed.read_text().splitlines()]
    rig.configure(adaptation="wait", detector={}, kafka={"partitions": 1})
    kafka = {"CANDIES_BOOTSTRAP": rig.cluster.bootstrap, "CANDIES_KAFKA__PREFIX": rig.cluster.prefix}
    assert candies("produce", file, env=os.environ | kafka).returncode == 0
    first, _ = rig.start("detect"), rig.start("adapt")
    assert len(rig.outputs("decisions", ROWS // 3)) < ROWS
    rig.crash(first)
    rig.start("detect")
    assert len(rig.outputs("decisions", ROWS)) == ROWS
    assert rig.cluster.read("alerts") == expected
    assert {alert["event"] for alert in expected} == {"opened", "recurred", "closed"}


def test_a_log_with_attacks_gives_the_alerts_of_its_replay_through_a_crash(rig, tmp_path):
    data_file("zeek/days/office.conn.log.xz")
    at, file, replayed = PlayedLog("office", "zeek"), tmp_path / "tap.log", tmp_path / "alerts.jsonl"
    attacks = [
        at.attack(kind, 0, host) for kind, host in zip(("slow scan", "beacon"), at.hosts, strict=False)
    ]
    flows = list(logs.merged(logs.day("office"), *attacks))
    file.write_text("".join(json.dumps(flow) + "\n" for flow in flows))
    assert candies("replay", file, "--preset=zeek", "--alerts", replayed).returncode == 0
    expected = [json.loads(line) | {"partition": 0} for line in replayed.read_text().splitlines()]
    assert [alert["host"] for alert in expected if alert["event"] == "opened"] == at.hosts[:2]

    rig.configure(adaptation="wait", detector={}, kafka={"partitions": 1}, input={"preset": "zeek"})
    records = [(b"tap", json.dumps(flow)) for flow in flows]
    cut = expected[0]["seq"] - 2  # The scan's tally is nearly full, and its evidence is half gathered.
    rig.cluster.send(records[:cut])
    first, _ = rig.start("detect"), rig.start("adapt")
    rig.outputs("decisions", cut)
    rig.crash(first)
    rig.cluster.send(records[cut:])
    rig.start("detect")
    assert len(rig.outputs("decisions", len(flows))) == len(flows)
    assert rig.cluster.read("alerts") == expected
