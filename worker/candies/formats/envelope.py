"""Log lines as Filebeat and Vector wrap them."""

from collections.abc import Callable

from candies.features.fields import Record, lookup
from candies.formats.plain import from_json, from_msgpack, is_msgpack_map, looks_like_json

_SENSOR_FIELDS = ("_system_name", "host", "host.name", "agent.name", "agent.hostname")


def unwrap(piece: bytes, is_log: Callable[[Record], bool]) -> tuple[Record, Record | bytes]:
    """A record's envelope (empty if it has none), and the log inside: a map, or a line of text."""
    if looks_like_json(piece):
        outer = from_json(piece)
    elif is_msgpack_map(piece):
        outer = from_msgpack(piece)
    else:
        return {}, piece
    for field in () if is_log(outer) else ("json", "message"):
        if isinstance(outer.get(field), dict):
            return outer, outer.pop(field)
        if isinstance(outer.get(field), str):
            line = outer.pop(field).encode()
            return outer, from_json(line) if looks_like_json(line) else line
    return {}, outer


def sensor_name(record: Record) -> str | None:
    """The name that the sensor gives itself, or else that of its shipper's host."""
    for field in _SENSOR_FIELDS:
        name = lookup(record, field)
        if type(name) is str and name:
            return name
    return None
