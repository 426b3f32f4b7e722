"""Avro and JSON records whose schema is in a Confluent Schema Registry."""

import io
import json
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

from candies.errors import CandiesError
from candies.features.fields import Record
from candies.features.rejection import Rejection, quoted
from candies.formats.records.plain import as_record, from_json
from candies.formats.records.schema_contexts import Contexts, FoundSchemas
from candies.formats.records.schema_contexts import RegistryUnavailable as RegistryUnavailable
from candies.settings.sections.input_settings import InputSettings

SCHEMA_HEADER = "__value_schema_id"
TOPIC_HEADER = "candies.topic"
_TIMEOUT_SECONDS = 5

Headers = list[tuple[str, Any]]
_Decoder = Callable[[bytes], Record]


class Registry:
    """Decodes records framed by Confluent's serializers. Each schema is fetched once for a topic."""

    def __init__(self, settings: InputSettings) -> None:
        try:
            import fastavro  # noqa: F401
            from confluent_kafka.schema_registry import SchemaRegistryClient
        except ImportError:
            raise CandiesError(
                "input.format = 'registry' needs an extra: pip install 'candies-worker[registry]'"
            ) from None
        # The worker's loop does the retrying, so that it can keep polling Kafka meanwhile.
        config: dict[str, Any] = {"url": settings.registry_url, "max.retries": 0, "timeout": _TIMEOUT_SECONDS}
        if settings.registry_auth is not None:
            config["basic.auth.user.info"] = settings.registry_auth.get_secret_value()
        if settings.registry_ca is not None:
            config["ssl.ca.location"] = settings.registry_ca
        try:
            client = SchemaRegistryClient(config)
        except (ValueError, OSError) as error:
            raise CandiesError(f"the input.registry_* settings cannot be used: {error}") from None
        self._contexts = Contexts(client, settings.registry_url or "")
        self._decoder = lru_cache(maxsize=1024)(self._fetch_decoder)

    def split(self, value: bytes) -> list[bytes]:
        return [value]

    def decode(self, piece: bytes, header: bytes | None = None, topic: str = "") -> Record:
        """The record. Its schema's id is in `header` if there is one, and else in its first five bytes.

        `topic` is the one that its producer wrote to.
        """
        if header is None:
            header, piece = piece[:5], piece[5:]
        return self._decoder(_schema_id(header), topic)(piece)

    def _fetch_decoder(self, schema_id: int | str, topic: str) -> _Decoder:
        contexts, subject = self._contexts, f"{topic}-value"
        if isinstance(schema_id, int):
            schemas = contexts.by_id(schema_id, subject)
        else:
            schemas = contexts.by_guid(schema_id, subject)
        decoders, problem = {}, Rejection("unknown_schema", f"the registry has no schema {schema_id}")
        for found in schemas:
            try:
                decoders[found.context] = self._decoder_of(schema_id, found)
            except Rejection as rejection:
                problem = rejection
        if not decoders:
            raise problem
        return partial(_from_any, schema_id, decoders) if len(decoders) > 1 else decoders.popitem()[1]

    def _decoder_of(self, schema_id: int | str, found: FoundSchemas) -> _Decoder:
        kind = found.schema.schema_type or "AVRO"
        if kind == "JSON":
            return from_json
        if kind != "AVRO":
            raise Rejection("unknown_schema", f"schema {schema_id} is {kind}; only Avro and JSON can be read")
        return partial(_from_avro, self._parse_avro(schema_id, found, {}))

    def _parse_avro(self, schema_id: int | str, found: FoundSchemas, named: dict[str, Any]) -> Any:
        import fastavro

        for reference in found.schema.references or ():
            if reference.name in named:
                continue
            if not (referred := self._contexts.referred(reference, found.context)):
                raise Rejection(
                    "unknown_schema",
                    f"schema {schema_id} refers to {quoted(reference.subject)}, which the registry lacks",
                )
            self._parse_avro(schema_id, referred, named)
        try:
            return fastavro.parse_schema(json.loads(found.schema.schema_str), named)
        except Exception as error:
            raise Rejection("unknown_schema", f"schema {schema_id} is not valid Avro: {error}") from None


def first_topic(headers: Mapping[str, bytes | None], topic: str) -> str:
    """The topic that a record's producer wrote to."""
    noted = headers.get(TOPIC_HEADER)
    return noted.decode(errors="replace") if noted else topic


def with_topic(headers: Headers | None, topic: str) -> Headers:
    """The headers for a record's copy on another topic, where its schema must still be found."""
    kept = list(headers or ())
    return kept if TOPIC_HEADER in dict(kept) else [*kept, (TOPIC_HEADER, topic.encode())]


def _from_any(schema_id: int | str, decoders: Mapping[str, _Decoder], payload: bytes) -> Record:
    """The record, if all the contexts whose schemas it fits agree on it."""
    readings = {}
    for context, decoder in decoders.items():
        with suppress(Rejection):
            readings[context] = decoder(payload)
    if not readings:
        raise Rejection("undecodable", f"the record fits schema {schema_id} of none of the contexts")
    if len(set(map(repr, readings.values()))) > 1:
        raise Rejection(
            "unknown_schema",
            f"the record fits schema {schema_id} of the contexts {' and '.join(map(quoted, readings))}, "
            "which differ; end input.registry_url with /contexts/NAME, or /contexts/:.: for the default one",
        )
    return readings.popitem()[1]


def _schema_id(frame: bytes) -> int | str:
    if len(frame) == 5 and frame[0] == 0 and frame[1] < 0x80:
        return int.from_bytes(frame[1:])
    if len(frame) == 17 and frame[0] == 1:
        return str(uuid.UUID(bytes=frame[1:]))
    raise Rejection("undecodable", f"the record has no schema id, at its start or in {SCHEMA_HEADER}")


def _from_avro(schema: Any, payload: bytes) -> Record:
    import fastavro

    stream = io.BytesIO(payload)
    try:
        document = fastavro.schemaless_reader(stream, schema, None)
    except Exception as error:  # Damage shows as almost any error, from EOFError to MemoryError.
        raise Rejection("undecodable", f"the record does not fit its Avro schema: {error!r}"[:200]) from None
    if stream.tell() != len(payload):
        raise Rejection("undecodable", "the record does not fit its Avro schema: bytes are left over")
    return as_record(document)
