"""The memory of one system's kernels, seen from Python."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from candies.mixture.gaussian import Array
from candies.novelty.kernels.schema import ARRAYS, HEADER, SIZES

_USERS = {size: [name for name, (_, axes) in ARRAYS.items() if size in axes] for size in SIZES}
_FIXED = [name for name, (_, axes) in ARRAYS.items() if not set(axes) & set(SIZES)]
_AS_RECORD = np.dtype((np.record, HEADER))


class State:
    """A header record and the arrays that it points to, as `kernels.schema` describes them.

    Header fields are attributes of `head`, and arrays are items. Kernels do not check bounds, so arrays
    change only through `resize`, which keeps every address and size in the header true.
    """

    __slots__ = ("_arrays", "_header", "_seq", "address", "head")

    def __init__(self) -> None:
        self._header = np.zeros(1, _AS_RECORD)
        self._arrays: dict[str, Array] = {}
        self._seq = self._header["seq"]
        self.address: int = self._header.ctypes.data
        self.head: Any = self._header[0]
        self._allocate(_FIXED)

    def __getitem__(self, name: str) -> Array:
        found = self._arrays.get(name)
        return np.zeros(self._shape(name), ARRAYS[name][0]) if found is None else found

    def __setitem__(self, name: str, values: Any) -> None:
        self[name][...] = values

    @property
    def seq(self) -> int:
        return int(self._seq[0])

    def get(self, names: tuple[str, ...]) -> list[Any]:
        """Several header fields as Python values, faster than through `head`."""
        return [self._header[name].item() for name in names]

    def set(self, **fields: Any) -> None:
        for name, value in fields.items():
            self._header[name] = value

    def resize(self, **sizes: int) -> None:
        """Change some sizes. Each array whose shape changes starts again as zeros."""
        changed = {size: value for size, value in sizes.items() if self._header[size].item() != value}
        self.set(**changed)
        self._allocate({name for size in changed for name in _USERS[size]})

    def _allocate(self, names: Iterable[str]) -> None:
        for name in names:
            shape = self._shape(name)
            if all(shape):
                self._arrays[name] = np.zeros(shape, ARRAYS[name][0])
                self._header[f"{name}_address"] = self._arrays[name].ctypes.data
            else:
                self._arrays.pop(name, None)

    def header_bytes(self) -> Array:
        return self._header.view(np.uint8)

    def filled(self, name: str) -> Array | None:
        """The array, unless it is empty."""
        return self._arrays.get(name)

    def _shape(self, name: str) -> list[int]:
        return [self._header[axis].item() if isinstance(axis, str) else axis for axis in ARRAYS[name][1]]
