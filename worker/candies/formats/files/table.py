"""Turns the cells of a table into samples."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, compress

import numpy as np

from candies.features.columns import Columns
from candies.features.fields import Fields
from candies.features.rejection import MAX_NAME
from candies.formats.files.byte_columns import column_bytes
from candies.formats.files.cells import Cells, first_rows, tidy_name
from candies.formats.files.description import Layout, LongLayout, Plan, Times
from candies.formats.files.parsing.numbers import NumberColumn, is_absent
from candies.formats.files.parsing.time_columns import TimeReader
from candies.formats.files.read_summary import BLANK, ReadSummary, quoted
from candies.formats.files.readings.long_tables import LABEL, SYSTEM, TIME, LongReader
from candies.formats.files.readings.sensor_series import SensorSeries
from candies.formats.files.samples import Batch
from candies.formats.files.survey.column import Column
from candies.formats.files.survey.plan import Planner, spellings
from candies.novelty.feature import Feature
from candies.settings import Settings
from candies.text import folded

_SURVEY_ROWS = 1000
_SURVEY_ROWS_OF_A_FLEET = 5000
_PLAIN_CELL = re.compile(rb"\0 *-?\d+[.,]?\d* *\0")
_WHOLE_NUMBER = re.compile(r"-?\d+\.0")


class TableReader:
    def __init__(
        self, settings: Settings, fields: Fields, required: Sequence[Feature], summary: ReadSummary
    ) -> None:
        self._settings, self._summary = settings, summary
        self._spellings = spellings(settings, (feature.name for feature in required))
        self._narrowed = bool(required or settings.input.ignore)
        self._planner = Planner(settings, fields, required, summary)
        self._numbers: dict[str, NumberColumn] = {}

    @property
    def _plan(self) -> Plan:
        return self._planner.plan

    def batches(self, parts: Iterator[Cells], layout: Layout | None, piped: bool) -> Iterator[Batch]:
        """`layout` is None for JSON."""
        first, parts = self._first_rows(parts, bool(self._settings.input.system_fields))
        if not first.lines:
            return
        self._planner.survey(first, layout)
        systems = self._plan.systems
        if self._plan.long:
            parts, systems = self._widened(parts, self._plan.long, piped)
        if systems:
            self._summary.systems = f"Systems: one for each value of {' and '.join(systems)}."
        clock = self._clock()
        for cells in parts:
            self._watch(cells)
            if (batch := self._batch(cells, clock)).lines:
                yield batch

    def _first_rows(self, parts: Iterator[Cells], fleet: bool) -> tuple[Cells, Iterator[Cells]]:
        """Those to survey, and all the parts."""
        parts, head = map(self._renamed, parts), list[Cells]()
        count = _SURVEY_ROWS_OF_A_FLEET if fleet else _SURVEY_ROWS
        while sum(len(part.lines) for part in head) < count and (part := next(parts, None)):
            if not head:
                self._planner.glance(part)
            head.append(part)
        return first_rows(head, count), chain(head, parts)

    def _clock(self) -> TimeReader | None:
        times = self._plan.times
        return TimeReader(times, self._settings.files.date_order, self._summary) if times else None

    def _widened(
        self, parts: Iterator[Cells], long: LongLayout, piped: bool
    ) -> tuple[Iterator[Cells], list[str]]:
        """A row for each sample, with the plan for those rows; and the columns that named their systems."""
        plan, series = self._plan, SensorSeries(self._plan, long, self._settings, self._narrowed)
        parts = LongReader(plan, long, series, self._clock(), self._summary).widened(parts, piped)
        first, parts = self._first_rows(parts, fleet=True)
        if series.several:
            names = " and ".join(name for name in long.names if name in series.varying)
            self._summary.format += (
                f". Its sensors{f', named in {names},' * bool(names)} have rows of their own"
            )
            self._summary.format += f", which are joined by {'time' if plan.times else 'their order'}"
            self._summary.format += " (--ignore that column if it names none)" * bool(
                names and long.systems is not None
            )
        systems, times = series.system_columns(), plan.times and Times((TIME,), "number", decimal=".")
        if first.lines:
            self._planner.survey_sensors(Plan([SYSTEM] * bool(systems), plan.label and LABEL, times), first)
        return parts, systems

    def _renamed(self, cells: Cells) -> Cells:
        """Spell names as the settings do, so that `--ignore flow_rate` finds "Flow Rate"."""
        if not self._spellings:
            return cells
        columns: dict[str, Sequence[str]] = {}
        for name, column in cells.columns.items():
            spelling = self._spellings.get(folded(name), name)
            columns[name if spelling in cells.columns or spelling in columns else spelling] = column
        return Cells(cells.lines, columns)

    def _watch(self, cells: Cells) -> None:
        """Look again at columns that were blank, absent or text in the first rows."""
        summary = self._summary
        for name, column in cells.columns.items():
            unplaced = summary.left_out.get(name, BLANK) == BLANK and name not in summary.used
            if unplaced and name[:1] != "\0" and not all(map(is_absent, set(column))):
                stripped = [cell.strip() for cell in column]
                self._planner.place(Column(name, stripped, cells.lines, np.zeros(len(column), np.intp)))
        for name in list(self._plan.texts):
            joined = b"\0" + column_bytes(cells.column(name)) + b"\0"
            if number := _PLAIN_CELL.search(joined):
                line = cells.lines[joined.count(b"\0", 0, number.start())]
                summary.left_out[name] += (
                    f", though line {line} has a number; input.features can insist on it"
                )
                self._plan.texts.remove(name)
        for name, first in list(self._plan.constants.items()):
            if {cell.strip() for cell in set(cells.column(name))} - {first, ""}:
                del self._plan.constants[name]
                summary.note(
                    "systems",
                    f"All rows were taken as one system. If {name} names several, give --system-column. "
                    "If it names sensors, give --name-column.",
                )

    def _batch(self, cells: Cells, clock: TimeReader | None) -> Batch:
        plan = self._plan
        values = np.empty((len(cells.lines), len(plan.numbers)))
        for position, (name, numbers) in enumerate(plan.numbers.items()):
            if name not in self._numbers:
                self._numbers[name] = NumberColumn(name, self._summary, numbers)
            values[:, position] = self._numbers[name].read(cells.column(name), cells.lines)
        texts = {name: _tidied(cells.column(name)) for name in plan.categories}
        times = clock.read(cells) if clock else None
        table = Columns(list(plan.numbers), values, texts, times)
        self._note_first_values(table, cells.lines)
        if times is not None and len(times) > 20 and np.mean(np.diff(times) < 0) > 0.9:
            self._summary.note(
                "order", "The times run backwards. Rows are taken in file order, so sort them."
            )
        labels = self._labels(cells.column(plan.label)) if plan.label else None
        if not plan.systems:
            return Batch(table, cells.lines, None, labels)
        return self._with_systems(Batch(table, cells.lines, None, labels), cells)

    def _note_first_values(self, table: Columns, lines: Sequence[int]) -> None:
        first = self._summary.first_values
        for name, column in zip(table.names, table.values.T, strict=True):
            if name not in first and not np.isnan(column).all():
                first[name] = lines[int(np.argmin(np.isnan(column)))]
        for name, texts in table.texts.items():
            if name not in first and any(texts):
                first[name] = next(compress(lines, texts))

    def _labels(self, column: Sequence[str]) -> list[str | None]:
        if self._settings.input.preset == "kdd":
            column = [cell.rstrip(". ") for cell in column]
        return [label_text(text) for text in _tidied(column)]

    def _with_systems(self, batch: Batch, cells: Cells) -> Batch:
        parts = [_tidied(cells.column(name)) for name in self._plan.systems]
        names = (
            parts[0] if len(parts) == 1 else ["/".join(p) if all(p) else "" for p in zip(*parts, strict=True)]
        )
        if all(0 < len(name) <= MAX_NAME for name in set(names)):
            return batch._replace(systems=names)
        kept = []
        for row, name in enumerate(names):
            name = names[row] = name or self._settings.input.system or ""
            if 0 < len(name) <= MAX_NAME:
                kept.append(row)
            elif name:
                self._summary.skip("the system's name is too long", cells.lines[row], quoted(name))
            else:
                self._summary.skip(
                    f"no system in {', '.join(self._settings.input.system_fields) or 'it'}", cells.lines[row]
                )
        return batch._replace(systems=names).take(kept)


def label_text(text: str) -> str | None:
    """1 and 1.0 are one label, and a blank cell is none."""
    if text in ("", "-"):
        return None
    return (text.removesuffix(".0") if _WHOLE_NUMBER.fullmatch(text) else text)[:MAX_NAME]


def _tidied(column: Sequence[str]) -> list[str]:
    tidy = {cell: tidy_name(cell) for cell in set(column)}
    return list(map(tidy.__getitem__, column))
