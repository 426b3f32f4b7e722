import json
import uuid

import msgpack
import numpy as np
import pytest

from candies.formats.records.decoder import Reader
from candies.formats.records.line_protocol import Point, parse
from candies.settings.sections.input_settings import InputSettings
from tests.support.records import START, Message, alerts_of, monitor, only_rejection, read, run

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


SYSTEM = b'system,host=a load1=0.5 1\nsystem,host=a uptime=70u 1\nsystem,host=a uptime_format="0:01" 1'


@pytest.mark.parametrize(
    ("settings", "taken"),
    [
        ({}, ["load1", "uptime"]),
        ({"categorical": ["host"]}, ["load1", "uptime"]),
        ({"categorical": ["*_format"]}, ["load1", "uptime", "uptime_format"]),
        ({"ignore": ["system.uptime"]}, ["load1"]),
        ({"features": ["system.load1"]}, ["load1"]),
        ({"features": ["system.uptime_format"]}, ["uptime_format"]),
    ],
)
def test_a_metric_with_no_feature_is_skipped(settings, taken):
    decoded = read(SYSTEM, b"a", format="telegraf", **settings)
    assert [next(iter(record)).removeprefix("system.") for record in decoded.records] == taken
    assert (decoded.skipped, decoded.rejected) == (3 - len(taken), [])


def test_text_alone_is_skipped_in_every_encoding_and_a_boolean_is_not():
    for encode in (lambda metric: json.dumps(metric).encode(), msgpack.packb):
        for fields, skipped in (({"state": "up"}, 1), ({"state": "up", "ok": True}, 0)):
            assert read(encode(METRIC | {"fields": fields}), format="telegraf").skipped == skipped


def container(middle="web", padding="é" * 300):
    return f"docker,a={padding},host={middle},y={padding},z=last used=1".encode()


@pytest.mark.parametrize("settings", [{}, {"system_fields": ["measurement", "a", "host", "y", "z"]}])
def test_a_long_name_is_shortened_alike_wherever_it_is_read(settings):
    given = InputSettings(format="telegraf", **settings)
    routed = Reader(given).route([Message(container(), None), Message(container("db"), None)])
    name, other = routed.systems
    assert name != other and len(name) <= 256 and name.startswith("docker/éé") and name.endswith("é/last")
    for key in (name, "web", "é" * 300):
        assert Reader(given).read([Message(routed.records[0].value, key.encode())]).systems == [name]
    in_file = Reader(given, from_file=True)
    assert in_file.system(in_file.line(container()), "") == name


def test_names_do_not_change_between_releases():
    fitting, long = (read(b"m,a=%b x=1" % (b"x" * n), None, False, format="telegraf") for n in (254, 255))
    assert fitting.systems == ["m/" + "x" * 254]
    assert long.systems == [f"m/{'x' * 118}~e9ffe4cde9be2470e5c33c81~{'x' * 60}"]


RANDOM = str(uuid.UUID(int=0xABCDEF, version=4))


@pytest.mark.parametrize(
    ("settings", "system"), [({}, "cpu/all/web1"), ({"system_fields": ["host"]}, "web1")]
)
def test_a_random_key_counts_as_none(settings, system):
    reader, messages = Reader(InputSettings(format="telegraf", **settings)), [Message(LINE, RANDOM.encode())]
    assert reader.route(messages).systems == reader.read(messages, partitioned=False).systems == [system]
    rejection = only_rejection(reader.read(messages))
    assert rejection.cause == "unkeyed" and "candies route" in rejection.detail


def test_a_uuid_that_the_metric_holds_is_a_key_like_any_other():
    key = RANDOM.encode()
    assert read(b"vm,id=%b x=1" % key, key, format="telegraf").systems == [f"vm/{RANDOM}"]
    assert read(b'vm id="%b",x=1' % key, key, format="telegraf", system_fields=["vm.id"]).systems == [RANDOM]


def test_series_under_one_constant_key_can_be_told_apart():
    reader = Reader(InputSettings(format="telegraf", system_fields=["series"]))
    assert reader.route([Message(b"m,host=a x=1\nm,host=b x=1", b"telegraf")]).systems == ["m/a", "m/b"]


@pytest.mark.parametrize(
    ("series", "busy", "other", "idle"),
    [
        ("net,interface=eth0", "bytes_recv", "packets_recv", "err_in"),
        ("diskio,name=sda", "write_bytes", "writes", "iops_in_progress"),
    ],
)
def test_counters_are_judged_by_their_rate_across_a_reboot(series, busy, other, idle):
    rises = np.random.default_rng(1).normal([9e5, 700], [5e4, 40], (1000, 2)).astype(int)
    rises[900:, 0] *= 5
    totals = np.concatenate([10**12 + rises[:600].cumsum(axis=0), rises[600:].cumsum(axis=0)])
    lines = [
        f"{series},host=a {busy}={first}u,{other}={second}i,{idle}=0i {int(START + 10 * at) * 10**9}"
        for at, (first, second) in enumerate(totals)
    ]
    (alert,) = alerts_of(monitor(warmup=300), read("\n".join(lines).encode(), format="telegraf").records)
    assert 900 <= alert["seq"] < 920 and busy in alert["features"][0]["name"]
