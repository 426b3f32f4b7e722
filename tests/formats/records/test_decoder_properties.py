"""Whatever arrives, the outcome is a sample, a skip or a rejection, and a rejection changes nothing."""

import json

import msgpack
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from candies.features.batch import detect, feature_matrix
from candies.features.rejection import CAUSES
from candies.formats.messages import rejection_message
from candies.formats.records.decoder import Reader
from candies.formats.records.line_protocol import Point, parse, split
from candies.formats.records.plain import read_message
from candies.formats.writer import Writer
from candies.settings.sections.input_settings import InputSettings
from candies.settings.sections.output_settings import OutputSettings
from tests.formats.records.test_network_logs import TSV
from tests.formats.records.test_telegraf import AS_JSON, LINE, PACKED
from tests.support.records import Message, conn, eve_flow, monitor

SAMPLE = {"time": 5, "unit": "pump", "mode": "idle", "flow": 3.5, "motor": {"amps": 2}}
SOURCES = {
    "sensor": ({"categorical": ["mode"], "system_fields": ["unit"]}, SAMPLE, []),
    "telegraf": ({"format": "telegraf"}, AS_JSON, [LINE, PACKED, b'm,a=b s="x\ny",n=1u\n' * 2]),
    "zeek": ({"preset": "zeek", "per_host": True}, conn(), [TSV.encode(), b"#fields\tts\tconn_state"]),
    "suricata": ({"preset": "suricata"}, eve_flow(tcp={"tcp_flags_ts": "02", "tcp_flags_tc": "14"}), []),
}
SCALARS = st.none() | st.booleans() | st.floats() | st.integers(-(2**63), 2**64 - 1) | st.text(max_size=8)
VALUES = SCALARS | st.lists(SCALARS, max_size=2) | st.dictionaries(st.text(max_size=3), SCALARS, max_size=2)


def as_json(record):
    return json.dumps(record).encode()


@st.composite
def with_wrong_field(draw, record):
    name = draw(st.sampled_from([*record, "message", "json", "conn", "id", "host"]))
    inner = record.get(name)
    return record | {name: draw(VALUES | with_wrong_field(inner) if isinstance(inner, dict) else VALUES)}


@st.composite
def damaged(draw, bodies):
    body = draw(st.sampled_from(bodies))
    start = draw(st.integers(0, len(body)))
    return body[:start] + draw(st.binary(max_size=3)) + body[start + draw(st.sampled_from([0, 1, 2, 9999])) :]


def bodies(source):
    _, record, others = SOURCES[source]
    wrong = with_wrong_field(record)
    return (
        damaged([as_json(record), msgpack.packb(record), *others])
        | wrong.map(as_json)
        | wrong.map(msgpack.packb)
    )


@pytest.mark.parametrize("source", SOURCES)
@given(data=st.data())
def test_any_record_is_accounted_for_and_a_rejected_one_changes_nothing(source, data):
    settings, good, _ = SOURCES[source]
    reader, watcher = Reader(InputSettings(**settings)), monitor(**settings)
    detect([watcher], reader.read([Message(as_json(good))]).records, [0])
    for body in data.draw(st.lists(bodies(source), min_size=3, max_size=3)):
        before = watcher.snapshot()
        decoded = reader.read([Message(body, None)], partitioned=False)
        count = len(decoded.records)
        result = detect([watcher] * count, decoded.records, [1] * count)
        assert count + len(decoded.rejected) + decoded.skipped >= 1
        assert len(set(result.rows)) + len(result.rejected) + result.joined == count
        assert result.joined or (watcher.snapshot() == before) == (len(result.rows) == 0)
        for _, rejection in decoded.rejected + result.rejected:
            origin = {"topic": "plant", "partition": 0, "offset": 1, "key": None, "value": body}
            writer = Writer(OutputSettings(format="json"))
            message = read_message(writer.rejection(rejection_message(rejection, **origin)))
            assert message["cause"] in CAUSES and message["detail"].isprintable()


@given(st.lists(bodies("sensor") | st.just(msgpack.packb(SAMPLE)), min_size=1, max_size=3))
def test_a_batch_is_read_as_its_records_would_be_one_by_one(values):
    reader = Reader(InputSettings())
    together = reader.read([Message(value) for value in values])
    # A tombstone forces each record through the careful path.
    apart = [reader.read([Message(value), Message(None)]) for value in values]
    assert repr(together.records) == repr([record for each in apart for record in each.records])


FLAT = {"time": 5, "note": "x", "mode": "idle", "flow": 3.5, "heat": 2}


@given(with_wrong_field(FLAT), st.booleans())
@example(FLAT | {"note": 4.0}, False)
@example(FLAT | {"mode": " "}, True)
def test_a_record_is_read_the_same_whether_or_not_its_shape_is_known(record, from_file):
    def outcome(before, last):
        watcher = monitor(categorical=["mode"], from_file=from_file)
        rows, *_, rejected = feature_matrix(watcher, [FLAT | {"gap": 1}, before, last])
        return repr((watcher.features, rows[2:].tolist(), [rejection.detail for _, rejection in rejected]))

    for extra in ({}, {"gap": 2}, {"tags": {"site": "a"}}):
        assert outcome(FLAT | extra, record | extra) == outcome(FLAT | extra | {"z": "z"}, record | extra)


NAMES = st.text("ab, =é", min_size=1, max_size=5)
FIELDS = st.booleans() | st.integers(-99, 99) | st.floats(allow_nan=False) | st.text('a ,="\\\n', max_size=5)


@given(
    NAMES, st.dictionaries(NAMES, NAMES, max_size=2), st.dictionaries(NAMES, FIELDS, min_size=1, max_size=3)
)
def test_line_protocol_survives_a_round_trip(name, tags, fields):
    def escaped(text, special):
        return "".join("\\" + character if character in special else character for character in text)

    def spelt(value):
        if isinstance(value, str):
            return '"' + escaped(value, '"\\') + '"'
        return f"{value}i" if type(value) is int else repr(value)

    head = escaped(name, ", ") + "".join(f",{escaped(k, ', =')}={escaped(v, ', =')}" for k, v in tags.items())
    line = head + " " + ",".join(f"{escaped(k, ', =')}={spelt(v)}" for k, v in fields.items()) + " 5\n"
    assert list(map(parse, split(line.encode() * 2))) == [Point(name, tags, fields, 5)] * 2
