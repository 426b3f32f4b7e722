"""Which system a record belongs to."""

import re
from functools import lru_cache

from candies.features.fields import Record, lookup
from candies.features.rejection import MAX_NAME, Rejection, quoted
from candies.features.values import as_category
from candies.formats.envelope import sensor_name
from candies.settings.input import InputSettings

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_ROUTE = "send the topic through `candies route`"


class Naming:
    """A system's state lives with one partition, so the detector accepts only names that follow the key."""

    def __init__(self, settings: InputSettings) -> None:
        self._settings = settings
        self._host_field = "id.orig_h" if settings.preset == "zeek" else "src_ip"
        self.key_suffices = not (settings.system_fields or settings.per_host or settings.format == "telegraf")
        """Whether a key names the system with no look at the record."""

    def in_file(self, record: Record, default: str) -> str:
        name = self._from_fields(record) if self._settings.system_fields else self._series(record)
        return self._finish(name or self._settings.system or default, record)

    def for_routing(self, record: Record, key: bytes | None, topic: str) -> str:
        """The name that the record's fields give it, or else its key, or else the default."""
        if self._settings.system_fields and (not key or self._has_fields(record)):
            return self._finish(self._from_fields(record), record)
        series = self._series(record)
        if key:
            name = key_name(key)
            return self._finish(series if series and _is_part(name, series) else name, record)
        sensor = sensor_name(record) if self._settings.flows else None
        return self._finish(series or self._settings.system or sensor or topic, record)

    def for_detection(self, record: Record, key: bytes | None, topic: str, partitioned: bool) -> str:
        if partitioned and not key:
            raise Rejection(
                "unkeyed", f"the record has no key, and its topic has several partitions; {_ROUTE}"
            )
        system = self.for_routing(record, key, topic)
        if partitioned and key and not _is_part(key_name(key), system):
            raise Rejection(
                "unkeyed",
                f"the key {quoted(key_name(key))} is not part of the system {quoted(system)}; {_ROUTE}",
            )
        return system

    def _has_fields(self, record: Record) -> bool:
        return any(lookup(record, field) is not None for field in self._settings.system_fields)

    def _from_fields(self, record: Record) -> str:
        parts = []
        for field in self._settings.system_fields:
            value = lookup(record, field)
            part = value if type(value) is str else as_category(field, value)
            if not part:
                raise Rejection("unkeyed", f"the record has no field {quoted(field)} to name its system")
            parts.append(part)
        return "/".join(parts)

    def _series(self, record: Record) -> str | None:
        return record["series"] if self._settings.format == "telegraf" else None

    def _finish(self, name: str, record: Record) -> str:
        if self._settings.per_host:
            host = record.get(self._host_field)
            if type(host) is not str:
                raise Rejection(
                    "wrong_type", f"field {self._host_field!r} must be an address, not {quoted(host)}"
                )
            if not f"/{name}".endswith(f"/{host}"):
                name = f"{name}/{host}" if name else host
        return _checked(name)


def key_name(key: bytes) -> str:
    """The system that a Kafka key names."""
    if len(key) > 4 * MAX_NAME:
        raise Rejection(
            "bad_key", f"the key has {len(key)} bytes; a system's name has up to {MAX_NAME} characters"
        )
    return _decoded(key)


@lru_cache(maxsize=16_384)
def _decoded(key: bytes) -> str:
    try:
        return _checked(key.decode())
    except UnicodeDecodeError:
        raise Rejection("bad_key", f"the key {quoted(key)} is binary; it must be a name in UTF-8") from None


def _checked(name: str) -> str:
    if len(name) > MAX_NAME:
        raise Rejection("bad_key", f"the system's name {quoted(name)} is over {MAX_NAME} characters long")
    if not name.isprintable() and _CONTROL.search(name):
        raise Rejection("bad_key", f"the system's name {quoted(name)} is binary: it has control characters")
    return name


def _is_part(key: str, system: str) -> bool:
    return f"/{key}/" in f"/{system}/"
