"""Gives each column of a table its job, or a reason for having none."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from candies.errors import CandiesError
from candies.features import kdd
from candies.features.fields import TIME_NAMES, Fields
from candies.formats.files.account import Account, quoted
from candies.formats.files.cells import Cells, folded, suggestion
from candies.formats.files.clock import Clock, best_clock, is_calendar_part, tells_time
from candies.formats.files.numbers import NumberColumn
from candies.formats.files.survey import Column
from candies.novelty.feature import Feature
from candies.settings import Settings

BLANK = "it has no values"

_NUMBERING = re.compile(
    r"(row|record|sample|line)?_?(id|idx|index|no\.?|nr\.?|num|number|#)|row|seq|sequence|unnamed:_\d+|.*_id"
)

_SYSTEMS = re.compile(r"(system|host|device|machine|asset|sensor|station|meter|tag)(_?(id|name))?")


@dataclass
class Plan:
    systems: list[str] = field(default_factory=list)
    label: str | None = None
    clock: Clock | None = None
    numbers: dict[str, NumberColumn] = field(default_factory=dict)
    categories: list[str] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    """Left out as text, and watched in case numbers follow."""


def spellings(settings: Settings, required: Sequence[Feature]) -> dict[str, str]:
    """The column names that the settings or a model use, by their folded form."""
    given = settings.input
    names = [*given.system_fields, given.time_field, given.label_field, *given.ignore, *given.features]
    names += [*given.categorical, *given.counts, *(feature.name for feature in required)]
    return {folded(name): name for name in names if name}


class Chooser:
    """`required` are the features that a preset, the settings or a saved model insist on."""

    def __init__(
        self, settings: Settings, fields: Fields, required: Sequence[Feature], account: Account
    ) -> None:
        self._settings, self._fields, self._account = settings, fields, account
        self._required = dict(required)
        self._decimal = {"point": ".", "comma": ",", None: None}[settings.files.decimal]
        self._usual_decimal: str | None = None
        self.plan = Plan()

    def choose(self, first: Cells, points_usual: bool) -> None:
        """Fill in the plan from the first rows. Where commas part the values, a point marks decimals."""
        given, plan, names = self._settings.input, self.plan, list(first.columns)
        plan.systems = [_find(name, names, "the system") for name in given.system_fields]
        plan.label = _find(given.label_field, names, "the label") if given.label_field else None
        for name in self._required:
            _find(name, names, "a feature")
        self._note_unmatched(given.ignore, names)

        keys = ["/".join(cells) for cells in zip(*map(first.column, plan.systems), strict=True)]
        systems = np.unique(keys or [""] * len(first.lines), return_inverse=True)[1]
        columns = [Column(name, first.column(name), first.lines, systems) for name in names]
        self._usual_decimal = _usual_mark(columns, points_usual)
        for column in columns:
            column.decimal = self._decimal or column.decimal or self._usual_decimal
        plan.clock = self._find_clock(columns)
        for column in columns:
            self.place(column)
        if not plan.systems:
            self._suggest_systems(columns)

    def _suggest_systems(self, columns: list[Column]) -> None:
        for column in columns:
            unused = column.name in self._account.left_out and not self._settled(column.name)
            if unused and _SYSTEMS.fullmatch(folded(column.name)) and len(set(column.filled)) > 1:
                self._account.note(
                    "systems",
                    "All rows were taken as one system. "
                    f"If {column.name} names several, give --system-column.",
                )

    def _note_unmatched(self, ignored: Iterable[str], names: list[str]) -> None:
        """Not an error, since one list may serve files with different columns."""
        for name in ignored:
            if "*" not in name and not any(f"{other}.".startswith(f"{name}.") for other in names):
                self._account.note(
                    f"ignore {name}", f"There is no column {name} to ignore: {suggestion(name, names)}"
                )

    def _find_clock(self, columns: list[Column]) -> Clock | None:
        given = self._settings.input
        free = [column for column in columns if self._settled(column.name) in (None, "the time")]
        timely = [column for column in free if column.name not in self._required and tells_time(column)]
        best = best_clock(timely)
        if given.time_field:
            name = _find(given.time_field, [column.name for column in columns], "the time")
            best = next(column for column in columns if column.name == name)
        return Clock(best, timely, self._settings.files.date_order, self._account) if best else None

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
        if reason := self._why_not(column):
            self._account.left_out[name] = reason
            return
        self._account.left_out.pop(name, None)
        self._account.used.append(name)
        if self._required.get(name, self._fields.kind(name)) == "category":
            plan.categories.append(name)
        else:
            decimal = self._decimal or column.decimal or self._usual_decimal
            plan.numbers[name] = NumberColumn(name, self._account, decimal, column.unit)

    def _why_not(self, column: Column) -> str | None:
        name, clock = column.name, self.plan.clock
        if clock and name in (clock.name, clock.partner):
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
        if _NUMBERING.fullmatch(folded(name)) and column.is_whole:
            return "a row number or an identifier"
        return "it only counts up or down, like a row number" if column.counts_rows else None


def _usual_mark(columns: list[Column], points_usual: bool) -> str | None:
    """The decimal mark for columns that do not prove their own."""
    marks = {column.decimal for column in columns if column.decimal}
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
