"""Declaring the state that kernels work on: each module its own `Part`, and one `Schema` of them all."""

import hashlib
import math
import struct
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import intrinsic

Axes = tuple[str | int, ...]
"""An array's shape. Each axis is a number, or the name of a size."""
Declared = tuple[Any, Axes]
"""An array's dtype and its axes."""

WORD = 8
"""Bytes of a size and of an address."""
_ALIGNMENT = 16
_BYTE = np.dtype(np.uint8)
_RESERVED = frozenset(("data", "dtype"))
"""Attributes that numba reads from a record."""
_LAYOUTS = 4096
"""How many are remembered. Systems with the same sizes share them."""
_FORMATS = {"b1": "?", "f4": "f", "f8": "d", "i1": "b", "i2": "h", "i4": "i", "i8": "q"}
_FORMATS |= {"u1": "B", "u2": "H", "u4": "I", "u8": "Q"}
_CONVERSIONS: dict[str, Callable[[Any], Any]] = {"b": bool, "f": float, "i": int, "u": int}
_OWNERS: dict[Any, "Schema"] = {}


def record(**fields: str) -> np.dtype[Any]:
    """A little-endian, aligned record of fields with kinds such as `f8`, `i4` and `b1`."""
    return np.dtype([(name, "<" + kind) for name, kind in fields.items()], align=True)


@dataclass(frozen=True)
class Part:
    """One module's state. What is kept goes into snapshots; what is derived is worked out again.

    An array may have the sizes of any part as its axes. All fields, sizes and arrays start as zeros.
    """

    kept: Mapping[str, str] = field(default_factory=dict)
    derived: Mapping[str, str] = field(default_factory=dict)
    sizes: tuple[str, ...] = ()
    kept_arrays: Mapping[str, Declared] = field(default_factory=dict)
    derived_arrays: Mapping[str, Declared] = field(default_factory=dict)


class Accessor(NamedTuple):
    """How Python reads and writes one field of a header."""

    offset: int
    read: Callable[..., tuple[Any, ...]]
    write: Callable[..., None]
    convert: Callable[[Any], Any]


class BlockLayout(NamedTuple):
    """Where a group's arrays lie in their block of memory, for some values of its sizes."""

    words: int
    """The length of the block. It is 0 if the arrays are empty."""
    arrays: dict[str, tuple[tuple[int, ...], np.dtype[Any], int]]
    """Each one's shape, dtype and offset in the block."""
    addresses: tuple[tuple[int, int], ...]
    """Each one's word of the header that holds its address, and its offset in the block."""


class Schema:
    """The header record of some parts: their fields and sizes, and the addresses of their arrays.

    Arrays that depend on the same sizes are always replaced together. They form a group, which has one block
    of memory. Raises ValueError for a name that is declared twice, or an axis that is not declared.
    """

    def __init__(self, *parts: Part) -> None:
        kept = {name: kind for part in parts for name, kind in part.kept.items()}
        derived = {name: kind for part in parts for name, kind in part.derived.items()}
        self.kept = record(**kept)
        """The fields with which the header begins."""
        self.sizes = tuple(size for part in parts for size in part.sizes)
        self.kept_arrays = tuple(name for part in parts for name in part.kept_arrays)
        self.arrays: dict[str, tuple[np.dtype[Any], Axes]] = {
            name: (np.dtype(dtype), axes)
            for part in parts
            for name, (dtype, axes) in (*part.kept_arrays.items(), *part.derived_arrays.items())
        }
        self._check(parts)

        # Compiled code is chosen and cached by the header's type, so that must differ if any array does.
        mark = f"arrays_{hashlib.sha256(repr(self.arrays).encode()).hexdigest()[:16]}"
        fields = kept | dict.fromkeys((mark, *self.sizes), "i8") | derived
        plain = record(**fields, **{f"{name}_address": "u8" for name in self.arrays})
        self.header: np.dtype[Any] = np.dtype((_with_attributes(fields), plain))
        self.offsets: dict[str, int] = {name: place[1] for name, place in (plain.fields or {}).items()}
        self.accessors = {name: _accessor(kind, self.offsets[name]) for name, kind in fields.items()}
        self._plan_groups()

        self.header_type: Any = numba.from_dtype(self.header)
        """The header's type in numba's signatures."""
        self.header_at: Callable[[int], Any] = _header_at(self.header_type)
        """For kernels: the header record at an address."""
        _OWNERS[self.header_type] = self

    def _check(self, parts: Iterable[Part]) -> None:
        names: Counter[str] = Counter()
        for part in parts:
            arrays = [*part.kept_arrays, *part.derived_arrays]
            names.update([*part.kept, *part.derived, *part.sizes, *(f"{name}[]" for name in arrays)])
            names.update(f"{name}_address" for name in arrays)
        if twice := [name for name, count in names.items() if count > 1]:
            raise ValueError(f"{twice[0].removesuffix('[]')!r} is declared twice")
        if reserved := _RESERVED.intersection(names):
            raise ValueError(f"a field cannot be called {min(reserved)!r}")
        for name, (_, axes) in self.arrays.items():
            if unknown := [axis for axis in axes if isinstance(axis, str) and axis not in self.sizes]:
                raise ValueError(f"array {name!r} has the axis {unknown[0]!r}, which is no part's size")

    def _plan_groups(self) -> None:
        groups: dict[tuple[str, ...], list[str]] = {(): []}
        for name, (_, axes) in self.arrays.items():
            groups.setdefault(tuple(size for size in self.sizes if size in axes), []).append(name)
        self._groups = list(groups.items())
        self.group_of = {name: group for group, names in enumerate(groups.values()) for name in names}
        """Group 0 has the arrays of fixed shapes."""
        self.resized = {
            size: (self._word(size), [group for group, sizes in enumerate(groups) if size in sizes])
            for size in self.sizes
        }
        """Each size's word of the header, and the groups that depend on it."""
        self.size_readers = [itemgetter(*map(self._word, sizes)) if sizes else _no_sizes for sizes in groups]
        """For each group, what gives its sizes from the header's words, as `layout` takes them."""
        self.layout = lru_cache(_LAYOUTS)(self._layout)
        self.first_layouts = [self.layout(group, (0,) * len(sizes)) for group, sizes in enumerate(groups)]

    def _word(self, name: str) -> int:
        return self.offsets[name] // WORD

    def _layout(self, group: int, lengths: int | tuple[int, ...]) -> BlockLayout:
        sizes, names = self._groups[group]
        length_of = dict(zip(sizes, (lengths,) if isinstance(lengths, int) else lengths, strict=True))
        arrays, addresses, end = {}, [], 0
        for name in names:
            dtype, axes = self.arrays[name]
            shape = tuple(length_of[axis] if isinstance(axis, str) else axis for axis in axes)
            arrays[name] = shape, dtype, end
            addresses.append((self._word(f"{name}_address"), end))
            end += -(-math.prod(shape) * dtype.itemsize // _ALIGNMENT) * _ALIGNMENT
        return BlockLayout(end // WORD, arrays, tuple(addresses))


def schema_of(header_type: Any) -> Schema | None:
    """The schema whose header has this numba type."""
    return _OWNERS.get(header_type)


def _no_sizes(_words: Any) -> tuple[int, ...]:
    return ()


def _accessor(kind: str, offset: int) -> Accessor:
    packing = struct.Struct("<" + _FORMATS[kind])
    return Accessor(offset, packing.unpack_from, packing.pack_into, _CONVERSIONS[kind[0]])


def _with_attributes(fields: Iterable[str]) -> type:
    """A type of record whose fields are attributes. `numpy.record` takes far longer to find them."""

    def attribute(name: str) -> property:
        return property(itemgetter(name), lambda head, value: head.__setitem__(name, value))

    # numba gets a record's address from `data`, where numpy would describe every field on each call.
    data = property(lambda head: np.ndarray(1, _BYTE, head))
    attributes = {name: attribute(name) for name in fields}
    return type("Header", (np.void,), {"__slots__": (), "data": data, **attributes})


def _header_at(header_type: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(header_type))

    def header_at(_typing: Any, address: Any) -> Any:
        return header_type(address), generate

    return intrinsic(header_at)
