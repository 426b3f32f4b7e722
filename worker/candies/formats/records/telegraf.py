"""Telegraf's metrics, as line protocol, JSON or msgpack."""

from functools import lru_cache

import msgpack
import orjson

from candies.features.fields import CONTAINERS, Fields, Record
from candies.features.rejection import MAX_FIELDS, Rejection
from candies.formats.records import line_protocol
from candies.formats.records.line_protocol import Point
from candies.formats.records.plain import from_json, from_msgpack, looks_like_json, split_lines
from candies.settings.sections.input_settings import InputSettings


class Telegraf:
    """Turns a metric into a flat record, the same for all three encodings.

    Tags keep their names, and fields become `measurement.field`, so that two measurements of one system
    cannot be confused. `measurement`, `series` (it and the tag values) and `time` are added.
    """

    def __init__(self, settings: InputSettings) -> None:
        self._measurements = frozenset(settings.measurements)
        self._fields = Fields(settings)
        self._is_feature = lru_cache(maxsize=4096)(self._may_be_feature)

    def split(self, value: bytes) -> list[bytes]:
        if _is_msgpack(value):
            return _split_msgpack(value)
        if looks_like_json(value):
            return [metric for line in split_lines(value) for metric in _split_batch(line)]
        return line_protocol.split(value)

    def decode(self, piece: bytes) -> Record | None:
        """The metric's record, or None if its measurement is not wanted or no field is a feature."""
        if _is_msgpack(piece):
            point: Point | None = _point(from_msgpack(piece))
        else:
            point = _point(from_json(piece)) if looks_like_json(piece) else line_protocol.parse(piece)
        if point is None or (self._measurements and point.name not in self._measurements):
            return None
        name, tags, fields, time = point
        record: Record = {f"{name}.{field}": value for field, value in fields.items()}
        if not any(map(self._is_feature, record, map(type, record.values()))):
            return None
        record.update(tags, measurement=name, series="/".join([name, *map(tags.__getitem__, sorted(tags))]))
        if time is not None:
            record["time"] = time
        return record

    def _may_be_feature(self, name: str, kind: type) -> bool:
        fields = self._fields
        if fields.why_not(name):
            return kind in CONTAINERS
        return not fields.is_tag(name, kind) or bool(fields.named)


def _is_msgpack(value: bytes) -> bool:
    """A metric is a small map, whose first byte cannot begin UTF-8 text."""
    return b"\x80" <= value[:1] <= b"\x8f"


def _point(metric: Record) -> Point:
    name, tags, fields = metric.get("name"), metric.get("tags") or {}, metric.get("fields")
    if type(name) is not str or type(tags) is not dict or type(fields) is not dict:
        raise Rejection("wrong_type", "a Telegraf metric needs a name, a map of tags and a map of fields")
    if {*map(type, fields), *map(type, tags), *map(type, tags.values())} - {str}:
        raise Rejection("wrong_type", "a Telegraf metric's tags and field names must be text")
    return Point(name, tags, fields, metric.get("timestamp", metric.get("time")))


def _split_batch(line: bytes) -> list[bytes]:
    """The metrics of `{"metrics": [...]}`, the batch form of JSON."""
    if b'"metrics"' not in line:
        return [line]
    try:
        metrics = orjson.loads(line)["metrics"]
        return list(map(orjson.dumps, metrics)) if type(metrics) is list and metrics else [line]
    except (ValueError, TypeError, KeyError):
        return [line]


def _split_msgpack(value: bytes) -> list[bytes]:
    """Metrics that follow one another. Whatever cannot be read is the last piece, and is rejected there."""
    unpacker = msgpack.Unpacker(max_buffer_size=len(value), max_array_len=MAX_FIELDS)
    unpacker.feed(value)
    pieces, start = [], 0
    while start < len(value) and _is_msgpack(value[start : start + 1]):
        try:
            unpacker.skip()
        except (ValueError, msgpack.OutOfData):
            break
        pieces.append(value[start : unpacker.tell()])
        start = unpacker.tell()
    return pieces if start == len(value) else [*pieces, value[start:]]
