"""Finds the columns that tell the time, and reads the best of them."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np

from candies.errors import CandiesError
from candies.features.fields import TIME_NAMES
from candies.features.table import Floats
from candies.features.times import parse_time
from candies.formats.files.account import Account, quoted
from candies.formats.files.cells import Cells
from candies.formats.files.dates import DateColumn, has_clock
from candies.formats.files.numbers import NumberColumn, is_missing
from candies.formats.files.survey import Column

_TIME_WORDS = re.compile(
    r"(^|[^a-z])(time|date|datetime|ts|t|epoch|unix|utc|elapsed|zeit|datum|temps|fecha|hora)($|[^a-z])|stamp|_at$"
)
_CALENDAR_PARTS = ("year", "month", "week", "day", "weekday", "hour", "minute", "second", "millisecond")
_DAYS_FROM_1899_TO_1970 = 25569

Spelling = Literal["date", "digits", "days", "number"]


def is_calendar_part(column: Column) -> bool:
    return column.name.lower() in _CALENDAR_PARTS and column.is_whole


def tells_time(column: Column) -> bool:
    """Dates do, and so do numbers that move one way and have a time's name or size.

    A response time does not: it has the name, but goes up and down.
    """
    if column.holds in ("dates", "times of day"):
        return True
    if column.holds != "numbers":
        return False
    if column.name.lower() in TIME_NAMES:
        return True
    named = _TIME_WORDS.search(re.sub("(?<=[a-z])(?=[A-Z])", "_", column.name).lower())
    return bool(named or _is_recent(column)) and column.is_monotonic


def _is_recent(column: Column) -> bool:
    return 9e8 < (parse_time(column.typical) or 0) < 4e9


def best_clock(columns: Sequence[Column]) -> Column | None:
    """Of the columns that tell the time, the one to use. A count in an unknown unit is of no use."""

    def rank(column: Column) -> tuple[bool, int, str]:
        name = column.name.lower()
        return column.holds != "dates", TIME_NAMES.index(name) if name in TIME_NAMES else 99, name

    usable = [
        column
        for column in columns
        if column.holds == "dates"
        or (column.holds == "numbers" and (column.name.lower() in TIME_NAMES or _is_recent(column)))
    ]
    return min(usable, key=rank, default=None)


class Clock:
    """Reads the time column, joined by a column with the time of day if its dates have none."""

    def __init__(self, column: Column, others: Sequence[Column], order: str | None, account: Account) -> None:
        self.name, self._account = column.name, account
        self._spelling = _spelling(column)
        self._dates = DateColumn(column.name, order)
        self._numbers = NumberColumn(column.name, account, column.decimal)
        dates_only = self._spelling == "date" and not any(map(has_clock, column.filled))
        self.partner = next((c.name for c in others if dates_only and c.holds == "times of day"), None)
        if self._spelling == "days":
            account.note("days", f"Read {self.name} as a spreadsheet's day numbers.")

    def read(self, cells: Cells) -> Floats:
        """Seconds since 1970, with NaN for blank cells and for unreadable ones, which are counted."""
        texts = cells.column(self.name)
        if self._spelling in ("days", "number"):
            return self._from_numbers(self._numbers.read(texts, cells.lines))
        if self._spelling == "digits":
            texts = [f"{t[:4]}-{t[4:6]}-{t[6:8]} {t[8:]}" if t else t for t in map(str.strip, texts)]
        elif self.partner:
            texts = list(map(" ".join, zip(texts, cells.column(self.partner), strict=True)))
        seconds = self._dates.read(texts, cells.lines)
        unreadable = [row for row in np.flatnonzero(np.isnan(seconds)).tolist() if not is_missing(texts[row])]
        if unreadable:
            self._account.stray(self.name, cells.lines[unreadable[0]], texts[unreadable[0]], len(unreadable))
        return seconds

    def _from_numbers(self, values: Floats) -> Floats:
        if self._spelling == "days":
            values = np.round((values - _DAYS_FROM_1899_TO_1970) * 86400, 3)
        if np.all(np.abs(values) < 1e10):
            return values
        return np.array([parse_time(value) for value in values.tolist()], dtype=np.float64)


def _spelling(column: Column) -> Spelling:
    if column.holds in ("dates", "nothing"):
        return "date"
    if column.holds != "numbers":
        raise CandiesError(
            f"line {column.first_line}: {quoted(column.filled[0])} in {column.name} is not a date "
            "or a number of seconds; write times like 2024-01-31 08:00:00"
        )
    if all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d{6})?", cell) for cell in column.filled):
        return "digits"
    # The years 1982 to 2064 as a spreadsheet counts days. Whole numbers there may well be elapsed seconds.
    in_range = 30_000 < column.typical < 60_000
    return "days" if in_range and (not column.is_whole or "date" in column.name.lower()) else "number"
