"""Reaching a system's state from compiled code.

A batch mixes many systems, so kernels get each one as the address of its header record, which holds the
addresses and shapes of its arrays. numba's own containers count references at each access, which costs
more than the arithmetic does. `State` owns the memory and keeps the header true.
"""

from typing import TYPE_CHECKING, Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from candies.novelty.kernels.compiler import INTERNALS
from candies.novelty.kernels.schema import ARRAYS, HEADER

Struct = Any
"""A numpy record, whose fields kernels read and write as attributes."""

_HEADER = numba.from_dtype(HEADER)
_OFFSETS = {name: field[1] for name, field in (HEADER.fields or {}).items()}
_BYTE, _WORD = ir.IntType(8), ir.IntType(64)


def _header_at(_typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(_HEADER))

    return _HEADER(address), generate


def _address_and_shape(builder: Any, state: Any, name: str) -> tuple[Any, list[Any]]:
    def field(size: str | int) -> Any:
        if isinstance(size, int):
            return _WORD(size)
        start = builder.bitcast(state, _BYTE.as_pointer())
        place = builder.gep(start, [_WORD(_OFFSETS[size])], inbounds=True)
        return builder.load(builder.bitcast(place, _WORD.as_pointer()))

    return field(f"{name}_address"), [field(size) for size in ARRAYS[name][1]]


def _array(_typing: Any, state: Any, name: Any) -> Any:
    if not (INTERNALS and isinstance(name, types.StringLiteral)):
        return None
    dtype, sizes = ARRAYS[name.literal_value]
    array_type, array_at = types.Array(numba.from_dtype(np.dtype(dtype)), len(sizes), "C"), INTERNALS.array_at

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        address, shape = _address_and_shape(builder, arguments[0], name.literal_value)
        return array_at(context, builder, array_type, address, shape)

    return array_type(state, name), generate


def _public_array(state: Any, name: Any) -> Any:
    """The same through `numba.carray`, which takes a compiled function for each name."""
    if not isinstance(name, types.StringLiteral):
        return None
    described, sizes = ARRAYS[name.literal_value]
    dtype, shape_type = np.dtype(described), types.UniTuple(types.int64, len(sizes))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, shape = _address_and_shape(builder, arguments[0], name.literal_value)
        pointer = builder.inttoptr(address, context.get_value_type(types.voidptr))
        both = [pointer, context.make_tuple(builder, shape_type, shape)]
        return context.make_tuple(builder, signature.return_type, both)

    extent = intrinsic(lambda _typing, state: (types.Tuple([types.voidptr, shape_type])(state), generate))

    def view(state: Any, name: Any) -> Any:
        pointer, shape = extent(state)
        return numba.carray(pointer, shape, dtype)

    return view


def header_at(address: int) -> Struct:
    """The header record at an address."""
    raise NotImplementedError("only kernels can call this")


def array(state: Struct, name: str) -> Any:
    """The array that `schema.ARRAYS` describes under this name."""
    raise NotImplementedError("only kernels can call this")


if not TYPE_CHECKING:
    header_at = intrinsic(_header_at)
    if INTERNALS:
        array = intrinsic(prefer_literal=True)(_array)
    else:
        overload(array, prefer_literal=True, strict=False)(_public_array)
