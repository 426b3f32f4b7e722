"""The envelope of stored things: msgpack with a kind, a format version and a checksum."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import msgpack
import numpy as np

from candies.errors import FormatError, NewerFormatError
from candies.novelty.storage.migrations import MIGRATIONS

FORMAT_VERSION = 2
_ARRAY = 1
_TYPES = frozenset(("<f8", "<f4", "<i8", "<i4", "<u4", "|b1"))


def pack(kind: str, body: dict[str, Any]) -> bytes:
    content = msgpack.packb(body, default=_encode, unicode_errors="replace")
    envelope = {
        "kind": kind,
        "format_version": FORMAT_VERSION,
        "checksum": zlib.crc32(content),
        "body": content,
    }
    return bytes(msgpack.packb(envelope))


@contextmanager
def unpacked(kind: str, stored: bytes) -> Iterator[dict[str, Any]]:
    """The body, in the present format. A field that the caller finds missing or misshapen is damage too."""
    try:
        envelope = msgpack.unpackb(stored)
        if envelope["kind"] != kind:
            raise FormatError(f"this is not a {kind}")
        if envelope["format_version"] not in range(1, FORMAT_VERSION + 1):
            raise (NewerFormatError if envelope["format_version"] > FORMAT_VERSION else FormatError)(
                f"the {kind} has format version {envelope['format_version']!r}, and this release reads "
                f"up to {FORMAT_VERSION}: upgrade CANDIES"
            )
        if zlib.crc32(envelope["body"]) != envelope["checksum"]:
            raise FormatError(f"the {kind} is damaged: its checksum does not match")
        body = msgpack.unpackb(envelope["body"], ext_hook=_decode)
        for version in range(envelope["format_version"], FORMAT_VERSION):
            if migrate := MIGRATIONS.get((kind, version)):
                migrate(body)
        yield body
    except (ValueError, TypeError, LookupError, msgpack.UnpackException) as error:
        raise FormatError(f"the {kind} is damaged or is not one ({type(error).__name__})") from error


def _encode(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return msgpack.ExtType(_ARRAY, msgpack.packb((value.dtype.str, value.shape, value.tobytes())))


def _decode(code: int, content: bytes) -> Any:
    dtype, shape, raw = msgpack.unpackb(content)
    if code != _ARRAY or dtype not in _TYPES:
        raise ValueError(dtype)
    return np.frombuffer(raw, dtype).reshape(shape).copy()
