"""What the first rows of a table show about each column."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from candies.formats.files.parsing.dates import is_date, is_time_of_day
from candies.formats.files.parsing.numbers import is_absent, is_number, parse_number, proven_mark
from candies.formats.files.parsing.units import SWITCH
from candies.formats.files.survey.unit_choice import common_unit, is_switch

Holds = Literal["nothing", "numbers", "dates", "times of day", "text"]

_ENOUGH_STEPS = 15
"""Noise rises this many times in a row once in 20 trillion tries."""


class Column:
    """The first cells of a column. `systems` numbers the system of each row."""

    def __init__(
        self, name: str, cells: Sequence[str], lines: Sequence[int], systems: NDArray[np.intp]
    ) -> None:
        self.name, self.cells, self._lines, self._systems = name, cells, lines, systems
        self.given_decimal: str | None = None
        self.usual_decimal: str | None = None
        """The marks to take before, and failing, the one that the cells prove."""

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if not is_absent(cell)]

    @property
    def first_line(self) -> int:
        return self._lines[self.cells.index(self.filled[0])]

    @cached_property
    def unit(self) -> str:
        return SWITCH if is_switch(self.filled) else common_unit(self.filled[:100])

    @cached_property
    def proven_decimal(self) -> str | None:
        return proven_mark(self.filled, self.unit) if self.holds == "numbers" else None

    @property
    def decimal(self) -> str | None:
        return self.given_decimal or self.proven_decimal or self.usual_decimal

    @property
    def has_numbers(self) -> bool:
        return self.holds == "numbers" or (self.holds == "text" and any(map(is_number, self.filled)))

    @cached_property
    def holds(self) -> Holds:
        if not self.filled:
            return "nothing"
        counts = Counter(self.filled)
        numbers = [cell for cell in counts if is_number(cell, self.unit)]
        # A historian writes a few status words, such as Bad, for as long as a sensor is out.
        if 2 * sum(counts[cell] for cell in numbers) > len(self.filled) or (
            len(numbers) >= 10 and len(counts) - len(numbers) <= 5
        ):
            return "numbers"
        if 2 * sum(map(is_date, self.filled)) > len(self.filled):
            return "dates"
        return "times of day" if 2 * sum(map(is_time_of_day, self.filled)) > len(self.filled) else "text"

    @cached_property
    def values(self) -> NDArray[np.float64]:
        values = np.array([parse_number(c, self.decimal or ".", self.unit) for c in self.cells], np.float64)
        values[np.isinf(values)] = np.nan
        return values

    @property
    def typical(self) -> float:
        known = self.values[~np.isnan(self.values)]
        return float(np.median(known)) if len(known) else 0.0

    @property
    def is_whole(self) -> bool:
        return self.holds == "numbers" and not np.any(np.abs(self.values - np.round(self.values)) > 0)

    @cached_property
    def _steps(self) -> NDArray[np.float64]:
        """The changes from row to row within each system, signed so that most are upwards."""
        order = np.argsort(self._systems, kind="stable")
        order = order[~np.isnan(self.values[order])]
        steps: NDArray[np.float64] = np.diff(self.values[order])[np.diff(self._systems[order]) == 0]
        return steps if np.sum(steps > 0) >= np.sum(steps < 0) else -steps

    @property
    def is_monotonic(self) -> bool:
        """Whether it moves one way, but for a rare reset or late row."""
        ups, downs = np.sum(self._steps > 0), np.sum(self._steps < 0)
        return bool(ups >= min(_ENOUGH_STEPS, max(len(self._steps), 3)) and downs <= ups / 20)

    @property
    def counts_rows(self) -> bool:
        """Whether it always grows by whole numbers, or nearly always by the same step."""
        steps = self._steps
        if len(steps) < _ENOUGH_STEPS:
            return False
        usual = np.median(steps)
        even = usual > 0 and np.mean(np.isclose(steps, usual, rtol=1e-3, atol=0)) > 0.9 and self.is_monotonic
        return bool(even or (self.is_whole and np.all(steps > 0)))
