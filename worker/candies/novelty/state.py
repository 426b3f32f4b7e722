"""The memory of one system's kernels, seen from Python."""

from typing import Any

import numpy as np

from candies.mixture.gaussian import Array
from candies.novelty.kernels.layout import ARRAYS, HEADER, SIZES

_EMPTY = np.zeros(0)


class State:
    """A header record and the arrays that it points to, as `kernels.layout` describes them.

    Header fields are attributes of `head`, and arrays are items. Kernels do not check bounds, so arrays
    change only through `resize`, which keeps every address and size in the header true.
    """

    __slots__ = ("_arrays", "_header", "address", "head")

    def __init__(self) -> None:
        self._header = np.zeros(1, HEADER)
        self._arrays: dict[str, Array] = {}
        self.address: int = self._header.ctypes.data
        self.head: Any = self._header.view(np.recarray)[0]

    def __getitem__(self, name: str) -> Array:
        found = self._arrays.get(name)
        return np.zeros(self._shape(name), ARRAYS[name][0]) if found is None else found

    def __setitem__(self, name: str, values: Any) -> None:
        self[name][...] = values

    @property
    def seq(self) -> int:
        return int(self._header["seq"][0])

    def get(self, names: tuple[str, ...]) -> list[Any]:
        """Several header fields as Python values, faster than through `head`."""
        return [self._header[name].item() for name in names]

    def set(self, **fields: Any) -> None:
        for name, value in fields.items():
            self._header[name] = value

    def resize(self, **sizes: int) -> None:
        """Change some sizes. Each array whose shape changes starts again as zeros."""
        changed = {name for name, size in sizes.items() if self._header[name][0] != size}
        self.set(**sizes)
        current = {name: int(self._header[name][0]) for name in SIZES}
        for name, (dtype, axes) in ARRAYS.items():
            if not changed.isdisjoint(axes):
                shape = [current[axis] if isinstance(axis, str) else axis for axis in axes]
                if all(shape):
                    self._arrays[name] = np.zeros(shape, dtype)
                else:
                    self._arrays.pop(name, None)
                self._header[f"{name}_address"] = self._arrays.get(name, _EMPTY).ctypes.data

    def header_bytes(self) -> Array:
        return self._header.view(np.uint8)

    def filled(self, name: str) -> Array | None:
        """The array, unless it is empty."""
        return self._arrays.get(name)

    def _shape(self, name: str) -> list[int]:
        return [int(self._header[axis][0]) if isinstance(axis, str) else axis for axis in ARRAYS[name][1]]
