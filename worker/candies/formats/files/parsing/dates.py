"""Dates and times in many spellings, to seconds since 1970.

Cells are grouped by shape, which is the cell with every digit turned to 0. A shape is parsed once, and the
digits of all its cells are then read at their fixed places together.
"""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from candies.errors import CandiesError
from candies.features.columns import Floats
from candies.formats.files.byte_columns import column_bytes
from candies.formats.files.parsing.zones import HOURS
from candies.formats.files.read_summary import quoted
from candies.moments import DAY

Integers = NDArray[np.int64]

_ZEROS = str.maketrans("123456789\n\u00a0\u202f", "000000000   ")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = (
    r"(?P<hour>00?)[:.]?(?P<minute>00|(?<=:)0)"
    r"(?:[:.]?(?P<second>00|(?<=:)0)(?:[.,:](?P<fraction>0{1,9})0*)?)? ?(?P<half>[ap](?:\.?m\.?)?)? ?"
    rf"(?:(?P<sign>(?:utc|gmt)?[+-])(?P<zone_hour>00?):?(?P<zone_minute>00)?)? ?"
    rf"(?P<zone>z|{'|'.join(HOURS)})?"
)
_MONTH = rf"(?P<month_name>{'|'.join(_MONTHS)})[a-z]*\.?"
_DATES = (
    r"(?P<year>0000)[-/.年](?P<month>00?)[-/.月](?P<day>00?)日?",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)(?=[t _]0)",
    r"(?P<first>00?)(?P<mark>[-/.])(?P<middle>00?)(?P=mark)(?P<last>0000|00)",
    rf"(?P<day>00?)\.?[- ]?{_MONTH}[- ]?(?P<year>0000|00)",
    rf"{_MONTH} (?P<day>00?),? (?P<year>0000)",
    rf"(?P<year>0000)-{_MONTH}-(?P<day>00?)",
)
_PATTERNS = [
    re.compile(rf"\s*(?:[a-z]{{3,9}},? )??{date}(?:(?:[t_:]|,? +){_CLOCK})?\s*", re.IGNORECASE)
    for date in _DATES
]
_TIME_OF_DAY = re.compile(rf"\s*(?=00?:){_CLOCK}\s*", re.IGNORECASE)


@lru_cache(maxsize=1024)
def _spelling(shape: str) -> re.Match[str] | None:
    return next((match for pattern in _PATTERNS if (match := pattern.fullmatch(shape))), None)


def is_date(cell: str) -> bool:
    return len(cell) < 64 and _spelling(cell.translate(_ZEROS)) is not None


def has_clock(cell: str) -> bool:
    match = _spelling(cell.translate(_ZEROS))
    return bool(match and match["hour"])


def has_zone(cell: str) -> bool:
    shape = cell.translate(_ZEROS)
    match = _spelling(shape) or _TIME_OF_DAY.fullmatch(shape)
    return bool(match and (match["sign"] or match["zone"]))


def is_time_of_day(cell: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(cell.translate(_ZEROS)))


class DateColumn:
    """Reads one column. The order of day and month stays open until a date rules the others out."""

    def __init__(self, name: str, order: str | None) -> None:
        self._name = name
        self._given = order is not None
        self._orders = [order] if order else ["dmy", "mdy", "ymd"]

    def read(self, cells: Sequence[str], lines: Sequence[int]) -> Floats:
        """Seconds since 1970, or NaN. A time without a zone is taken as UTC."""
        readings = {order: np.full(len(cells), np.nan) for order in self._orders}
        for rows, match, digits in _by_shape(cells):
            fields = _DateParts(match, digits)
            clock = fields.clock()
            if "first" in match.re.groupindex:
                for order, seconds in readings.items():
                    if self._given or order == "dmy" or match["mark"] != ".":  # Dots put the day first.
                        seconds[rows] = fields.midnight(order) + clock
            else:
                moments = fields.midnight("") + clock
                for seconds in readings.values():
                    seconds[rows] = moments
        return self._agreed(readings, cells, lines)

    def _agreed(self, readings: dict[str, Floats], cells: Sequence[str], lines: Sequence[int]) -> Floats:
        failures = {order: int(np.isnan(seconds).sum()) for order, seconds in readings.items()}
        self._orders = [order for order in readings if failures[order] == min(failures.values())]
        best = readings[self._orders[0]]
        for order in self._orders[1:]:
            differing = np.flatnonzero(np.abs(readings[order] - best) > 0)
            if len(differing):
                row = differing[0]
                raise CandiesError(
                    f"line {lines[row]}: the date {quoted(cells[row])} in {self._name} can be read in more "
                    f"than one way; give --date-order {' or '.join(self._orders)}"
                )
        return best


def _by_shape(cells: Sequence[str]) -> Iterator[tuple[slice | list[int], re.Match[str], NDArray[np.uint32]]]:
    """For each spelling: its rows, its parts, and the characters of its cells, one cell a row."""
    text = column_bytes(cells).decode()
    groups: dict[str, list[int]] = {}
    shapes = text.translate(_ZEROS)
    first = shapes.partition("\0")[0]
    if shapes + "\0" == (first + "\0") * len(cells):
        if match := _spelling(first):
            yield slice(None), match, _characters(text, len(cells))
        return
    for row, shape in enumerate(shapes.split("\0")):
        groups.setdefault(shape, []).append(row)
    for shape, rows in groups.items():
        if len(shape) < 64 and (match := _spelling(shape)):
            yield rows, match, _characters("\0".join(cells[row] for row in rows), len(rows))


def _characters(text: str, count: int) -> NDArray[np.uint32]:
    return np.frombuffer((text + "\0").encode("utf-32-le"), dtype="<u4").reshape(count, -1)


class _DateParts:
    """The parts of the cells of one shape."""

    def __init__(self, match: re.Match[str], characters: NDArray[np.uint32]) -> None:
        self._match, self._characters = match, characters

    def _number(self, part: str) -> Integers:
        total = np.zeros(len(self._characters), dtype=np.int64)
        for place in range(*self._match.span(part)):
            total = total * 10 + self._characters[:, place] - ord("0")
        return total

    def midnight(self, order: str) -> Floats:
        parts = dict(zip(order, ("first", "middle", "last"), strict=False))
        year_part, day_part = parts.get("y", "year"), parts.get("d", "day")
        year, day = self._number(year_part), self._number(day_part)
        if name := self._match.groupdict().get("month_name"):
            month = np.full_like(day, _MONTHS.index(name.lower()) + 1)
        else:
            month = self._number(parts.get("m", "month"))
        if len(self._match[year_part]) == 2:
            year += np.where(year < 70, 2000, 1900)
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        start, end = (edge.astype("datetime64[D]").astype(np.int64) for edge in (months, months + 1))
        valid = (year > 1000) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= end - start)
        return np.where(valid, (start + day - 1) * DAY, np.nan)

    def clock(self) -> Floats:
        hour, minute, second = self._number("hour"), self._number("minute"), self._number("second")
        valid = (hour <= 24) & (minute < 60) & (second <= 60)
        if half := self._match["half"]:
            hour = hour % 12 + (12 if half[0] in "pP" else 0)
        zone = self._number("zone_hour") * 3600 + self._number("zone_minute") * 60
        if not (sign := self._match["sign"] or ""):
            zone += round(3600 * HOURS.get((self._match["zone"] or "").lower(), 0))
        whole = hour * 3600 + minute * 60 + second + (zone if sign.endswith("-") else -zone)
        fraction = self._number("fraction") / 10 ** len(self._match["fraction"] or "")
        return np.where(valid, whole + fraction, np.nan)
