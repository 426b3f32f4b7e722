"""A processor instruction that numba does not offer."""

from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba.extending import intrinsic


def _trailing_zeros(_typing: Any, word: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return word(word), generate


if TYPE_CHECKING:

    def trailing_zeros(word: Any) -> Any:
        """The place of an integer's lowest set bit."""

else:
    trailing_zeros = intrinsic(_trailing_zeros)
