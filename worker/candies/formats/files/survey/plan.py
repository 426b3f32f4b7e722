"""Gives each column of a table its job, or a reason for having none."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from candies.errors import CandiesError
from candies.features import kdd
from candies.features.fields import TIME_NAMES, Fields
from candies.features.join.named_values import BROAD_NAME, NAME, plain_key
from candies.formats.files.cells import Cells, suggestion
from candies.formats.files.description import Layout, LongLayout, Numbers, Plan
from candies.formats.files.parsing.numbers import is_number
from candies.formats.files.read_summary import BLANK, ReadSummary, quoted
from candies.formats.files.survey.column import Column
from candies.formats.files.survey.sentinel_choice import with_codes
from candies.formats.files.survey.separate_sensors import SYSTEM, find_long, separate_sensors
from candies.formats.files.survey.time_choice import TimeFinder, is_calendar_part, tells_time
from candies.novelty.feature import Feature
from candies.settings import Settings
from candies.text import folded

_NUMBERING = re.compile(
    r"(row|record|sample|line)?_?(id|idx|index|no\.?|nr\.?|num|number|#)|row|seq|sequence|unnamed:_\d+|.*_id"
)
_GLANCE = 6
"""Rows that are enough to refuse a table for its width."""


def spellings(settings: Settings, required: Iterable[str]) -> dict[str, str]:
    """The column names that the settings or a model use, by their folded form."""
    given = settings.input
    names = [*given.system_fields, given.time_field, given.label_field, given.name_field, *given.ignore]
    names += [*given.features, *given.categorical, *given.counts, *required]
    return {folded(name): name for name in names if name}


class Planner:
    """`required` are the features that a preset, the settings or a saved model insist on."""

    def __init__(
        self, settings: Settings, fields: Fields, required: Sequence[Feature], summary: ReadSummary
    ) -> None:
        self._settings, self._fields, self._summary = settings, fields, summary
        self._required = dict(required)
        self._decimal = {"point": ".", "comma": ",", None: None}[settings.files.decimal]
        self._usual_decimal: str | None = None
        self.plan = Plan()

    def glance(self, cells: Cells) -> None:
        """Refuse a table that is plainly too wide, before its first rows are all read."""
        most, rows = self._settings.input.max_features, min(len(cells.lines), _GLANCE)
        if len(cells.columns) > 2 * most and not self._required:
            free = (column for name, column in cells.columns.items() if not self._fields.why_not(name))
            count = sum(any(is_number(cell.strip()) for cell in column[:rows]) for column in free)
            if count > 2 * most:
                self._refuse_width(count)

    def _refuse_width(self, count: int) -> None:
        raise CandiesError(
            f"it has {count:,} columns of numbers, over the limit of {self._settings.input.max_features:,}; "
            "leave some out with --ignore, or raise input.max_features"
        )

    def survey(self, first: Cells, layout: Layout | None) -> None:
        """Fill in the plan from the first rows. That of a long table stops at what makes it one."""
        given, plan, names = self._settings.input, self.plan, list(first.columns)
        plan.systems = [_find(name, names, "the system") for name in given.system_fields]
        plan.label = _find(given.label_field, names, "the label") if given.label_field else None
        columns = self._columns(first, points_usual=layout is None or layout.separator == ",")
        self._find_times(columns, layout)
        plan.long = self._find_long(columns, first)
        if plan.long is None:
            self._choose(columns, names)
            if separate := self._separate_sensors(first):
                plan.long, self._summary.used = separate, []

    def survey_sensors(self, plan: Plan, first: Cells) -> None:
        """The same for the table that a long one has been spread into. `plan` has its other columns."""
        self.plan, own = plan, [name for name in first.columns if not name.startswith("\0")]
        columns = self._columns(first, points_usual=self._usual_decimal == ".")
        self._choose([column for column in columns if column.name in own], own)

    def _columns(self, first: Cells, points_usual: bool) -> list[Column]:
        systems = np.unique(self._keys(first), return_inverse=True)[1]
        columns = [Column(name, first.column(name), first.lines, systems) for name in first.columns]
        heeded = [
            c for c in columns if self._fields.why_not(c.name) in (None, "the time") and c.name[:1] != "\0"
        ]
        self._usual_decimal = _usual_mark(heeded, points_usual)
        for column in columns:
            column.given_decimal, column.usual_decimal = self._decimal, self._usual_decimal
        return columns

    def _keys(self, first: Cells) -> list[str]:
        keys = ["/".join(cells) for cells in zip(*map(first.column, self.plan.systems), strict=True)]
        return keys or [""] * len(first.lines)

    def _find_times(self, columns: list[Column], layout: Layout | None) -> None:
        given = self._settings.input.time_field
        free = [
            c for c in columns if self._settled(c.name) in (None, "the time") and c.name not in self._required
        ]
        finder = TimeFinder(free, layout, self._settings.files)
        if given:
            name = _find(given, [column.name for column in columns], "the time")
            self.plan.times = finder.of(next(column for column in columns if column.name == name))
        else:
            self.plan.times = finder.best()
        self._summary.time = finder.sentence(self.plan.times)
        if self.plan.times and self.plan.times.spelling == "days":
            self._summary.note("days", f"Read {self.plan.times.columns[0]} as a spreadsheet's day numbers.")

    def _find_long(self, columns: list[Column], first: Cells) -> LongLayout | None:
        given, times = self._settings.input, self.plan.times.columns if self.plan.times else ()
        if (
            given.preset != "sensor"
            or given.join is False
            or not self._required.keys().isdisjoint(first.columns)
        ):
            return None
        if any(self._fields.kind(name) != "number" for name in first.columns):
            return None
        name = given.name_field and _find(given.name_field, list(first.columns), "the sensors' names")
        free = [c for c in columns if c.name not in times and not self._settled(c.name)]
        moments = list(zip(self._keys(first), *map(first.column, times), strict=True)) if times else []
        long = find_long(free, moments, name)
        if long and long.systems is not None:
            jobs = (*long.names, *(long.values or ()), *long.systems, long.quality)
            others = (column.name for column in free if column.name not in jobs and column.filled)
            self._summary.left_out |= dict.fromkeys(others, "neither a sensor's name nor its value")
        return long

    def _separate_sensors(self, first: Cells) -> LongLayout | None:
        given, names = self._settings.input, list(self.plan.numbers)
        if given.preset != "sensor" or given.join is False:
            return None
        rows = zip(*map(first.column, names), strict=True)
        filled = ([name for name, cell in zip(names, row, strict=True) if cell] for row in rows)
        gaps = any("" in first.column(name) for name in names)
        shared = separate_sensors(zip(self._keys(first), filled, strict=False)) if gaps else None
        return (
            LongLayout((), None, shared=shared or (), in_order=True)
            if given.join or shared is not None
            else None
        )

    def _choose(self, columns: list[Column], names: list[str]) -> None:
        for name in self._required:
            _find(name, names, "a feature")
        self._note_unmatched(self._settings.input.ignore, names)
        for column in columns:
            self.place(column)
        if not self._summary.used:
            raise CandiesError(f"no column can be a feature. {' '.join(self._summary.opening())}")
        if len(self._summary.used) > self._settings.input.max_features:
            self._refuse_width(len(self._summary.used))

    def _note_unmatched(self, ignored: Iterable[str], names: list[str]) -> None:
        """Not an error, since one list may serve files with different columns."""
        for name in ignored:
            known = (*names, *self._summary.left_out)
            if "*" not in name and not any(f"{other}.".startswith(f"{name}.") for other in known):
                self._summary.note(
                    f"ignore {name}", f"There is no column {name} to ignore: {suggestion(name, names)}"
                )

    def _settled(self, name: str) -> str | None:
        """The reason that the settings give for leaving a column out."""
        if name in self.plan.systems:
            return "names the system"
        if name == self.plan.label or (name == kdd.LABEL and self._settings.input.preset == "kdd"):
            return "the label"
        reason = self._fields.why_not(name)
        return None if reason == "not among the chosen features" else reason

    def place(self, column: Column) -> None:
        """Make the column a feature, or record why it is none."""
        name, plan = column.name, self.plan
        column.given_decimal, column.usual_decimal = self._decimal, self._usual_decimal
        if reason := self._why_not(column):
            self._summary.left_out[name] = reason
            if (
                not (plan.systems or self._settled(name) or reason == "the time")
                and _may_part_rows(name)
                and column.filled
            ):
                plan.constants[name] = column.filled[0]
            return
        self._summary.left_out.pop(name, None)
        self._summary.used.append(name)
        if self._required.get(name, self._fields.kind(name)) == "category":
            plan.categories.append(name)
        else:
            plan.numbers[name] = self._numbers(column)

    def _numbers(self, column: Column) -> Numbers:
        numbers, given = Numbers(column.decimal, column.unit), self._settings.files.missing
        if given is not None:
            return numbers._replace(codes=given)
        return with_codes(numbers, column) if self._settings.input.preset == "sensor" else numbers

    def _why_not(self, column: Column) -> str | None:
        name, times = column.name, self.plan.times
        if times and name in times.columns:
            return "the time"
        if reason := self._settled(name):
            return _unused_time(column) if reason == "the time" else reason
        if self._required:
            return None if name in self._required else self._fields.why_not(name) or "not in the model"
        if column.holds == "nothing":
            return BLANK
        if self._fields.kind(name) != "number":
            return None
        if column.holds == "text":
            self.plan.texts.append(name)
            return f"text, such as {quoted(column.filled[0])}"
        if tells_time(column) or is_calendar_part(column):
            return "a time, not a measurement"
        of_influx = name == "table" and "result" in self._summary.left_out
        if of_influx or (_NUMBERING.fullmatch(folded(name)) and column.is_whole):
            return "a row number or an identifier"
        return "it only counts up or down, like a row number" if column.counts_rows else None


def _may_part_rows(name: str) -> bool:
    word = plain_key(name)
    return word != "type" and any(pattern.fullmatch(word) for pattern in (SYSTEM, NAME, BROAD_NAME))


def _usual_mark(columns: list[Column], points_usual: bool) -> str | None:
    """The decimal mark for columns that do not prove their own."""
    marks = {column.proven_decimal for column in columns if column.proven_decimal}
    if marks:
        return marks.pop() if len(marks) == 1 else None
    commas = any("," in cell for column in columns if column.holds == "numbers" for cell in column.filled)
    return "." if points_usual and not commas else None


def _unused_time(column: Column) -> str:
    if column.holds == "text" and column.name.lower() in TIME_NAMES:
        return f"times in an unknown spelling, such as {quoted(column.filled[0])}"
    return "a time, not a measurement"


def _find(name: str, names: list[str], purpose: str) -> str:
    """A column by its name, or by its position from 1."""
    if name in names:
        return name
    if name.isdecimal() and 1 <= int(name) <= len(names):
        return names[int(name) - 1]
    raise CandiesError(f"there is no column {name} for {purpose}; {suggestion(name, names)}")
