"""Columns cut from a table's bytes without making a string for each cell, which is most of the cost."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np


class ByteColumn(Sequence[str]):
    """A column as UTF-8 with a zero byte between cells. No cell holds one: the source drops them."""

    def __init__(self, data: bytes, count: int) -> None:
        self.data, self._count = data, count

    @cached_property
    def _cells(self) -> list[str]:
        return self.data.decode().split("\0")

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        return self._cells[index]

    def __iter__(self) -> Iterator[str]:
        return iter(self._cells)


def column_bytes(cells: Sequence[str]) -> bytes:
    return cells.data if isinstance(cells, ByteColumn) else "\0".join(cells).encode()


def cut_columns(text: str, separator: str, width: int) -> list[ByteColumn] | None:
    """The columns of whole lines, parted by an ASCII separator.

    None unless each line has `width` cells, and each column has quotes around all its cells or none at all.
    """
    data = np.frombuffer(text.encode(), np.uint8).copy()
    breaks = data == ord("\n")
    ends = np.flatnonzero(breaks | (data == ord(separator)))
    count = int(np.count_nonzero(breaks))
    if len(ends) != count * width or not breaks[ends[width - 1 :: width]].all():
        return None
    data[ends] = 0
    lengths = np.diff(ends, prepend=-1).reshape(count, width).T.ravel()
    new_ends = np.cumsum(lengths)
    # Each byte moves as far as the end of its cell does, from row order to column order.
    moves = (ends.reshape(count, width).T.ravel() + 1 - new_ends).astype(np.int32)
    sources = np.repeat(moves, lengths)
    sources += np.arange(len(data), dtype=np.int32)
    columns = np.split(data.take(sources), new_ends[count - 1 : -1 : count])
    bare = [_unquoted(column[:-1].tobytes(), count) for column in columns]
    return None if None in bare else [ByteColumn(column or b"", count) for column in bare]


def _unquoted(column: bytes, count: int) -> bytes | None:
    if b'"' not in column:
        return column
    inside = column.removeprefix(b'"').removesuffix(b'"').replace(b'"\0"', b"\0")
    return inside if len(inside) == len(column) - 2 * count and b'"' not in inside else None
