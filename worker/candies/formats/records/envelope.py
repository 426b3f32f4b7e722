"""Log lines as Filebeat and Vector wrap them."""

from collections.abc import Callable

from candies.features.fields import Record, lookup
from candies.formats.records.filebeat import MARKS
from candies.formats.records.plain import from_json, from_msgpack, is_msgpack_map, looks_like_json

_SENSOR_FIELDS = ("_system_name", "host", "host.name", "agent.name", "agent.hostname")
_SENSOR_KEYS = frozenset((*_SENSOR_FIELDS, "agent"))


def unwrap(
    piece: bytes, is_log: Callable[[Record], bool], from_module: Callable[[Record], Record | None]
) -> tuple[Record, Record | bytes | None]:
    """A record's envelope (empty if it has none), and the log inside: a map, or a line of text.

    There is no log in another dataset of Filebeat's modules.
    """
    if looks_like_json(piece):
        outer = from_json(piece)
    elif is_msgpack_map(piece):
        outer = from_msgpack(piece)
    else:
        return {}, piece
    if is_log(outer):
        return {}, outer
    if not MARKS.isdisjoint(outer) and (log := from_module(outer)) is not None:
        outer.pop("message", None)
        return outer, log or None
    for field in ("json", "message"):
        kind = type(outer.get(field))
        if kind is dict:
            return outer, outer.pop(field)
        if kind is str:
            line = outer.pop(field).encode()
            return outer, from_json(line) if looks_like_json(line) else line
    return {}, outer


def sensor_name(record: Record) -> str | None:
    """The name that the sensor gives itself, or else that of its shipper's host."""
    if record.keys().isdisjoint(_SENSOR_KEYS):
        return None
    for field in _SENSOR_FIELDS:
        name = lookup(record, field)
        if type(name) is str and name:
            return name
    return None
