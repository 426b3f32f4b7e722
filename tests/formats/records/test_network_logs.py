import json

import pytest
from typer.testing import CliRunner

from candies.cli import build_app
from candies.features.batch import feature_matrix
from candies.features.rejection import Rejection
from candies.formats.files.data import open_data
from candies.formats.records.decoder import Reader
from candies.settings import Settings
from candies.settings.sections.input_settings import InputSettings
from tests.support.records import (
    START,
    Message,
    conn,
    eve_flow,
    monitor,
    office_flows,
    only_record,
    only_rejection,
    read,
)

CONN = conn()
TSV = "1700000000.000000\tCAbc1\t192.168.1.52\t54585\t8.8.8.8\t53\tudp\tdns\t0.25\t40\t120\tSF\t-\t-\t0\tDd\t1\t68\t2\t176\t(empty)"  # noqa: E501
OPENING = TSV.partition("\tudp")[0]
DNS = {"ts": 1.0, "uid": "C1", "query": "example.org"}
ENDS = {name[3:]: value for name, value in CONN.items() if name.startswith("id.")}
REST = {name: value for name, value in CONN.items() if not name.startswith("id.")}


def encoded(log):
    return (log if isinstance(log, str) else json.dumps(log)).encode()


def sample(record, preset):
    watcher = monitor(preset=preset)
    return feature_matrix(watcher, [record])[0].tolist(), watcher.preset.evidence(record)


def wrapped(log):
    yield log
    yield {"@timestamp": "2030-01-01T00:00:00Z", "message": encoded(log).decode(), "host": {"name": "tap"}}
    if isinstance(log, dict):
        yield {"@timestamp": "2030-01-01T00:00:00Z", "json": log, "agent": {"name": "tap"}}
        yield {"source_type": "file", "host": "tap", **log}


@pytest.mark.parametrize(
    "log",
    [
        CONN | {"_path": "conn"},
        {"conn": CONN, "site": "north"},
        {"conn-2": CONN},
        {"conn_red": CONN},
        CONN | {"_path": "conn_red"},
        {"conn": CONN, "zeek": {"version": "7"}, "event": {"module": "zeek"}},
        REST | {"id": ENDS},
        REST | {f"id_{name}": value for name, value in ENDS.items()},
        CONN | {"ts": 1_700_000_000_000, "history": None},
        CONN | {"ts": "2023-11-14T22:13:20.000000Z"},
        TSV,
        TSV + "\t17\n",
    ],
)
def test_every_spelling_and_envelope_of_a_connection_gives_the_same_sample(log):
    for form in wrapped(log):
        assert sample(only_record(read(encoded(form), preset="zeek")), "zeek") == sample(CONN, "zeek")


def test_every_envelope_of_an_eve_flow_gives_the_same_sample_and_names_the_sensor():
    reader = Reader(InputSettings(preset="suricata"))
    messages = [Message(encoded(form), None) for form in wrapped(eve_flow())]
    assert reader.route(messages).systems == ["plant", "tap", "tap", "tap"]
    for record in reader.read(messages, partitioned=False).records:
        assert sample(record, "suricata") == sample(eve_flow(), "suricata")


@pytest.mark.parametrize(
    ("preset", "log"),
    [
        ("zeek", DNS),
        ("zeek", {"dns": DNS}),
        ("zeek", CONN | {"_path": "conn_long"}),
        ("zeek", "1700000000.000000" + "\tx" * 23),
        ("zeek", f"{OPENING}\tbad_TCP_checksum\t-\tF\tworker-1\tTCP"),
        ("zeek", "1700000000.000000\t-\t-\t-\t-\t-\ttruncated_IP\t-\tF\tzeek"),
        ("zeek", f"{OPENING}\tudp\tDNS\tnot a DNS message"),
        ("zeek", "1700000000.000000\t10.0.0.5"),
        ("zeek", "#close\t2023-11-14-23-00-00"),
        ("suricata", eve_flow(event_type="netflow")),
        ("suricata", eve_flow(event_type="alert")),
    ],
)
def test_other_logs_are_skipped_and_counted(preset, log):
    for form in wrapped(log):
        decoded = read(encoded(form), preset=preset)
        assert (decoded.records, decoded.rejected, decoded.skipped) == ([], [], 1)


@pytest.mark.parametrize(
    ("preset", "log", "named"),
    [
        ("zeek", {"flow": 3.5}, "not a Zeek log"),
        ("zeek", eve_flow(), "not a Zeek log"),
        ("zeek", TSV[:60], "input.zeek_columns"),
        ("zeek", f"{OPENING}\tud", "input.zeek_columns"),
        ("zeek", f"{OPENING}\ttcp\t-\t-\t-\t-", "input.zeek_columns"),
        ("zeek", "#fields\tts\tconn_state\tuid", "input.zeek_columns"),
        ("suricata", CONN, "no event_type"),
        ("suricata", TSV, "not JSON"),
    ],
)
def test_what_is_no_such_log_is_rejected(preset, log, named):
    assert named in only_rejection(read(encoded(log), preset=preset)).detail


def test_a_sites_own_columns_can_be_set():
    record = only_record(read(b"S0\t5.5", preset="zeek", zeek_columns=["conn_state", "ts"]))
    assert record == {"conn_state": "S0", "ts": 5.5}


def test_a_files_headers_are_followed_each_time_they_change():
    lines = [
        *(r"#separator \x7c", "#unset_field|?", "#fields|ts|conn_state|duration", "1.5|S0|?", ""),
        *(r"#separator \x09", "#unset_field\t-", "#fields\tts\tquery", "2.5\texample.org"),
        *("#fields\tconn_state\tts\ttunnel_parents   label   detail", "SF\t3.5\t-   Benign   -\r\n"),
    ]
    reader = Reader(InputSettings(preset="zeek"), from_file=True)
    records = [record for line in lines if (record := reader.line(line.encode()))]
    assert records == [{"ts": 1.5, "conn_state": "S0"}, {"conn_state": "SF", "ts": 3.5, "label": "Benign"}]
    assert reader.skipped == 1
    with pytest.raises(Rejection, match=r"its #fields line has 5 columns, but 'SF\\t4\.5' has 2"):
        reader.line(b"SF\t4.5")


def test_per_host_systems_keep_their_name_through_route():
    settings = {"preset": "zeek", "per_host": True}
    routed = Reader(InputSettings(system="tap", **settings)).route([Message(encoded(CONN), None)])
    assert routed.systems == ["tap/192.168.1.52"]
    for key in (b"tap", b"tap/192.168.1.52"):
        assert read(routed.records[0].value, key, **settings).systems == routed.systems


def test_a_host_of_an_unnamed_sensor_has_the_same_name_in_a_file_and_on_a_topic():
    settings = {"preset": "zeek", "per_host": True}
    assert Reader(InputSettings(**settings), from_file=True).system(CONN, "") == "192.168.1.52"
    assert read(encoded(CONN), b"192.168.1.52", **settings).systems == ["192.168.1.52"]


def test_a_tsv_line_gives_its_ip_proto_without_a_header():
    record = only_record(read(TSV.replace("udp", "unknown_transport").encode() + b"\t47", preset="zeek"))
    assert sample(record, "zeek") == sample(conn(proto="unknown_transport", ip_proto=47), "zeek")


def test_a_file_takes_conn_red_and_skips_conn_long():
    reader = Reader(InputSettings(preset="zeek"), from_file=True)
    taken = []
    for path in ("conn_long", "conn_red", "conn_dmz"):
        *_, record = map(reader.line, [b"#path\t" + path.encode(), b"#fields\tts\tconn_state", b"1.5\tS1"])
        taken.append(record is not None)
    assert (taken, reader.skipped) == ([False, True, True], 1)


def test_a_folder_with_both_conn_logs_counts_each_flow_once(tmp_path):
    (tmp_path / "conn.1.log").write_text(f"{json.dumps(CONN)}\n{json.dumps(conn(uid='C2', resp_p=80))}")
    (tmp_path / "conn_red.1.log").write_text(json.dumps(CONN | {"_path": "conn_red"}))
    (tmp_path / "conn_red.2.log").write_text(json.dumps(conn(uid="C3", ts=START + 9, _path="conn_red")))
    with open_data(tmp_path, Settings(input={"preset": "zeek"})) as data:
        assert [record["uid"] for *_, record in data.records()] == ["CAbc1", "C2", "C3"]
        assert "conn_red.1.log" in data.summary.warnings()[0]


@pytest.mark.parametrize(
    ("settings", "systems"),
    [
        ({}, ["north", "south", None]),
        ({"system": "lab"}, ["lab"] * 3),
        ({"per_host": True}, ["north/10.0.0.1", "south/10.0.0.1", "10.0.0.1"]),
    ],
)
def test_a_files_systems_are_named_by_their_sensors(tmp_path, settings, systems):
    events = [eve_flow(host="north"), {"json": eve_flow(), "agent": {"name": "south"}}, eve_flow()]
    (path := tmp_path / "eve.json").write_bytes(b"\n".join(map(encoded, events)))
    with open_data(path, Settings(input={"preset": "suricata", **settings})) as data:
        assert [system for _, system, _ in data.records()] == systems


@pytest.mark.parametrize(("system", "rows"), [("north", 400), ("lab", 700)])
def test_training_picks_the_named_sensor_or_else_takes_the_whole_log(tmp_path, system, rows):
    flows = office_flows(700)
    named = [flow | {"_system_name": "north" if at < 400 else "south"} for at, flow in enumerate(flows)]
    (path := tmp_path / "conn.log").write_bytes(b"\n".join(map(encoded, named)))
    options = ["--preset", "zeek", "--system", system, "--output", str(tmp_path / "model")]
    result = CliRunner().invoke(build_app(), ["train", str(path), *options], catch_exceptions=False)
    assert f"{rows} rows" in result.output
