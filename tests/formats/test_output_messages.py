import json
import re
from base64 import b64decode

import msgpack
import pytest

from candies.features.batch import detect
from candies.features.rejection import CAUSES, Rejection
from candies.formats.alerts.community_id import community_id
from candies.formats.alerts.ecs import ecs_alert
from candies.formats.alerts.eve import eve_alert
from candies.formats.messages import alert_messages, rejection_message
from candies.formats.records.plain import read_message
from candies.formats.writer import Writer, encode_sample
from candies.settings.sections.input_settings import InputSettings
from candies.settings.sections.output_settings import OutputSettings
from tests.support.needs import ROOT
from tests.support.records import (
    START,
    check_schema,
    decision_messages,
    monitor,
    office_flows,
    only_record,
    pump_records,
    read,
    run,
)

ORIGIN = {"topic": "plant", "partition": 2, "offset": 9}
OF_HOSTS = ("host", "behaviour", "since")
STORED = ROOT / "tests" / "fixtures" / "messages-1"


def writer(**settings):
    return Writer(OutputSettings(**settings))


@pytest.fixture(scope="module")
def fault():
    records = pump_records(300, 60)
    for record in records[::7]:
        del record["time"]
    records.insert(5, {"flow": "bad"})
    return run(monitor(warmup=200), records, first=2**40)


@pytest.fixture(scope="module")
def scan():
    return run(monitor("tap", preset="zeek", warmup=400, host_window=300), office_flows(500, 100))


@pytest.mark.parametrize("partitions", [None, 3, list(range(361))], ids=["file", "one", "each"])
@pytest.mark.parametrize("encoding", ["msgpack", "json"])
def test_decisions_unpack_to_the_same_maps_in_every_encoding(fault, encoding, partitions):
    encoded = writer(format=encoding).decisions(fault, partitions)
    decode = msgpack.unpackb if encoding == "msgpack" else json.loads
    assert list(map(decode, encoded)) == decision_messages(fault, partitions)
    assert type(decode(encoded[0])["alarm"]) is bool


def test_a_decision_carries_its_own_inputs_origin(fault):
    decisions = decision_messages(fault, list(range(361)))
    origins = [(d["seq"], d["time"], d["partition"], d["offset"] - 2**40) for d in decisions[4:8]]
    assert origins == [(4, START + 4, 4, 4), (5, START + 5, 6, 6), (6, START + 6, 7, 7), (7, None, 8, 8)]


def test_real_output_fits_the_schemas(fault, scan):
    for result in (fault, scan):
        decisions = writer().decision_lines(result).splitlines()
        alerts = [*map(writer().alert, alert_messages(result, 0)), *writer().alert_lines(result).splitlines()]
        assert len(decisions) == len(result.rows) and alerts
        for line in decisions[::11]:
            check_schema("decision", json.loads(line))
        for alert in alerts:
            check_schema("alert", read_message(alert))


def test_an_alert_has_the_time_of_its_sample(scan):
    alert = alert_messages(scan)[0]
    assert alert["time"] == office_flows(500, 100)[alert["seq"]]["ts"]


def test_an_empty_batch_writes_nothing():
    result = detect([], [], [])
    assert (writer().decisions(result, 0), writer().decision_lines(result)) == ([], b"")


@pytest.mark.parametrize("encoding", ["auto", "msgpack", "json"])
def test_a_written_sample_is_read_back(encoding):
    (record,) = pump_records(1)
    body = encode_sample(record, InputSettings(format=encoding))
    check_schema("sample", read_message(body))
    assert only_record(read(body, format=encoding)) == record


@pytest.mark.parametrize("cause", CAUSES)
def test_a_rejection_keeps_the_bytes(cause):
    given = {"key": None, "value": b"\xff\0", **ORIGIN}
    as_json = json.loads(writer(format="json").rejection(rejection_message(Rejection(cause, "why"), **given)))
    check_schema("rejection", as_json)
    packed = msgpack.unpackb(writer().rejection(rejection_message(Rejection(cause, "why"), **given)))
    assert packed == as_json | {"value": b64decode(as_json["value"])}
    assert given.items() <= packed.items()


def test_the_rejection_of_a_huge_record_fits_in_a_kafka_message():
    huge = b"x" * 3_000_000
    message = rejection_message(Rejection("too_large", "why"), key=huge, value=huge, **ORIGIN)
    body = writer(format="json").rejection(message)
    assert len(body) < 900_000 and json.loads(body)["size"] == len(huge)


def test_a_scans_alert_names_the_host_and_leads_to_the_flows(scan):
    alert = alert_messages(scan)[-1]
    newest = alert["evidence"][-1]
    flow = office_flows(500, 100)[newest["offset"]]
    assert "10.0.0.7 tried 31 ports of 10.0.0.99" in alert["summary"]
    assert (newest["uid"], newest["dest_port"]) == (flow["uid"], flow["id.resp_p"])
    assert newest["community_id"] == community_id(newest) is not None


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


@pytest.mark.parametrize("name", ["sample", "decision", "alert", "rejection"])
def test_stored_messages_are_still_read_and_valid(name):
    as_json = read_message((STORED / f"{name}.json").read_bytes())
    packed = read_message((STORED / f"{name}.msgpack").read_bytes())
    check_schema(name, as_json, lacking=("score", "muted", "severity", "reason", "since_seq", *OF_HOSTS))
    if name == "rejection":
        as_json |= {field: b64decode(as_json[field]) for field in ("key", "value")}
    assert packed == as_json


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
    opened, closed = alert_messages(run(monitor(warmup=200), pump_records(300, 600)))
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
