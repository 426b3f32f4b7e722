"""Samples as msgpack or JSON maps, alone or in an array."""

import codecs
import json
from collections.abc import Callable, Sequence
from typing import Any

import msgpack
import orjson

from candies.features.fields import Record
from candies.features.rejection import MAX_FIELDS, MAX_SAMPLES, Rejection, quoted

_Array = tuple[list[Any], Callable[[Any], bytes]]
"""An array's items, and what encodes one of them without loss."""

_MSGPACK_MAPS = frozenset((*range(0x80, 0x90), 0xDE, 0xDF))
_MSGPACK_ARRAYS = frozenset((*range(0x90, 0xA0), 0xDC, 0xDD))
_MSGPACK = _MSGPACK_MAPS | _MSGPACK_ARRAYS
_SMALL = 4096
"""Up to this size, a record cannot claim lists long enough to need a limit."""


class Plain:
    """Decodes one of the two encodings, or with `auto` either: a map's first byte tells them apart."""

    def __init__(self, encoding: str = "auto") -> None:
        self._encoding = encoding

    def split(self, value: bytes) -> list[bytes]:
        if value[0] in _MSGPACK_ARRAYS and self._encoding != "json":
            return _items(value, _msgpack_array)
        if self._is_msgpack(value):
            return [value]
        lines = split_lines(value)
        return [piece for line in lines for piece in _json_items(line)] if b"[" in value else lines

    def decode(self, piece: bytes) -> Record:
        if self._is_msgpack(piece):
            if self._encoding == "msgpack" and piece.startswith(b"{"):
                raise Rejection("undecodable", "the record looks like JSON, but input.format is msgpack")
            return from_msgpack(piece)
        if self._encoding == "auto" and not looks_like_json(piece):
            hint = "; for Schema Registry records set input.format" if piece[:1] == b"\0" else ""
            raise Rejection("undecodable", f"{quoted(piece)} is neither a msgpack nor a JSON map{hint}")
        return from_json(piece)

    def decode_all(self, values: Sequence[Any]) -> list[Record] | None:
        """A whole batch without a Python loop, or None if any record needs a closer look."""
        try:
            if max(map(len, values)) > _SMALL:
                return None
            records = list(map(msgpack.unpackb if self._is_msgpack(values[0]) else orjson.loads, values))
        except (ValueError, TypeError, OverflowError):
            return None
        return records if set(map(type, records)) == {dict} else None

    def _is_msgpack(self, value: bytes) -> bool:
        return self._encoding == "msgpack" or (
            self._encoding == "auto" and value != b"" and value[0] in _MSGPACK
        )


def read_message(value: bytes) -> Record:
    """A decision, alert or rejection in either encoding."""
    return Plain().decode(value)


def is_msgpack_map(value: bytes) -> bool:
    return len(value) > 0 and value[0] in _MSGPACK_MAPS


def looks_like_json(value: bytes) -> bool:
    return value[:1] == b"{" or value.removeprefix(codecs.BOM_UTF8).lstrip()[:1] in (b"{", b"[")


def split_log(value: bytes) -> list[bytes]:
    """The entries of a log in a record: its lines, or its one msgpack map."""
    return [value] if is_msgpack_map(value) else split_lines(value)


def split_lines(value: bytes) -> list[bytes]:
    """The lines of a record, unless together they are one JSON document."""
    if value.find(b"\n") in (-1, len(value) - 1):
        return [value]
    lines = [line for line in value.split(b"\n") if line.strip()]
    if not lines or (looks_like_json(lines[0]) and not lines[0].rstrip().endswith((b"}", b"}]"))):
        return [value]
    if len(lines) > 1 and looks_like_json(value) and _is_json(value):
        return [value]
    return lines


def _json_items(line: bytes) -> list[bytes]:
    if not line.removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"["):
        return [line]
    return _items(line, _json_array)


def _json_array(line: bytes) -> _Array:
    try:
        return orjson.loads(line), orjson.dumps
    except orjson.JSONDecodeError:
        return loose_json(line.decode("utf-8-sig")), lambda item: json.dumps(item).encode()


def _msgpack_array(value: bytes) -> _Array:
    most = min(len(value), MAX_SAMPLES + 1)
    return msgpack.unpackb(value, max_array_len=most, max_map_len=MAX_FIELDS), msgpack.packb


def _items(value: bytes, decode: Callable[[bytes], _Array]) -> list[bytes]:
    """Each item of an array of samples by itself. Any other array stays whole, and is rejected as one."""
    try:
        items, encode = decode(value)
        return list(map(encode, items)) if dict in map(type, items) else [value]
    except (ValueError, TypeError, OverflowError, RecursionError):
        return [value]


def _is_json(value: bytes) -> bool:
    try:
        orjson.loads(value)
    except orjson.JSONDecodeError:
        return False
    return True


def from_msgpack(piece: bytes) -> Record:
    try:
        return as_record(msgpack.unpackb(piece, max_array_len=MAX_FIELDS, max_map_len=MAX_FIELDS))
    except msgpack.StackError:
        raise Rejection("too_large", "the record is nested too deeply") from None
    except msgpack.ExtraData:
        raise Rejection("undecodable", "bad msgpack: more bytes follow the first value") from None
    except (ValueError, TypeError, OverflowError) as error:
        if "exceeds max_" in str(error) and len(piece) > MAX_FIELDS:
            raise Rejection("too_large", f"the record has more than {MAX_FIELDS} fields") from None
        raise Rejection("undecodable", f"bad msgpack: {str(error) or 'unknown type byte'}") from None


def from_json(piece: bytes) -> Record:
    try:
        return as_record(orjson.loads(piece))
    except orjson.JSONDecodeError as error:
        return as_record(_from_loose_json(piece, f"bad JSON: {error}"))


def _from_loose_json(piece: bytes, problem: str) -> Any:
    """JSON with NaN, Infinity or a byte-order mark."""
    try:
        return loose_json(piece.decode("utf-8-sig"))
    except RecursionError:
        raise Rejection("too_large", "the record is nested too deeply") from None
    except ValueError:
        raise Rejection("undecodable", problem) from None


def loose_json(text: str) -> Any:
    """JSON as Python writes it, with NaN and Infinity. Raises ValueError or RecursionError."""
    document = json.loads(text)
    json.dumps(document, ensure_ascii=False).encode()  # Refuses lone surrogates, which nothing can write.
    return document


def as_record(document: Any) -> Record:
    if type(document) is not dict:
        raise Rejection("wrong_type", f"the record must be a map of named fields, but is {quoted(document)}")
    return document
