import json
import math
from functools import partial

import msgpack
import pytest

from candies.formats.records.decoder import Reader
from candies.settings.sections.input_settings import InputSettings
from tests.support.records import Message, monitor, only_record, only_rejection, read, run

SAMPLE = {"flow": 3.5, "motor": {"on": True}}
PACKED = msgpack.packb(SAMPLE)


@pytest.mark.parametrize(
    "body",
    [
        PACKED,
        json.dumps(SAMPLE).encode(),
        json.dumps(SAMPLE, indent=2).encode(),
        b'{"flow": 3.5, "motor": {"on": true}\n}',
        b"\xef\xbb\xbf " + json.dumps(SAMPLE).encode() + b"\r\n",
    ],
)
def test_msgpack_and_json_are_told_apart(body):
    decoded = read(body)
    assert (only_record(decoded), decoded.systems) == (SAMPLE, ["pump"])


@pytest.mark.parametrize(
    ("body", "cause", "named"),
    [
        (None, "tombstone", "no value"),
        (b"", "undecodable", "empty"),
        (PACKED[:-3], "undecodable", "incomplete"),
        (PACKED + b"\x01", "undecodable", "more bytes"),
        (b"\x81\xa1a\xc1", "undecodable", "bad msgpack"),
        (b"\x81\xa1\xff\x01", "undecodable", "utf-8"),
        (b"\x81\xa1a" * 5000 + b"\x01", "too_large", "nested"),
        (b"\x81\xa1a" + b"\xdd\x00\x01\x00\x00" * 50_000, "too_large", "10000 fields"),
        (b'{"a":' * 5000 + b"1" + b"}" * 5000, "too_large", "nested"),
        (b'{"flow": 3.', "undecodable", "bad JSON"),
        (b'{"\\ud800": NaN}', "undecodable", "bad JSON"),
        (b"[1, 2]", "wrong_type", "a list"),
        (b"3.5,4\x1b", "undecodable", r"3.5,4\x1b"),
        (b"\0\0\0\0\1\2", "undecodable", "Schema Registry"),
        (b"{" + b" " * 2**20 + b"}", "too_large", "input.max_bytes"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_a_bad_value_is_rejected_and_its_neighbours_are_not(body, cause, named):
    decoded = Reader(InputSettings()).read([Message(PACKED), Message(body), Message(PACKED)])
    rejection = only_rejection(decoded)
    assert (decoded.sources, decoded.rejected[0][0], rejection.cause) == ([0, 2], 1, cause)
    assert named in rejection.detail


@pytest.mark.parametrize("encode", [msgpack.packb, json.dumps, partial(json.dumps, indent=1)])
def test_an_array_gives_each_of_its_samples_and_only_a_bad_item_is_rejected(encode):
    body = encode([{"flow": 1}, 7, {"flow": 2, "heat": math.inf}])
    decoded = read(body.encode() if isinstance(body, str) else body)
    assert (decoded.records, decoded.sources) == ([{"flow": 1}, {"flow": 2, "heat": math.inf}], [0, 0])
    assert only_rejection(decoded).payload in (b"7", b"\x07")


def test_route_keys_each_item_of_an_array():
    body = b'[{"unit": "a", "flow": 1}, {"unit": "b", "flow": 2}]\n[{"unit": "c", "flow": 3}]'
    routed = Reader(InputSettings(system_fields=["unit"])).route([Message(body, None)])
    assert routed.systems == ["a", "b", "c"]
    assert json.loads(routed.records[1].value) == {"unit": "b", "flow": 2}


def test_line_protocol_needs_no_setting_and_its_tags_are_no_features():
    decoded = read(b'cpu,core=0 idle=9 1700000000\ncpu,core=0 note="up" 1700000000', None, partitioned=False)
    assert (decoded.systems, decoded.skipped) == (["cpu/0"], 1)
    assert only_record(decoded) == {"cpu.idle": 9, "time": 1700000000}


def test_infinity_in_json_is_rejected_by_its_field():
    rejection = only_rejection(run(monitor(), read(json.dumps({"flow": math.inf}).encode()).records))
    assert rejection.cause == "not_finite" and "'flow'" in rejection.detail


def test_a_fixed_format_refuses_the_other():
    assert "input.format is msgpack" in only_rejection(read(b'{"a": 1}', format="msgpack")).detail
    assert only_rejection(read(PACKED, format="json")).cause == "undecodable"


@pytest.mark.parametrize("key", [b"\xff\xfe", b"\0\0\0\1", b"a\nb", b"k" * 257, b"k" * 5000], ids=len)
def test_a_binary_or_long_key_is_rejected(key):
    assert only_rejection(read(PACKED, key)).cause == "bad_key"


def test_a_key_may_be_any_readable_text():
    assert read(PACKED, "Pumpe\u00a0Süd/1".encode()).systems == ["Pumpe\u00a0Süd/1"]


@pytest.mark.parametrize("key", [None, b""])
def test_an_unkeyed_record_needs_route_unless_there_is_one_partition(key):
    rejection = only_rejection(read(PACKED, key))
    assert rejection.cause == "unkeyed" and "candies route" in rejection.detail
    assert read(PACKED, key, partitioned=False).systems == ["plant"]
    assert read(PACKED, key, partitioned=False, system="boiler").systems == ["boiler"]


def test_fields_name_the_system_only_where_it_follows_the_key():
    body = b'{"at": {"site": "north"}, "unit": 7, "flow": 1}'
    settings = {"system_fields": ["at.site", "unit"]}
    for key in (b"north/7", b"north", b"7"):
        assert read(body, key, **settings).systems == ["north/7"]
    assert "candies route" in only_rejection(read(body, b"uuid-1", **settings)).detail
    assert read(body, b"uuid-1", partitioned=False, **settings).systems == ["north/7"]
    assert read(b'{"flow": 1}', b"north/7", **settings).systems == ["north/7"]


def test_route_keys_each_line_by_its_own_system():
    lines = [b'{"unit": "a", "flow": 1}', b'{"flow": 2}', b'{"unit": "b", "flow": 3}']
    routed = Reader(InputSettings(system_fields=["unit"])).route([Message(b"\n".join(lines), None)])
    values = [record.value for record in routed.records]
    assert (routed.systems, values, routed.sources) == (["a", "b"], lines[::2], [0, 0])
    rejection = only_rejection(routed)
    assert (rejection.cause, rejection.payload) == ("unkeyed", lines[1])
    assert "'unit'" in rejection.detail
