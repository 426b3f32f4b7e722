"""Alerts in the layouts of ECS and of EVE."""

import json
import re

import pytest

from candies.formats.alerts.community_id import community_id
from candies.formats.alerts.ecs import ecs_alert
from candies.formats.alerts.eve import eve_alert
from candies.formats.messages import alert_messages
from candies.formats.records.plain import read_message
from tests.formats.test_output_messages import OF_HOSTS, STORED, writer
from tests.support.pumps import pump
from tests.support.records import (
    monitor,
    office_flows,
    run,
)


def test_the_sensors_own_community_id_is_passed_through():
    flows = [flow | {"community_id": "1:own"} for flow in office_flows(300, 60)]
    alert = alert_messages(run(monitor(preset="zeek", warmup=250, host_window=120), flows))[-1]
    assert {item["community_id"] for item in alert["evidence"]} == {"1:own"}


def test_community_ids():
    dns = {"proto": "UDP", "src_ip": "192.168.1.52", "src_port": 54585, "dest_ip": "8.8.8.8", "dest_port": 53}
    assert community_id(dns) == "1:d/FP5EW3wiY1vCndhwleRRKHowQ="
    hosts = {"src_ip": "fe80::1", "dest_ip": "fe80::2"}
    zeek = community_id({"proto": "icmp", "src_port": 128, "dest_port": 0, **hosts})
    assert zeek == community_id({"proto": "IPv6-ICMP", "icmp_type": 128, "icmp_code": 0, **hosts}) is not None
    for change in ({"src_ip": "gateway"}, {"src_ip": "fe80::1"}, {"proto": "gre"}, {"src_port": 70_000}):
        assert community_id(dns | change) is None


def test_an_ecs_alert_has_the_standard_fields(scan):
    ours = alert_messages(scan, 0)[-1]
    alert = json.loads(writer(alerts="ecs").alert(ours))
    expected = {"kind": "alert", "category": ["intrusion_detection"], "type": ["info"], "id": ours["id"]}
    assert expected.items() <= alert["event"].items()
    assert re.fullmatch(r"2023-11-14T22:21:4\d\.\d{6}Z", alert["@timestamp"])
    assert (alert["source"]["ip"], alert["destination"]["ip"]) == ("10.0.0.7", "10.0.0.99")
    assert alert["network"] == {"transport": "tcp", "community_id": ours["evidence"][-1]["community_id"]}
    assert alert["message"] == ours["summary"] and alert["ecs"]["version"] and alert["rule"]["name"]


def test_an_eve_alert_has_only_suricatas_keys(scan):
    event = json.loads(writer(alerts="eve").alert_lines(scan).splitlines()[-1])
    five_tuple = {"src_ip", "src_port", "dest_ip", "dest_port", "proto"}
    assert set(event) == {"timestamp", "event_type", "host", "community_id", "alert", *five_tuple}
    assert re.fullmatch(r"2023-11-14T22:21:4\d\.\d{6}\+0000", event["timestamp"])
    assert (event["event_type"], event["src_ip"], event["proto"]) == ("alert", "10.0.0.7", "TCP")
    metadata = event["alert"].pop("metadata")
    assert set(event["alert"]) == {
        "action",
        "gid",
        "signature_id",
        "rev",
        "signature",
        "category",
        "severity",
    }
    assert all(type(texts) is list and set(map(type, texts)) == {str} for texts in metadata.values())
    assert metadata["uid"]


@pytest.mark.parametrize("system", ["dmz/tap", "dmz/tap/10.0.0.7"])
def test_an_eve_alert_names_the_sensor_as_its_host(scan, system):
    assert eve_alert(alert_messages(scan)[-1] | {"system": system})["host"] == "dmz/tap"


def test_a_sensors_alert_without_a_time_can_be_written_for_a_siem(fault):
    alert = alert_messages(fault)[0] | {"time": None}
    assert ecs_alert(alert)["@timestamp"] > "2024" and "source" not in ecs_alert(alert)
    assert set(eve_alert(alert)) == {"timestamp", "event_type", "host", "alert"}


@pytest.mark.parametrize(("name", "layout"), [("ecs", ecs_alert), ("eve", eve_alert)])
def test_the_siem_layouts_only_gain_fields(name, layout):
    alert = read_message((STORED / "alert.json").read_bytes()) | {"severity": "warning", "reason": None}
    alert |= dict.fromkeys(OF_HOSTS)
    stored = read_message((STORED / f"alert.{name}.json").read_bytes())
    if name == "ecs":
        stored["event"]["severity"], stored["candies"]["severity"] = 47, "warning"
    else:
        stored["alert"]["metadata"]["severity"], stored["host"] = ["warning"], alert["system"]
    assert layout(alert) == stored


def test_severity_and_reason_reach_every_layout():
    far = [
        record | {"flow": record["flow"] + 100 * (seq >= 300)}
        for seq, (_, record) in enumerate(pump("pump", 900))
    ]
    opened, closed = alert_messages(run(monitor(warmup=200), far))
    assert [(one["severity"], one["reason"]) for one in (opened, closed)] == [
        ("critical", None),
        ("info", "settled"),
    ]
    assert [ecs_alert(one)["event"]["severity"] for one in (opened, closed)] == [99, 21]
    assert [eve_alert(one)["alert"]["severity"] for one in (opened, closed)] == [1, 3]
    assert ecs_alert(closed)["event"]["reason"] == "settled"
    assert eve_alert(closed)["alert"]["metadata"]["reason"] == ["settled"]


def test_a_siem_alert_tells_observed_from_expected_where_they_differ_in_a_late_digit(scan):
    features = [{"name": "pressure", "observed": 101325.41, "expected": 101325.12}]
    alert = alert_messages(scan)[-1] | {"features": features}
    told = ["pressure: 101325.41, expected 101325.12"]
    assert (
        ecs_alert(alert)["candies"]["features"] == eve_alert(alert)["alert"]["metadata"]["features"] == told
    )


def test_symptoms_and_the_end_of_a_run_reach_both_layouts(fault):
    kinds = ["noise", "stuck"]
    features = [{"name": "flow", "observed": 2.0, "expected": 1.0, "symptom": kind} for kind in kinds]
    opened = alert_messages(fault)[0] | {"features": features}
    closed = opened | {"event": "closed", "until": 1_700_000_000.0, "until_seq": 350}
    document, metadata = ecs_alert(closed), eve_alert(closed)["alert"]["metadata"]
    assert document["candies"]["symptoms"] == metadata["symptoms"] == kinds
    assert (document["event"]["end"], document["candies"]["until_seq"]) == (
        "2023-11-14T22:13:20.000000Z",
        350,
    )
    assert (metadata["until"], metadata["until_seq"]) == (["2023-11-14T22:13:20.000000+0000"], ["350"])
    assert "end" not in ecs_alert(opened)["event"] and "until" not in eve_alert(opened)["alert"]["metadata"]
