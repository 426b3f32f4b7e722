"""Kafka records and the lines of log files, decoded into samples."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from math import nan
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from candies.features.fields import TIME_NAMES, Fields, Record, lookup
from candies.features.rejection import MAX_SAMPLES, Rejection
from candies.features.times import parse_time
from candies.formats.records.line_protocol import is_line_protocol
from candies.formats.records.naming import Naming, key_name
from candies.formats.records.plain import Plain
from candies.formats.records.registry import SCHEMA_HEADER, Registry, first_topic, with_topic
from candies.formats.records.suricata import Suricata
from candies.formats.records.telegraf import Telegraf
from candies.formats.records.zeek import Zeek
from candies.settings.sections.input_settings import InputSettings

T = TypeVar("T")


class KafkaRecord(Protocol):
    """The part of a Kafka message that decoding needs."""

    def key(self) -> Any: ...
    def value(self) -> Any: ...
    def headers(self) -> Any: ...
    def topic(self) -> Any: ...


class Decoder(Protocol):
    def split(self, value: bytes) -> list[bytes]:
        """The pieces of a record that hold one sample each. There is at least one."""

    def decode(self, piece: bytes) -> Record | None:
        """A piece's sample, or None for one that is deliberately skipped. Raises Rejection."""


@dataclass
class Decoded(Generic[T]):
    """The samples of some messages. The first three lists are parallel; `sources` indexes the messages."""

    systems: list[str] = field(default_factory=list)
    records: list[T] = field(default_factory=list)
    sources: list[int] = field(default_factory=list)
    rejected: list[tuple[int, Rejection]] = field(default_factory=list)
    skipped: int = 0


class Routed(NamedTuple):
    value: bytes
    time: float
    """NaN if the sample has none."""


class Reader:
    """Decodes what the input settings describe. On Kafka it keeps no state, so a batch can be retried."""

    def __init__(self, settings: InputSettings, from_file: bool = False) -> None:
        self._max_bytes = settings.max_bytes
        self._naming = Naming(settings)
        self._time_field = {"zeek": "ts", "suricata": "flow.start"}.get(settings.preset, settings.time_field)
        self._decoder = _decoder(settings, from_file)
        self._fields, self._metrics = Fields(settings), None
        if settings.format == "auto" and settings.preset == "sensor" and not from_file:
            self._metrics = Reader(settings.model_copy(update={"format": "telegraf"}))
        self.skipped = 0
        """Lines of a file that belong to other logs or measurements."""

    def read(self, messages: Sequence[KafkaRecord], partitioned: bool = True) -> Decoded[Record]:
        """Samples for the detector. Raises RegistryUnavailable if the messages must be tried again."""
        return self._read_at_once(messages) or self._read_each(messages, partitioned, routing=False)

    def route(self, messages: Sequence[KafkaRecord]) -> Decoded[Routed]:
        """Each sample's own bytes and time, with the system to key them by. Raises as `read` does."""
        return self._read_each(messages, partitioned=False, routing=True)

    def routed_headers(self, message: KafkaRecord) -> Any:
        """The headers for the copies that `route` makes of a message."""
        headers = message.headers()
        return with_topic(headers, message.topic()) if isinstance(self._decoder, Registry) else headers

    def line(self, line: bytes) -> Record | None:
        """The sample on a file's next line, or None if it has none."""
        self._check_size(line)
        if not line or line.isspace():
            return None
        record = self._decoder.decode(line)
        self.skipped += record is None and not line.startswith(b"#")
        return record

    def system(self, record: Record, default: str) -> str:
        """The system of a sample from a file."""
        return self._naming.in_file(record, default)

    def _read_at_once(self, messages: Sequence[KafkaRecord]) -> Decoded[Record] | None:
        """The usual batch: keyed maps, all good."""
        if not (isinstance(self._decoder, Plain) and self._naming.key_suffices):
            return None
        keys = [message.key() for message in messages]
        values = [message.value() for message in messages]
        if not all(keys) or not all(values) or max(map(len, values), default=0) > self._max_bytes:
            return None
        try:
            names = {key: key_name(key) for key in set(keys)}
        except Rejection:
            return None
        records = self._decoder.decode_all(values)
        if records is None:
            return None
        return Decoded(list(map(names.__getitem__, keys)), records, list(range(len(keys))))

    def _read_each(self, messages: Sequence[KafkaRecord], partitioned: bool, routing: bool) -> Decoded[Any]:
        decoded: Decoded[Any] = Decoded()
        for index, message in enumerate(messages):
            reader = self._metrics if self._metrics and is_line_protocol(message.value() or b"") else self
            try:
                pieces = reader._split(message.value())
            except Rejection as rejection:
                decoded.rejected.append((index, rejection))
                continue
            for piece in pieces:
                try:
                    record = reader._decode(piece, message)
                    if record is None:
                        decoded.skipped += 1
                        continue
                    system = reader._name(record, message, partitioned)
                    record = record if reader is self else self._without_tags(record)
                except Rejection as rejection:
                    rejection.payload = piece if len(pieces) > 1 else None
                    decoded.rejected.append((index, rejection))
                    continue
                decoded.systems.append(system)
                decoded.records.append(Routed(piece, self._time(record)) if routing else record)
                decoded.sources.append(index)
        return decoded

    def _without_tags(self, metric: Record) -> Record:
        """Where numbers may be quoted, a tag such as core=0 would pass for one."""
        return {name: value for name, value in metric.items() if not self._fields.is_tag(name, type(value))}

    def _split(self, value: bytes | None) -> list[bytes]:
        if value is None:
            raise Rejection("tombstone", "the record has no value")
        if not value:
            raise Rejection("undecodable", "the record is empty")
        self._check_size(value)
        pieces = self._decoder.split(value)
        if len(pieces) > MAX_SAMPLES:
            raise Rejection("too_large", f"the record has {len(pieces)} lines; the limit is {MAX_SAMPLES}")
        return pieces

    def _check_size(self, value: bytes) -> None:
        if len(value) > self._max_bytes:
            raise Rejection(
                "too_large", f"the record has {len(value)} bytes, over input.max_bytes ({self._max_bytes})"
            )

    def _decode(self, piece: bytes, message: KafkaRecord) -> Record | None:
        if isinstance(self._decoder, Registry):
            headers = dict(message.headers() or ())
            topic = first_topic(headers, message.topic())
            return self._decoder.decode(piece, headers.get(SCHEMA_HEADER), topic)
        return self._decoder.decode(piece)

    def _time(self, record: Record) -> float:
        name = self._time_field or _usual_time_field(tuple(record))
        time = parse_time(lookup(record, name)) if name else None
        return nan if time is None else time

    def _name(self, record: Record, message: KafkaRecord, partitioned: bool) -> str:
        key = message.key()
        if key and self._naming.key_suffices:
            return key_name(key)
        return self._naming.for_detection(record, key, message.topic(), partitioned)


@lru_cache(maxsize=256)
def _usual_time_field(names: tuple[object, ...]) -> str | None:
    spellings = {name.lower(): name for name in names if isinstance(name, str)}
    return next((spellings[name] for name in TIME_NAMES if name in spellings), None)


def _decoder(settings: InputSettings, from_file: bool) -> Decoder:
    if settings.preset == "zeek":
        return Zeek(settings.zeek_columns, follow_headers=from_file)
    if settings.preset == "suricata":
        return Suricata()
    if settings.format == "telegraf":
        return Telegraf(settings)
    if from_file:
        return Plain("json")
    return Registry(settings) if settings.format == "registry" else Plain(settings.format)
