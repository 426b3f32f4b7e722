"""Flows as Filebeat's modules send them to Kafka, and as Elasticsearch's ingest pipelines leave them."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from candies.features.batch import feature_matrix
from candies.features.fields import flatten
from candies.features.network.flow_records import SENSORS
from candies.formats.files.data import open_data
from candies.formats.records.decoder import Reader
from candies.formats.writer import encode_sample
from candies.settings import Settings
from candies.settings.sections.input_settings import InputSettings
from tests.formats.records.test_decoder_properties import with_wrong_field
from tests.support.records import START, Message, conn, eve_flow, monitor, only_record, only_rejection, read

LOOKUP = conn(orig_ip_bytes=68, resp_ip_bytes=176, history="Dd", local_orig=True)
TCP = {"proto": "tcp", "service": None, "resp_p": 443}
CONNS = {
    "udp": LOOKUP,
    "ipv6": LOOKUP
    | {"id.orig_h": "fd00::1", "id.resp_h": "fd00::2", "orig_ip_bytes": 88, "resp_ip_bytes": 216},
    "one packet": conn(duration=None, orig_bytes=None, resp_bytes=None, resp_pkts=0, orig_ip_bytes=90),
    "ping": conn(proto="icmp", service=None, orig_p=8, resp_p=0, conn_state="OTH", orig_ip_bytes=68)
    | {"resp_bytes": 0, "resp_pkts": 0},
    "probe": conn(**TCP, conn_state="S0", history="S", orig_pkts=3, orig_ip_bytes=180)
    | {"orig_bytes": 0, "resp_bytes": 0, "resp_pkts": 0, "resp_ip_bytes": 0},
    "download": conn(**TCP, history="ShADadFf", orig_bytes=500, orig_pkts=9000, orig_ip_bytes=468_508)
    | {"resp_bytes": 26_000_000, "resp_pkts": 18_000, "resp_ip_bytes": 26_936_008},
    "tunnel": conn(proto="unknown_transport", ip_proto=47, orig_bytes=0, resp_bytes=0, orig_ip_bytes=99),
}
EVENT = eve_flow(tcp={"tcp_flags_ts": "02", "tcp_flags_tc": "14"})


def shipped(dataset, **fields):
    module, fileset = dataset.split(".")
    return {
        "@timestamp": "2031-01-01T00:00:00.000Z",
        "agent": {"name": "tap"},
        "fileset": {"name": fileset},
        "service": {"type": module},
        "event": {"module": module, "dataset": dataset},
        **fields,
    }


def from_zeek_module(log, ingested=False):
    rest = {name: value for name, value in log.items() if name not in ("orig_bytes", "resp_bytes")}
    source, destination = (
        {
            "address": rest.pop(f"id.{end}_h"),
            "port": rest.pop(f"id.{end}_p"),
            "packets": rest.pop(f"{end}_pkts"),
            "bytes": rest.pop(f"{end}_ip_bytes", 0),
        }
        for end in ("orig", "resp")
    )
    network = {"transport": rest.pop("proto"), "protocol": rest.pop("service", None)}
    rest["state"], duration = rest.pop("conn_state"), rest.pop("duration", None)
    if network["transport"] == "icmp":
        rest["icmp"] = {"type": source.pop("port"), "code": destination.pop("port")}
    zeek = {"session_id": rest.pop("uid"), "connection": rest}
    document = shipped("zeek.connection", source=source, destination=destination, network=network, zeek=zeek)
    if not ingested:
        return document | {"temp": {"duration": duration}}
    del rest["ts"]
    document["event"]["duration"] = duration and round(duration * 1e9)
    return document | {"@timestamp": "2023-11-14T22:13:20.000Z"}


def from_suricata_module(event, ingested=False):
    rest = json.loads(json.dumps(event)) | {"flow_id": str(event["flow_id"])}
    source, destination = (
        {"ip": rest.pop(f"{e}_ip"), "port": rest.pop(f"{e}_port")} for e in ("src", "dest")
    )
    network = {"transport": rest.pop("proto")}
    document = shipped("suricata.eve", source=source, destination=destination, network=network)
    if ingested:
        flow, network["protocol"] = rest["flow"], rest.pop("app_proto")
        for end, way in ((source, "toserver"), (destination, "toclient")):
            end.update(bytes=flow.pop(f"bytes_{way}"), packets=flow.pop(f"pkts_{way}"))
        document["event"] |= {"start": flow.pop("start"), "end": flow.pop("end")}
    return document | {"suricata": {"eve": rest}}


def layouts(document):
    yield json.dumps(document).encode()
    yield json.dumps({name: v for name, v in flatten(document).items() if type(v) is not dict}).encode()


def seen(record, preset):
    return SENSORS[preset].flow(record), monitor(preset=preset).preset.evidence(record)


@pytest.mark.parametrize("ingested", [False, True])
@pytest.mark.parametrize("name", CONNS)
def test_a_connection_is_the_same_flow_as_its_line(name, ingested):
    for body in layouts(from_zeek_module(CONNS[name], ingested)):
        assert seen(only_record(read(body, preset="zeek")), "zeek") == seen(CONNS[name], "zeek")


@pytest.mark.parametrize("ingested", [False, True])
def test_an_eve_flow_is_the_same_flow_as_its_line(ingested):
    for body in layouts(from_suricata_module(EVENT, ingested)):
        assert seen(only_record(read(body, preset="suricata")), "suricata") == seen(EVENT, "suricata")


def test_a_duration_stands_in_for_the_end():
    document = from_suricata_module(EVENT, ingested=True)
    document["event"] |= {"end": None, "duration": 1_500_000_000}
    record = only_record(read(json.dumps(document).encode(), preset="suricata"))
    assert seen(record, "suricata") == seen(EVENT, "suricata")


def test_the_sensors_own_line_comes_first():
    log, document = conn(orig_bytes=7, service=None), from_zeek_module(LOOKUP)
    document["event"]["original"] = json.dumps(log)
    for body in (*layouts(document), *layouts(shipped("zeek.connection", message=json.dumps(log)))):
        assert seen(only_record(read(body, preset="zeek")), "zeek") == seen(log, "zeek")


DOCUMENTS = {"zeek": from_zeek_module(LOOKUP), "suricata": from_suricata_module(EVENT, ingested=True)}


@pytest.mark.parametrize("preset", DOCUMENTS)
def test_route_replay_and_produce_agree_on_the_sensor_and_the_flow(tmp_path, preset):
    settings, body = InputSettings(preset=preset), json.dumps(DOCUMENTS[preset]).encode()
    routed = Reader(settings).route([Message(body, None)])
    assert (routed.systems, routed.records[0].time) == (["tap"], START)
    (path := tmp_path / "export.ndjson").write_bytes(body)
    with open_data(path, Settings(input=settings)) as data:
        ((_, system, record),) = data.records()
    assert system == "tap"
    for value in (routed.records[0].value, encode_sample(record, settings)):
        assert seen(only_record(read(value, preset=preset)), preset) == seen(record, preset)


@pytest.mark.parametrize(
    ("preset", "document"),
    [
        ("zeek", shipped("zeek.dns", zeek={"dns": {"ts": START, "query": "example.org"}})),
        ("zeek", shipped("zeek.notice", zeek={"notice": {"note": "Scan"}}, message="a scan")),
        ("zeek", shipped("zeek.capture_loss")),
        ("zeek", DOCUMENTS["suricata"]),
        ("suricata", DOCUMENTS["zeek"]),
        ("suricata", from_suricata_module(eve_flow(event_type="alert")) | {"message": "Misc activity"}),
    ],
)
def test_other_datasets_are_skipped_and_counted(preset, document):
    for body in layouts(document):
        decoded = read(body, preset=preset)
        assert (decoded.records, decoded.rejected, decoded.skipped) == ([], [], 1)


def test_a_connection_without_its_fields_is_rejected_by_their_name():
    body = json.dumps(shipped("zeek.connection")).encode()
    assert "zeek.connection.state" in only_rejection(read(body, preset="zeek")).detail


@pytest.mark.parametrize("preset", DOCUMENTS)
@given(data=st.data())
def test_a_damaged_document_is_accounted_for(preset, data):
    decoded = read(json.dumps(data.draw(with_wrong_field(DOCUMENTS[preset]))).encode(), preset=preset)
    *_, kept, rejected = feature_matrix(monitor(preset=preset), decoded.records)
    assert len(kept) + len(rejected) + len(decoded.rejected) + decoded.skipped == 1
