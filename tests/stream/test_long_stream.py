"""Weeks of a real server's metrics, with their refits, through the broker."""

import json
import os

import pytest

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
