"""A state's arrays as bytes that name their fields, so that the kernels' memory layout is free to change."""

from functools import lru_cache
from typing import Any

import numpy as np

from candies.mixture.gaussian import Array
from candies.novelty.kernels.records import record

Stored = tuple[str, bytes]
"""An array's type and its content. The state that it goes back into knows its shape."""

_NUMBERS = frozenset(("f8", "f4", "i8", "i4", "u8", "u4", "u2", "u1", "b1"))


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
