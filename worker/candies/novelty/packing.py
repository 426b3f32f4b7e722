"""Stored things as bytes.

The envelope is msgpack with a kind, a format version and a checksum. A state's arrays name their fields, so
that the kernels' memory layout is free to change.
"""

import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import msgpack
import numpy as np

from candies.errors import FormatError, NewerFormatError
from candies.kernels.schema import record
from candies.mixture.gaussian import Array

Body = dict[str, Any]
Migrations = Mapping[tuple[str, int], Callable[[Body], None]]
"""By kind and the version that each starts from. They change a body in place."""
Stored = tuple[str, bytes]
"""An array's type and its content. The state that it goes back into knows its shape."""

FORMAT_VERSION = 3
_ARRAY = 1
_TYPES = frozenset(("<f8", "<f4", "<i8", "<i4", "<u4", "|b1"))
_NUMBERS = frozenset(("f8", "f4", "i8", "i4", "u8", "u4", "u2", "u1", "b1"))


def pack(kind: str, body: Body) -> bytes:
    content = msgpack.packb(body, default=_encode, unicode_errors="replace")
    envelope = {
        "kind": kind,
        "format_version": FORMAT_VERSION,
        "checksum": zlib.crc32(content),
        "body": content,
    }
    return bytes(msgpack.packb(envelope))


@contextmanager
def unpacked(kind: str, packed: bytes, migrations: Migrations | None = None) -> Iterator[Body]:
    """The body, in the present format. A field that the caller finds missing or misshapen is damage too."""
    try:
        envelope = msgpack.unpackb(packed)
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
            if migrations and (migrate := migrations.get((kind, version))):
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


def compressed(arrays: Mapping[str, Stored]) -> bytes:
    """For arrays that are seldom read, and mostly zeros."""
    return zlib.compress(msgpack.packb(arrays), 1)


def expanded(content: bytes) -> dict[str, Stored]:
    try:
        return dict(msgpack.unpackb(zlib.decompress(content)))
    except zlib.error as error:
        raise FormatError(f"the model is damaged ({error})") from None


def stored(array: Array) -> Stored:
    return _described(array.dtype), array.tobytes()


def narrowed(counts: Array) -> Array:
    """In the smallest type that holds them, unless one is negative. `fill` widens them again."""
    largest = int(counts.view(f"u{counts.itemsize}").max())
    return counts.astype(np.min_scalar_type(largest)) if largest < 2**31 else counts


def length(source: Stored) -> int:
    return len(source[1]) // _parsed(source[0]).itemsize


def fill(target: Array, source: Stored) -> None:
    """Copy the fields that both have."""
    values = np.frombuffer(source[1], _parsed(source[0])).reshape(target.shape)
    if values.dtype == target.dtype or not target.dtype.names:
        target[...] = values
    else:
        for name in set(target.dtype.names).intersection(values.dtype.names or ()):
            target[name] = values[name]


@lru_cache(maxsize=64)
def _described(dtype: np.dtype[Any]) -> str:
    """Such as `f8`, or `total:u4 start:u4` for records. All are little-endian and aligned."""
    return " ".join(f"{name}:{dtype[name].str[1:]}" for name in dtype.names or ()) or dtype.str[1:]


@lru_cache(maxsize=64)
def _parsed(description: str) -> np.dtype[Any]:
    if description in _NUMBERS:
        return np.dtype("<" + description)
    fields = dict(field.split(":") for field in description.split())
    if not _NUMBERS.issuperset(fields.values()):
        raise ValueError(description)
    return record(**fields)
