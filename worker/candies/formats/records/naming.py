"""Which system a record belongs to."""

import re
from functools import lru_cache
from hashlib import blake2b

from candies.features.fields import Record, lookup
from candies.features.rejection import MAX_NAME, Rejection, quoted
from candies.features.values import as_category
from candies.formats.records.envelope import sensor_name
from candies.settings.sections.input_settings import InputSettings

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_ROUTE = "send the topic through `candies route`"
_RANDOM_UUID = re.compile(rb"[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}")
_UUID_LENGTH = 36
_KEPT_START, _KEPT_END = 120, 60
"""Characters of a name that is too long. To change them would rename stored systems."""


class Naming:
    """A system's state lives with one partition, so the detector accepts only names that follow the key."""

    def __init__(self, settings: InputSettings) -> None:
        self._settings = settings
        self._host_field = "id.orig_h" if settings.preset == "zeek" else "src_ip"
        self._telegraf, self._flows = settings.format == "telegraf", settings.flows
        self.key_suffices = not (settings.system_fields or settings.per_host or self._telegraf)
        """Whether a key names the system with no look at the record."""

    def in_file(self, record: Record, default: str) -> str:
        settings = self._settings
        if settings.system_fields:
            return self._finish(self._from_fields(record), record)
        if self._telegraf:
            return self._finish(record["series"], record)
        name = settings.system or (self._flows and sensor_name(record)) or default
        return self._finish(name, record) if name or settings.per_host else name

    def for_detection(self, record: Record, key: bytes | None, topic: str, partitioned: bool) -> str:
        """The name that the record's fields give it, or else its key, or else the default."""
        if key and self._telegraf and self._is_random(key, record):
            if partitioned:
                raise Rejection(
                    "unkeyed",
                    f'the key {quoted(key.decode())} is random, as with Telegraf\'s routing_key = "random", '
                    f"and its topic has several partitions; set routing_tag, or {_ROUTE}",
                )
            key = None
        if partitioned and not key:
            raise Rejection(
                "unkeyed", f"the record has no key, and its topic has several partitions; {_ROUTE}"
            )
        whole = self._whole_name(record, key, topic)
        system = self._finish(whole, record)
        if partitioned and key and not (_is_part(key, system) or _is_part(key, whole)):
            raise Rejection(
                "unkeyed",
                f"the key {quoted(key_name(key))} is not part of the system {quoted(system)}; {_ROUTE}",
            )
        return system

    def _whole_name(self, record: Record, key: bytes | None, topic: str) -> str:
        if self._settings.system_fields and (not key or self._has_fields(record)):
            return self._from_fields(record)
        if self._telegraf and (not key or _is_part(key, record["series"])):
            return str(record["series"])
        if key:
            return key_name(key)
        return self._settings.system or (self._flows and sensor_name(record)) or topic

    def _is_random(self, key: bytes, record: Record) -> bool:
        """A UUID that the metric does not hold as well."""
        if len(key) != _UUID_LENGTH or not _RANDOM_UUID.fullmatch(key) or _is_part(key, record["series"]):
            return False
        return key.decode() not in (lookup(record, field) for field in self._settings.system_fields)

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

    def _finish(self, name: str, record: Record) -> str:
        if self._settings.per_host:
            host = record.get(self._host_field)
            if type(host) is not str:
                raise Rejection(
                    "wrong_type", f"field {self._host_field!r} must be an address, not {quoted(host)}"
                )
            if not f"/{name}".endswith(f"/{host}"):
                name = f"{name}/{host}" if name else host
        elif len(name) > MAX_NAME and self._telegraf:
            name = _shortened(name)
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


def _shortened(name: str) -> str:
    """Its two ends, around a digest of the whole."""
    digest = blake2b(name.encode(), digest_size=12).hexdigest()
    return f"{name[:_KEPT_START]}~{digest}~{name[-_KEPT_END:]}"


def _is_part(key: bytes, system: str) -> bool:
    return b"/%b/" % key in f"/{system}/".encode()
