"""Reaching a system's state from compiled code.

Kernels get a system as its header record, which holds the addresses and shapes of its arrays. numba's own
containers count references at each access, which costs more than the arithmetic does. `State` owns the
memory and keeps the header true.
"""

from typing import TYPE_CHECKING, Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from candies.kernels.compiler import INTERNALS
from candies.kernels.schema import Schema, schema_of

Struct = Any
"""A numpy record, whose fields kernels read and write as attributes."""

_BYTE, _WORD = ir.IntType(8), ir.IntType(64)


def _owner(state: Any, name: str) -> Schema:
    schema = schema_of(state)
    if schema is None or name not in schema.arrays:
        raise numba.TypingError(f"no part of this state's schema declares the array {name!r}")
    return schema


def _address_and_shape(builder: Any, schema: Schema, state: Any, name: str) -> tuple[Any, list[Any]]:
    def field(size: str | int) -> Any:
        if isinstance(size, int):
            return _WORD(size)
        start = builder.bitcast(state, _BYTE.as_pointer())
        place = builder.gep(start, [_WORD(schema.offsets[size])], inbounds=True)
        return builder.load(builder.bitcast(place, _WORD.as_pointer()))

    return field(f"{name}_address"), [field(size) for size in schema.arrays[name][1]]


def _array(_typing: Any, state: Any, name: Any) -> Any:
    if not (INTERNALS and isinstance(name, types.StringLiteral)):
        return None
    schema = _owner(state, name.literal_value)
    dtype, sizes = schema.arrays[name.literal_value]
    array_type, array_at = types.Array(numba.from_dtype(dtype), len(sizes), "C"), INTERNALS.array_at

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        address, shape = _address_and_shape(builder, schema, arguments[0], name.literal_value)
        return array_at(context, builder, array_type, address, shape)

    return array_type(state, name), generate


def _public_array(state: Any, name: Any) -> Any:
    """The same through `numba.carray`, which takes a compiled function for each name."""
    if not isinstance(name, types.StringLiteral):
        return None
    schema = _owner(state, name.literal_value)
    dtype, sizes = schema.arrays[name.literal_value]
    shape_type = types.UniTuple(types.int64, len(sizes))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, shape = _address_and_shape(builder, schema, arguments[0], name.literal_value)
        pointer = builder.inttoptr(address, context.get_value_type(types.voidptr))
        both = [pointer, context.make_tuple(builder, shape_type, shape)]
        return context.make_tuple(builder, signature.return_type, both)

    extent = intrinsic(lambda _typing, state: (types.Tuple([types.voidptr, shape_type])(state), generate))

    def view(state: Any, name: Any) -> Any:
        pointer, shape = extent(state)
        return numba.carray(pointer, shape, dtype)

    return view


def array(state: Struct, name: str) -> Any:
    """The array of this name, as the state's schema declares it. The name must be a literal."""
    raise NotImplementedError("only kernels can call this")


if not TYPE_CHECKING:
    if INTERNALS:
        array = intrinsic(prefer_literal=True)(_array)
    else:
        overload(array, prefer_literal=True, strict=False)(_public_array)
