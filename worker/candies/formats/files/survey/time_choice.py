"""Finds the columns that tell the time, the best of them, and their zone."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import tzinfo
from math import isnan
from typing import Any

import numpy as np

from candies.errors import CandiesError
from candies.features.fields import TIME_NAMES
from candies.features.times import parse_time
from candies.formats.files.cells import Cells
from candies.formats.files.description import Layout, Times
from candies.formats.files.parsing.dates import DateColumn, has_clock, has_zone, is_date, is_time_of_day
from candies.formats.files.parsing.time_columns import YEARLESS, TimeReader
from candies.formats.files.parsing.zones import UNSIGNED, zone_in
from candies.formats.files.read_summary import ReadSummary, quoted
from candies.formats.files.survey.column import Column
from candies.settings.sections.file_settings import FileSettings
from candies.text import folded

_TIME_WORDS = re.compile(
    r"(^|[^a-z])(time|date|datetime|ts|epoch|unix|utc|elapsed|zeit|datum|temps|fecha|hora)($|[^a-z])|stamp|_at$"
)
_LONE_T = re.compile(r"(^|[\W_])t($|[\W_])")
"""In lower case. A capital T, or one with a number, is a temperature."""
_OF_THE_FILE = re.compile(r"export|download|generat|extract|print|retriev|^_st(art|op)$")
_PARTS = (
    *(("year", "yyyy", "yy", "yr"), ("month", "mm", "mo"), ("day", "dd", "dy")),
    *(("hour", "hh", "hr"), ("minute", "mm", "min", "mn"), ("second", "ss", "sec", "s")),
)
_CALENDAR_PARTS = (*(spellings[0] for spellings in _PARTS), "week", "weekday", "millisecond")
_CLOCK_NAMES = ("time", "hour", "hr", "hhmm", "hhmmss", "zeit", "uhrzeit", "hora", "heure")
_UNSURE_ZONE = re.compile(rf"(?<![a-z])(local|cst|ist|bst|ast|lst)(?![a-z])|{UNSIGNED.pattern}")
_ELAPSED = "x_value"
"""LabVIEW's column of seconds since the date and time above its header."""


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
    return (_has_time_name(column) or _is_recent(column)) and column.is_monotonic


def _has_time_name(column: Column) -> bool:
    words = re.sub("(?<=[a-z])(?=[A-Z])", "_", column.name).lower()
    return bool(_TIME_WORDS.search(words) or _LONE_T.search(column.name))


def _is_recent(column: Column) -> bool:
    return 9e8 < (parse_time(column.typical) or 0) < 4e9


class TimeFinder:
    """`columns` are those that the settings give no other job."""

    def __init__(self, columns: Sequence[Column], layout: Layout | None, settings: FileSettings) -> None:
        self._columns, self._layout, self._settings = columns, layout, settings
        self._named = {column.name: column for column in columns}
        self._above = layout.above if layout else ()
        self._start = self._date_above()

    def best(self) -> Times | None:
        """Of those that change about as often as any, a date before a number, and then by name."""
        usable = [self.of(column) for column in self._columns if self._is_usable(column)]
        partners = {times.columns[1] for times in usable if times.clock}
        usable = [times for times in usable if times.columns[0] not in partners]
        usable = usable or list(filter(self._is_in_order, self._calendar_parts()))
        most = max(map(self._distinct, filter(self._is_in_order, usable)), default=0) if usable[1:] else 0

        def rank(times: Times) -> tuple[bool, int, bool, str]:
            name, column = times.columns[0].lower().lstrip("_"), self._named[times.columns[0]]
            zoned = times.zone is not None or any(map(has_zone, column.filled[:1]))
            return (
                column.holds != "dates",
                TIME_NAMES.index(name) if name in TIME_NAMES else 99,
                not zoned,
                name,
            )

        return min((times for times in usable if 2 * self._distinct(times) > most), key=rank, default=None)

    def _is_in_order(self, times: Times) -> bool:
        columns = {name: self._named[name].cells for name in times.columns}
        cells = Cells(range(len(columns[times.columns[0]])), columns)
        try:
            steps = np.diff(TimeReader(times, self._settings.date_order, ReadSummary()).read(cells))
        except CandiesError:
            return True  # Reading it will say what is ambiguous.
        return bool(min(np.sum(steps < 0), np.sum(steps > 0)) <= len(steps) / 10)

    def _distinct(self, times: Times) -> int:
        return len(set(zip(*(self._named[name].cells for name in times.columns), strict=True)))

    def _is_usable(self, column: Column) -> bool:
        """A count in an unknown unit is of no use, nor is the date on which the file was made."""
        name = column.name.lower()
        if _OF_THE_FILE.search(name) and len(set(column.filled)) == 1:
            return False
        if column.holds != "numbers":
            return column.holds == "dates" or (self._start is not None and _is_yearless(column))
        if name in TIME_NAMES:  # Ts is also a surface's temperature.
            return name != "ts" or column.is_monotonic or _is_recent(column) or len(column.filled) < 20
        named = _has_time_name(column) and (_is_digits(column) or _is_recent(column))
        return name == _ELAPSED or named or (tells_time(column) and _is_recent(column))

    def _calendar_parts(self) -> Iterator[Times]:
        names: list[str] = []
        for spellings in _PARTS:
            free = (c.name for c in self._columns if c.name.lower() in spellings and c.name not in names)
            if (name := next(free, None)) is None or not self._named[name].is_whole:
                break
            names.append(name)
        if len(names) >= 3 and self._named[names[0]].typical > 1000:
            yield Times(tuple(names), "parts", zone=self._zone(names))

    def of(self, column: Column) -> Times:
        times = Times((column.name,), self._spelling(column), None, column.decimal, start=self._start or 0.0)
        if _has_dates_only(column, times.spelling) and (partner := self._partner(column)):
            times = times._replace(columns=(column.name, partner[0].name), clock=partner[1])
        if _gives_zones(self._named.get(times.columns[-1], column)) or self._is_count(times):
            return times
        return times._replace(zone=self._zone(times.columns))

    def _is_count(self, times: Times) -> bool:
        return times.spelling == "number" or (times.spelling == "elapsed" and self._start is None)

    def _spelling(self, column: Column) -> Any:
        if column.holds in ("dates", "nothing"):
            return "date"
        if self._start is not None and _is_yearless(column):
            return "yearless"
        if column.holds != "numbers":
            raise CandiesError(
                f"line {column.first_line}: {quoted(column.filled[0])} in {column.name} is not a date "
                "or a number of seconds; write times like 2024-01-31 08:00:00"
            )
        if _is_digits(column):
            return "digits"
        if column.name.lower() == _ELAPSED and not _is_recent(column):
            return "elapsed"
        # The years 1982 to 2064 as a spreadsheet counts days. Whole numbers there may be elapsed seconds.
        in_range = 30_000 < column.typical < 60_000
        return "days" if in_range and (not column.is_whole or "date" in column.name.lower()) else "number"

    def _partner(self, dates: Column) -> tuple[Column, Any] | None:
        """The column with the time of day, and its spelling."""
        spelt = [(other, _clock_spelling(other)) for other in self._columns if other is not dates]
        usable = [(other, spelling) for other, spelling in spelt if spelling]
        return max(usable, key=lambda each: (each[1] == "text", len(set(each[0].filled)) > 1), default=None)

    def _mentions(self, names: Sequence[str]) -> list[str]:
        """The texts that may name these columns' zone: their names, the cells by them, and details above."""
        layout, texts = self._layout, list(names)
        if layout and layout.header:
            places = [at for at, name in enumerate(layout.names) if folded(name) in map(folded, names)]
            near = [row for row in self._above if abs(row.line - layout.header.line) <= 2]
            texts += [row.cells[at] for row in near for at in places if at < len(row.cells) > 2]
        lines = (" ".join(row.cells) for row in self._above)
        return texts + [line for line in lines if re.search(r"zone|\btz\b", line, re.IGNORECASE)]

    def _zone(self, names: Sequence[str]) -> tzinfo | None:
        if given := self._settings.time_zone:
            if zone := zone_in(given):
                return zone
            raise CandiesError(f"{quoted(given)} is no time zone; give one like Europe/Paris or UTC-05:00")
        return next(filter(None, map(zone_in, self._mentions(names))), None)

    def sentence(self, times: Times | None) -> str:
        if times is None:
            return "Time: none found, so all goes by the order of the rows. --time-column names one."
        names, last = " and ".join(times.columns), self._named.get(times.columns[-1])
        if self._is_count(times):
            return f"Time: {names}, as a count since 1970 or since its own start."
        names += " after the date above the header" * (times.spelling == "elapsed")
        if times.zone:
            other = " --time-zone gives another." * (self._settings.time_zone is None)
            return f"Time: {names}, in the zone {times.zone}.{other}"
        if last and _gives_zones(last):
            return f"Time: {names}, in the zone that each cell gives."
        if unsure := _UNSURE_ZONE.search(" ".join(self._mentions(times.columns)).lower()):
            return f"Time: {names}, taken as UTC, as {quoted(unsure[0])} is no one zone. Give --time-zone."
        return f"Time: {names}, taken as UTC. --time-zone gives another zone."

    def _date_above(self) -> float | None:
        """The last date above the header, with the time of day that follows it, as the clock there reads."""
        text = None
        for cell in (cell for row in self._above for cell in row.cells):
            if is_date(cell):
                text = cell
            elif text and is_time_of_day(cell) and not has_clock(text):
                text += " " + cell
        with suppress(CandiesError):
            if text and not isnan(start := DateColumn("", self._settings.date_order).read([text], [0])[0]):
                return float(start)
        return None


def _gives_zones(column: Column) -> bool:
    return any(map(has_zone, column.filled[:20]))


def _is_digits(column: Column) -> bool:
    return all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d{6})?", cell) for cell in column.filled)


def _is_yearless(column: Column) -> bool:
    return column.holds == "text" and all(map(YEARLESS.fullmatch, column.filled[:20]))


def _has_dates_only(column: Column, spelling: str) -> bool:
    """A spreadsheet writes a date with midnight after it."""
    if spelling == "date":
        return all(
            not has_clock(cell) or cell.endswith((" 00:00:00", " 0:00")) for cell in set(column.filled)
        )
    return (spelling == "days" and column.is_whole) or (spelling == "digits" and len(column.filled[0]) == 8)


def _clock_spelling(column: Column) -> str | None:
    if column.holds == "times of day":
        return "text"
    named = column.name.lower() in _CLOCK_NAMES
    if named and all(re.fullmatch(r"\d\d?\.\d\d\.\d\d", cell) for cell in column.filled[:20] or [""]):
        return "text"
    if not (named and column.is_whole):
        return None
    values = column.values[~np.isnan(column.values)]
    valid = (values >= 0) & (values <= 240_000) & (values % 100 < 60) & (values % 10_000 < 6000)
    if not (len(values) and valid.all()):
        return None
    longest = max(len(cell.removesuffix(".0")) for cell in column.filled)
    if longest <= 2 and values.max() <= 24:
        return "H"
    return "HHMM" if longest <= 4 and values.max() <= 2400 else "HHMMSS"
