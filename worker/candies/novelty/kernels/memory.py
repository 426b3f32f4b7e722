"""Reaching a system's state from compiled code.

A batch mixes many systems, so kernels get each one as the address of its header record, which holds the
addresses and shapes of its arrays. numba's own containers count references at each access, which costs
more than the arithmetic does. `State` owns the memory and keeps the header true.
"""

from typing import TYPE_CHECKING, Any

import numba
import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from candies.novelty.kernels.fields import ARRAYS, HEADER

Record = Any
"""A numpy record, whose fields kernels read and write as attributes."""

_HEADER = numba.from_dtype(HEADER)


def _header_at(_typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(_HEADER))

    return _HEADER(address), generate


def _array(_typing: Any, state: Any, name: Any) -> Any:
    if not hasattr(name, "literal_value"):
        return None
    dtype, sizes = ARRAYS[name.literal_value]
    item = np.dtype(dtype)
    array_type = types.Array(numba.from_dtype(item), len(sizes), "C")

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        def field(size: str | int) -> Any:
            if isinstance(size, int):
                return cgutils.intp_t(size)
            return builder.load(
                cgutils.get_record_member(builder, arguments[0], _HEADER.offset(size), cgutils.intp_t)
            )

        shape = [field(size) for size in sizes]
        strides = [field(item.itemsize)]
        for length in reversed(shape[1:]):
            strides.insert(0, builder.mul(strides[0], length))
        view = context.make_array(array_type)(context, builder)
        data = builder.inttoptr(field(f"{name.literal_value}_address"), view.data.type)
        populate_array(view, data, shape, strides, field(item.itemsize), meminfo=None)
        return view._getvalue()

    return array_type(state, name), generate


if TYPE_CHECKING:

    def header_at(address: int) -> Record:
        """The header record at an address."""

    def array(state: Record, name: str) -> Any:
        """The array that `fields.ARRAYS` describes under this name."""

else:
    header_at = intrinsic(_header_at)
    array = intrinsic(prefer_literal=True)(_array)
