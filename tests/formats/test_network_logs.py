import json

import pytest

from candies.features.batch import feature_matrix
from candies.features.rejection import Rejection
from candies.formats.reader import Reader
from candies.settings.input import InputSettings
from tests.support.records import Message, conn, eve_flow, monitor, only_record, only_rejection, read

CONN = conn()
TSV = "1700000000.000000\tCAbc1\t192.168.1.52\t54585\t8.8.8.8\t53\tudp\tdns\t0.25\t40\t120\tSF\t-\t-\t0\tDd\t1\t68\t2\t176\t(empty)"  # noqa: E501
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
