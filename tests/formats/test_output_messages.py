import json
from base64 import b64decode

import msgpack
import pytest

from candies.cli.tail import Output, describe
from candies.features.batch import detect
from candies.features.rejection import CAUSES, Rejection
from candies.formats.alerts.community_id import community_id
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


def test_each_feature_has_a_symptom_and_only_a_closed_alert_an_end(scan):
    records = pump_records(300, 60) + pump_records(1000, seed=1)
    timed = [record | {"time": START + seq} for seq, record in enumerate(records)]
    opened, closed = alert_messages(run(monitor(warmup=200), timed))
    assert opened["features"][0]["symptom"] in ("level", "jump")
    assert alert_messages(scan)[-1]["features"][0]["symptom"] == "amount"
    assert (opened["until"], opened["until_seq"]) == (None, None)
    assert 350 <= closed["until_seq"] <= closed["seq"] and closed["until"] == START + closed["until_seq"]
    check_schema("alert", closed)


@pytest.mark.parametrize("name", ["alert", "alert.ecs", "alert.eve"])
def test_tail_describes_a_stored_alert_in_every_layout(name):
    line = describe(Output.alerts, read_message((STORED / f"{name}.json").read_bytes()))
    assert line.endswith("  " + read_message((STORED / "alert.json").read_bytes())["summary"])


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


@pytest.mark.parametrize("name", ["sample", "decision", "alert", "rejection"])
def test_stored_messages_are_still_read_and_valid(name):
    as_json = read_message((STORED / f"{name}.json").read_bytes())
    packed = read_message((STORED / f"{name}.msgpack").read_bytes())
    added = ("score", "muted", "severity", "reason", "since_seq", "until", "until_seq", *OF_HOSTS)
    check_schema(name, as_json, lacking=added)
    if name == "rejection":
        as_json |= {field: b64decode(as_json[field]) for field in ("key", "value")}
    assert packed == as_json
