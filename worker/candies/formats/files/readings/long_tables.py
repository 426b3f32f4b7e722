"""A table with a row for each reading, as one with a row for each sample.

Exports often give one sensor after the other, so the readings are sorted by time first.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise
from math import nan
from typing import NamedTuple

from candies.features.join.named_values import is_bad
from candies.formats.files.cells import Cells
from candies.formats.files.description import LongLayout, Plan
from candies.formats.files.parsing.numbers import is_missing
from candies.formats.files.parsing.time_columns import TimeReader
from candies.formats.files.read_summary import BLANK, ReadSummary, quoted
from candies.formats.files.readings.joining import TimedValues, chunks, joined
from candies.formats.files.readings.sensor_series import SensorSeries
from candies.formats.files.readings.sorting import ExternalSort

TIME, SYSTEM, LABEL = "\0time", "\0system", "\0label"
"""The columns beside the sensors'. No cell can spell these names."""
_FIRST = 1000
_OPC_BAD = frozenset(map(str, range(64)))


class _LongRow(NamedTuple):
    time: float | None
    line: int
    series: int
    cell: str
    label: str


class LongReader:
    def __init__(
        self,
        plan: Plan,
        long: LongLayout,
        series: SensorSeries,
        clock: TimeReader | None,
        summary: ReadSummary,
    ) -> None:
        self._plan, self._long, self._series, self._clock, self._summary = (
            plan,
            long,
            series,
            clock,
            summary,
        )

    def widened(self, parts: Iterable[Cells], piped: bool) -> Iterator[Cells]:
        readings = chain.from_iterable(map(self._readings, parts))
        first = list(islice(readings, _FIRST))
        rising = all((a.time or 0) <= (b.time or 0) for a, b in pairwise(first))
        if piped and self._long.in_order and rising:
            self._series.settle()
            yield from self._spread(chain(first, readings))
            return
        with ExternalSort(chain(first, readings), len(_LongRow._fields)) as spool:
            self._series.settle()
            yield from self._spread(map(_LongRow._make, spool.rows(by_time=self._series.several)))

    def _readings(self, cells: Cells) -> Iterator[_LongRow]:
        long, blank = self._long, [""] * len(cells.lines)
        times = self._clock.read(cells).tolist() if self._clock else [None] * len(blank)
        labels = cells.column(self._plan.label) if self._plan.label else blank
        qualities = cells.column(long.quality) if long.quality else blank
        if long.opc_codes:
            qualities = ["Bad" if code.strip() in _OPC_BAD else "" for code in qualities]
        jobs = (
            *self._plan.systems,
            self._plan.label,
            *(self._plan.times.columns if self._plan.times else ()),
        )
        values = long.values or [name for name in cells.columns if name not in jobs]
        columns = [(name, cells.column(name)) for name in values if long.values or self._is_sensor(name)]
        for row, (line, time, key) in enumerate(
            zip(cells.lines, times, self._series.keys(cells), strict=True)
        ):
            if time != time:
                self._summary.skip("no time", line)
                continue
            if long.names and not any(value for name, value in key if name in long.names):
                self._summary.skip(f"no sensor in {', '.join(long.names)}", line)
                continue
            for name, column in columns:
                if long.names or not is_missing(column[row]):
                    cell = qualities[row] if is_bad(qualities[row]) else column[row]
                    yield _LongRow(time, line, self._series.number(key, name, cell), cell, labels[row])

    def _is_sensor(self, name: str) -> bool:
        return self._summary.left_out.get(name, BLANK) == BLANK

    def _spread(self, readings: Iterable[_LongRow]) -> Iterator[Cells]:
        entries, expected = self._entries(readings), defaultdict(list)
        for system, name in self._series.all():
            expected[system].append(name)
        for samples in (
            joined(entries, expected, self._long.shared) if self._series.several else chunks(entries)
        ):
            names = dict.fromkeys(name for sample in samples for name in sample.values)
            columns = {name: [sample.values.get(name, "") for sample in samples] for name in names}
            columns[TIME] = [repr(sample.time) for sample in samples]
            columns[SYSTEM] = [sample.system for sample in samples]
            columns[LABEL] = [sample.label or "" for sample in samples]
            yield Cells([sample.line for sample in samples], dict(columns))

    def _entries(self, readings: Iterable[_LongRow]) -> Iterator[TimedValues]:
        latest: dict[int, tuple[float | None, str]] = {}
        for time, line, series, cell, label in readings:
            system, name = self._series.named(series)
            if (
                time is not None
                and (before := latest.get(series))
                and before[0] == time
                and before[1] != cell
            ):
                self._summary.note(
                    "two values",
                    f"{quoted(name)} has two values for one time (first on {self._summary.locate(line)}). "
                    "If a column tells systems apart, give it as --system-column.",
                )
            latest[series] = time, cell
            yield TimedValues(system, nan if time is None else time, {name: cell}, line, label)
