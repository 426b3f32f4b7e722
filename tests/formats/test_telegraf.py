import json

import msgpack
import pytest

from candies.formats.line_protocol import Point, parse
from candies.formats.reader import Reader
from candies.settings.input import InputSettings
from tests.support.records import START, Message, monitor, only_rejection, read, run

METRIC = {"name": "cpu", "tags": {"host": "web1", "cpu": "all"}, "fields": {"idle": 90.5, "tasks": 3}}
LINE = b"cpu,cpu=all,host=web1 idle=90.5,tasks=3i 1700000000000000000\n"
AS_JSON = METRIC | {"timestamp": 1_700_000_000}
PACKED = msgpack.packb(METRIC | {"time": msgpack.Timestamp(1_700_000_000)})


@pytest.mark.parametrize(
    "body",
    [
        LINE * 2,
        (json.dumps(AS_JSON) + "\n").encode() * 2,
        json.dumps({"metrics": [AS_JSON, AS_JSON | {"timestamp": 1_700_000_000_000}]}).encode(),
        PACKED * 2,
    ],
    ids=["line protocol", "json", "json batch", "msgpack"],
)
def test_every_encoding_gives_the_same_samples_also_through_route(body):
    routed = Reader(InputSettings(format="telegraf")).route([Message(body, None)])
    assert routed.systems == ["cpu/all/web1"] * 2
    decoded = read(routed.records[1].value, b"cpu/all/web1", format="telegraf")
    watcher = monitor()
    result = run(watcher, decoded.records)
    assert decoded.systems == ["cpu/all/web1"]
    assert [feature.name for feature in watcher.features] == ["cpu.idle", "cpu.tasks"]
    assert (result.values(watcher)[1].tolist(), result.times.tolist()) == ([[90.5, 3]], [START])


@pytest.mark.parametrize(
    ("line", "point"),
    [
        (
            rb"m a=1u,b=-2i,c=1e3,d=t,e=FALSE",
            ("m", {}, {"a": 1, "b": -2, "c": 1e3, "d": True, "e": False}, None),
        ),
        (rb"my\ m\,x,a\=b=c\ d\,e f\ g=1 -5", ("my m,x", {"a=b": "c d,e"}, {"f g": 1.0}, -5)),
        (rb'm s="a, b=\"c\" \\",n=1 7', ("m", {}, {"s": 'a, b="c" \\', "n": 1.0}, 7)),
        (rb"disk,path=C:\Temp free=1", ("disk", {"path": r"C:\Temp"}, {"free": 1.0}, None)),
        (b'm,q="x" s=""\r\n', ("m", {"q": '"x"'}, {"s": ""}, None)),
    ],
)
def test_line_protocol_types_and_escapes(line, point):
    assert parse(line) == Point(*point)


def test_a_newline_inside_quotes_does_not_end_the_line():
    decoded = read(b'log text="one\ntwo x=2",x=1\nlog,q=5" x=3\nlog x=4', format="telegraf")
    assert [record["log.x"] for record in decoded.records] == [1, 3, 4]
    assert decoded.records[0]["log.text"] == "one\ntwo x=2"


@pytest.mark.parametrize(
    "line",
    [
        b"cpu",
        b"cpu a=",
        b"cpu a=1,",
        b"cpu a=x",
        b"cpu a=1_0",
        b'cpu a="x',
        b'cpu a="x"b=1',
        b"cpu a=1 now",
        b"\xff",
    ],
)
def test_a_bad_line_is_rejected_alone(line):
    decoded = read(LINE + line + b"\n" + LINE, format="telegraf")
    rejection = only_rejection(decoded)
    assert (len(decoded.records), rejection.cause, rejection.payload) == (2, "undecodable", line)


def test_a_truncated_metric_after_a_whole_one_is_rejected_alone():
    decoded = read(PACKED + PACKED[:-4], format="telegraf")
    assert (len(decoded.records), only_rejection(decoded).payload) == (1, PACKED[:-4])


def test_other_measurements_are_skipped_and_tags_name_the_system():
    body = b"cpu,host=a x=1\nmem,host=a x=1\n# note\ncpu,host=b x=1"
    settings = InputSettings(format="telegraf", measurements=["cpu"], system_fields=["host"])
    routed = Reader(settings).route([Message(body, None)])
    assert (routed.systems, routed.skipped, routed.rejected) == (["a", "b"], 2, [])


def test_a_routing_tag_spares_route_and_any_other_key_is_the_system():
    assert read(LINE, b"web1", format="telegraf").systems == ["cpu/all/web1"]
    assert read(LINE, b"pump", format="telegraf").systems == ["pump"]
