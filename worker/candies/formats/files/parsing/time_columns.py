"""Reads the columns that tell the time."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from candies.features.columns import Floats
from candies.features.times import parse_time
from candies.formats.files.cells import Cells
from candies.formats.files.description import Numbers, Times
from candies.formats.files.parsing.dates import DateColumn
from candies.formats.files.parsing.numbers import NumberColumn, is_missing
from candies.formats.files.parsing.zones import LocalTimes
from candies.formats.files.read_summary import ReadSummary
from candies.moments import DAY

YEARLESS = re.compile(r"(\d\d)-(\d\d) (\d\d:\d\d:\d\d)")
"""The day, month and time, as dstat writes them."""
_DAYS_FROM_1899_TO_1970 = 25569


class TimeReader:
    def __init__(self, times: Times, order: str | None, summary: ReadSummary) -> None:
        self._times, self._name, self._summary = times, times.columns[0], summary
        self._dates, self._clocks = DateColumn(self._name, order), DateColumn(times.columns[-1], None)
        self._numbers = NumberColumn(self._name, summary, Numbers(times.decimal))
        self._local = LocalTimes(times.zone) if times.zone else None

    def read(self, cells: Cells) -> Floats:
        """Seconds since 1970, with NaN for blank cells and for unreadable ones, which are counted."""
        times, texts = self._times, cells.column(self._name)
        if times.spelling in ("days", "number", "elapsed"):
            seconds = self._from_numbers(self._numbers.read(texts, cells.lines))
        else:
            seconds = self._dates.read(self._as_dates(cells), cells.lines)
            self._count_unreadable(self._name, seconds, cells)
        if times.clock:
            clocks = [
                f"1970-01-01 {_as_clock(t.strip(), times.clock)}" for t in cells.column(times.columns[1])
            ]
            of_day = self._clocks.read(clocks, cells.lines)
            self._count_unreadable(times.columns[1], of_day, cells)
            seconds = seconds + of_day
        return self._local.to_utc(seconds) if self._local else seconds

    def _as_dates(self, cells: Cells) -> Sequence[str]:
        texts, spelling = cells.column(self._name), self._times.spelling
        if spelling == "digits":
            return [f"{t[:4]}-{t[4:6]}-{t[6:8]} {t[8:]}" if t else t for t in map(str.strip, texts)]
        if spelling == "parts":
            rows = zip(*map(cells.column, self._times.columns), strict=True)
            parts = ([cell.strip().removesuffix(".0") for cell in row] for row in rows)
            return ["{}-{}-{} {}:{}:{}".format(*row, 0, 0, 0) for row in parts]
        return list(map(self._with_year, texts)) if spelling == "yearless" else texts

    def _with_year(self, text: str) -> str:
        if not (match := YEARLESS.fullmatch(text.strip())):
            return text
        start = datetime.fromtimestamp(self._times.start, UTC)
        return f"{start.year + (int(match[2]) < start.month)}-{match[2]}-{match[1]} {match[3]}"

    def _count_unreadable(self, name: str, seconds: Floats, cells: Cells) -> None:
        texts = cells.column(name)
        if rows := [row for row in np.flatnonzero(np.isnan(seconds)).tolist() if not is_missing(texts[row])]:
            self._summary.stray(name, cells.lines[rows[0]], texts[rows[0]], len(rows))

    def _from_numbers(self, values: Floats) -> Floats:
        values[np.isinf(values)] = np.nan
        if self._times.spelling == "elapsed":
            return values + self._times.start
        if self._times.spelling == "days":
            values = np.round((values - _DAYS_FROM_1899_TO_1970) * DAY, 3)
        if np.all(np.abs(values) < 1e10):
            return values
        return np.array([parse_time(value) for value in values.tolist()], dtype=np.float64)


def _as_clock(text: str, spelling: str) -> str:
    if spelling == "text" or not text:
        return text
    text = text.removesuffix(".0")
    return f"{text}:00" if spelling == "H" else text.zfill(len(spelling))
