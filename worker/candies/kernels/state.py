"""The memory of one system's kernels, seen from Python."""

from array import array
from collections.abc import Iterable
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from candies.kernels.schema import WORD, Schema

# Memory is held in the standard library's arrays. They are smaller than numpy's, give their address ten
# times as fast, and read and write plain integers.
_ZERO, _EMPTY = array("q", [0]), array("q")


class State:
    """A header record and the arrays that it points to, as a schema describes them.

    Header fields are attributes of `head`, which is also what entries take. Arrays are items. Kernels
    do not check bounds, so sizes change only through `resize`, which keeps the header's addresses true.
    """

    __slots__ = ("_blocks", "_layouts", "_words", "address", "head", "schema")

    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        self._words = _ZERO * (schema.header.itemsize // WORD)
        self._layouts = schema.first_layouts.copy()
        self._blocks = [_EMPTY] * len(self._layouts)
        self.address: int = self._words.buffer_info()[0]
        """Of the header, for `Schema.header_at`."""
        self.head: Any = np.ndarray(1, schema.header, self._words)[0]
        self._allocate([0])

    def __reduce__(self) -> NoReturn:
        raise TypeError("a State holds addresses, so it cannot be copied or pickled: store its kept values")

    def __getitem__(self, name: str) -> NDArray[Any]:
        """A view, which stays the kernels' array until one of its sizes changes."""
        group = self.schema.group_of[name]
        shape, dtype, offset = self._layouts[group].arrays[name]
        return np.ndarray(shape, dtype, self._blocks[group], offset)

    def __setitem__(self, name: str, values: Any) -> None:
        self[name][...] = values

    def filled(self, name: str) -> NDArray[Any] | None:
        """The array, unless it is empty."""
        return self[name] if self._blocks[self.schema.group_of[name]] else None

    @property
    def kept(self) -> NDArray[Any]:
        """A view of the header's kept fields, as an array of one record."""
        return np.ndarray(1, self.schema.kept, self._words)

    def value(self, name: str) -> Any:
        """A header field as a Python value."""
        offset, read, _, _ = self.schema.accessors[name]
        return read(self._words, offset)[0]

    def get(self, names: Iterable[str]) -> list[Any]:
        """Several header fields as Python values."""
        return list(map(self.value, names))

    def set(self, **fields: Any) -> None:
        """Write header fields other than sizes."""
        accessors, words = self.schema.accessors, self._words
        for name, value in fields.items():
            offset, _, write, convert = accessors[name]
            write(words, offset, convert(value))

    def resize(self, **sizes: int) -> None:
        """Change some sizes. Each array whose shape changes starts again as zeros, and the others stay."""
        if min(sizes.values(), default=0) < 0:
            raise ValueError(f"a size cannot be negative: {sizes}")
        resized, words, changed = self.schema.resized, self._words, []
        for size, length in sizes.items():
            word, groups = resized[size]
            if words[word] != length:
                words[word] = length
                changed += groups
        if changed:
            self._allocate(set(changed))

    def _allocate(self, groups: Iterable[int]) -> None:
        layout_for, size_readers, words = self.schema.layout, self.schema.size_readers, self._words
        for group in groups:
            length, _, addresses = self._layouts[group] = layout_for(group, size_readers[group](words))
            if length or self._blocks[group]:
                block = self._blocks[group] = _ZERO * length if length else _EMPTY
                start = block.buffer_info()[0]
                for word, offset in addresses:
                    words[word] = start + offset
