"""How a file is to be read, as plain values. `survey` makes them, and the readers follow them."""

from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Literal, NamedTuple

from candies.formats.files.cells import ONE_COLUMN, TextRow

Syntax = Literal["log", "telegraf", "json lines", "json document"]
"""Of a file that is no table. A table has a `Layout`."""

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "white space"}


@dataclass(frozen=True)
class Layout:
    separator: str
    names: tuple[str, ...]
    header: TextRow | None
    first_line: int
    """Where the data starts."""
    least: int
    """The cells that a row needs. Writers often drop empty notes at the end, but never numbers."""
    summaries: frozenset[str]
    """The first cells that mark a row of totals or the like."""
    above: tuple[TextRow, ...] = ()
    """The other rows before the data, which may give a date or a zone."""
    influx: bool = False
    """Whether it is a series of InfluxDB's tables, each with a header of its own."""

    def describe(self, converted: str | None) -> str:
        separator = _SEPARATORS.get(self.separator, repr(self.separator))
        table = "one column" if self.separator == ONE_COLUMN else f"a table separated by {separator}"
        table = converted or ("an InfluxDB export" if self.influx else table)
        if converted and self.header and self.header.line == 1:
            return table
        if self.header is None:
            return f"{table}, with no header"
        return f"{table}, with its header on line {self.header.line}"


class Numbers(NamedTuple):
    """How a column spells its numbers."""

    decimal: str | None = None
    """None while it has had whole numbers only."""
    unit: str = ""
    codes: tuple[float, ...] = ()
    """The numbers that stand for no reading."""
    span: tuple[float, float] | None = None
    """Of its other numbers, near which a code is a reading. None if the user has named the codes."""


class Times(NamedTuple):
    columns: tuple[str, ...]
    """The time, or a date and a time of day, or the parts from the year down."""
    spelling: Literal["date", "digits", "yearless", "parts", "days", "number", "elapsed"]
    clock: Literal["text", "H", "HHMM", "HHMMSS"] | None = None
    """How the second column spells the time of day."""
    decimal: str | None = None
    zone: tzinfo | None = None
    """Of times that name none. None is UTC."""
    start: float = 0.0
    """The date above the header, for times without a year and for elapsed seconds."""


class LongLayout(NamedTuple):
    """A table with a row for each reading."""

    names: tuple[str, ...]
    """The columns that name a row's sensor. Empty if each sensor has a column, and rows of its own."""
    values: tuple[str, ...] | None
    """None stands for all that have no other job."""
    systems: tuple[str, ...] | None = ()
    """The columns that name systems, should their values vary. None stands for all of InfluxDB's tags."""
    quality: str | None = None
    opc_codes: bool = False
    """Whether the quality is a number that is below 64 for a bad reading."""
    shared: tuple[str, ...] = ()
    """The columns that have a value in every sensor's rows."""
    in_order: bool = False
    """Whether the first rows take the sensors in turn, so that a pipe can be read as it comes."""


@dataclass
class Plan:
    """Each column's job. It grows when a column that was blank in the first rows gets values."""

    systems: list[str] = field(default_factory=list)
    label: str | None = None
    times: Times | None = None
    long: LongLayout | None = None
    numbers: dict[str, Numbers] = field(default_factory=dict)
    categories: list[str] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    """Left out as text, and watched in case numbers follow."""
    constants: dict[str, str] = field(default_factory=dict)
    """Left out, though their names suggest systems or sensors, and watched for a second value."""
