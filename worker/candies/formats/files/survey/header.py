"""Tells a table's header and data from the titles, details and units around them."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Literal

from candies.formats.files.cells import TextRow
from candies.formats.files.parsing.numbers import is_absent, is_number
from candies.formats.files.survey.separator import is_value, usual_width
from candies.formats.files.survey.unit_choice import common_unit

CellKind = Literal["value", "text", "blank"]

UNIT = re.compile(
    r"[\[(].*|\S{0,4}[/°%²³]\S{0,4}|[kmMµ]?(A|V|W|Wh|Pa|Hz|N|Nm|m|s|g|l|bar)|K|(?i:rpm|psi|ppm|deg.{0,2}|volts?)"
)


class FirstRows:
    """The first rows of a table. Their second half is taken to show what its data looks like."""

    def __init__(self, rows: Sequence[TextRow]) -> None:
        self._rows, half = rows, len(rows) // 2
        self.width = usual_width(rows[half:])
        self._kinds = _kinds(rows, self.width)
        columns = [Counter(column) for column in zip(*self._kinds[half:], strict=True)]
        self.numeric = [position for position, count in enumerate(columns) if count["value"] > count["text"]]
        """The positions of the columns that hold numbers or dates."""
        self._counts = [Counter(kinds[position] for position in self.numeric) for kinds in self._kinds]

    def divide(self, has_header: bool | None) -> tuple[TextRow | None, int]:
        """The header, if any, and the index of the first row of data."""
        rows, counts = self._rows, self._counts
        if not self.numeric:
            return (None, 0) if has_header is False else (rows[0], 1)
        start = self._first_data()
        if has_header is False:
            return None, start
        half = (len(self.numeric) - 1) // 2
        wordy = [i for i in range(start) if counts[i]["text"] > max(counts[i]["value"], half)]
        if not wordy and (has_header or self._has_numbers_as_names(start)):
            return rows[start], start + 1
        wordy = wordy or [i for i in range(start) if counts[i]["text"] and self._is_wide(rows[i])]
        if not wordy:
            return None, start
        best = max(wordy, key=lambda i: (self._fits(rows[i]), -self._gaps(i, start), _variety(rows[i]), i))
        last = max(i for i in wordy if i <= best + 2)
        return rows[best], next(i for i in range(last + 1, start + 1) if counts[i]["value"])

    def _first_data(self) -> int:
        """Details above the header may hold numbers too. An empty line and new names then follow them."""
        counts, indices = self._counts, range(len(self._rows))
        restarts = [i for i in indices[1 : len(indices) // 2] if self._starts_afresh(i)]
        indices = indices[restarts[0] :] if restarts else indices
        usual = sorted(count["value"] for count in counts)[len(counts) // 2]
        full = (i for i in indices if len(self._rows[i].cells) > self.numeric[-1])
        typical = (i for i in full if counts[i]["value"] > max(counts[i]["text"], usual / 2))
        return next(typical, next(i for i in indices if counts[i]["value"]))

    def _starts_afresh(self, index: int) -> bool:
        cells = self._rows[index].cells
        named = self._counts[index]["text"] == len(self.numeric) and len(set(cells)) == self.width > 1
        is_new = all(cells != row.cells for row in self._rows[:index])
        return named and is_new and self._gaps(index - 1, index) > 0 and not any(map(is_value, cells))

    def _gaps(self, first: int, last: int) -> int:
        """The empty lines between two rows."""
        return self._rows[last].line - self._rows[first].line - (last - first)

    def _fits(self, row: TextRow) -> bool:
        return self.width / 2 < sum(map(bool, row.cells)) and not any(row.cells[self.width :])

    def _is_wide(self, row: TextRow) -> bool:
        return self._fits(row) or len(row.cells) == sum(map(bool, row.cells)) > 1

    def _has_numbers_as_names(self, index: int) -> bool:
        """Such as pandas' 0,1,2, or wavelengths after a named first column."""
        cells = self._rows[index].cells
        names = cells if cells[0] else cells[1:]
        if len(names) > 1 and names == [str(position) for position in range(len(names))]:
            return True
        first, *others = self._kinds[index:]
        return any(
            first[at] == "text" and all(kinds[at] != "text" for kinds in others) for at in self.numeric
        )


def _kinds(rows: Sequence[TextRow], width: int) -> list[list[CellKind]]:
    padded = [(row.cells + [""] * width)[:width] for row in rows]
    units = [common_unit([cell for cell in column if cell]) for column in zip(*padded[-20:], strict=True)]

    def kind(cell: str, unit: str) -> CellKind:
        return "blank" if is_absent(cell) else "value" if is_number(cell, unit) or is_value(cell) else "text"

    return [[kind(cell, unit) for cell, unit in zip(cells, units, strict=True)] for cells in padded]


def _variety(row: TextRow) -> int:
    """Of a title, group names, names and units, the names have the most different words."""
    words = {cell for cell in row.cells if cell and not is_value(cell)}
    units = sum(bool(UNIT.fullmatch(word)) for word in words)
    return len(words) - units * (2 * units >= len(words))  # A lone "rpm" is a name.
