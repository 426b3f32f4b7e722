"""How a table is laid out: its separator, its column names and its first row of data."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from candies.errors import CandiesError
from candies.formats.files.cells import MOST_COLUMNS, tidy_name
from candies.formats.files.dates import is_date
from candies.formats.files.header import Top
from candies.formats.files.separator import (
    ONE_COLUMN,
    Head,
    Row,
    find_separator,
    split_head,
    split_words,
    usual_width,
)
from candies.settings.files import FileSettings

_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "white space"}
_TOTALS = ("total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt")
_STATISTICS = ("average", "avg", "mean", "median", "min", "minimum", "max", "maximum", "count", "stdev")


@dataclass(frozen=True)
class Layout:
    separator: str
    names: tuple[str, ...]
    header: Row | None
    first_line: int
    """Where the data starts."""
    least: int
    """The cells that a row needs. Writers often drop empty notes at the end, but never numbers."""
    summaries: frozenset[str]
    """The first cells that mark a row of totals or the like."""

    def describe(self) -> str:
        separator = _NAMES.get(self.separator, repr(self.separator))
        table = "one column" if self.separator == ONE_COLUMN else f"a table separated by {separator}"
        if self.header is None:
            return f"{table}, with no header"
        return f"{table}, with its header on line {self.header.line}"


def find_layout(head: Head, settings: FileSettings) -> Layout:
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*', head[0][1], re.IGNORECASE)
    given = settings.separator or (declared[1] if declared else None)
    separator = given or find_separator(head, settings.decimal == "comma")
    rows = split_head(head[1:] if declared else head, separator)
    if not rows:
        raise CandiesError("it has no rows of data")
    if len(rows[-1].cells) > MOST_COLUMNS:
        raise CandiesError(
            f"line {rows[-1].line} has over {MOST_COLUMNS} cells; give each sample its own row"
        )
    top = Top(rows)
    header, start = top.divide(settings.header)
    data = rows[start:]
    if not data:
        raise CandiesError(f"it has no rows of data below line {rows[-1].line}")
    if separator == "," and not (given or settings.decimal or (header and len(header.cells) > 1)):
        _refuse_lone_decimal_commas(data)
    cells = _header_cells(header, data, separator, dict(head)) if header else [""] * top.width
    least = top.width if separator == " " else max(top.numeric, default=0) + 1
    return Layout(
        separator, _distinct(cells), header, data[0].line, least, _summaries(data, 0 in top.numeric)
    )


def _summaries(data: Sequence[Row], numbers_first: bool) -> frozenset[str]:
    """Among text, Max may be a name. So may Total, but then the first rows have it more than once."""
    words = _TOTALS + _STATISTICS * numbers_first
    spellings = (s for word in words for s in (word, word.capitalize(), word.title(), word.upper()))
    starts = Counter(next(filter(None, row.cells), "") for row in data)
    return frozenset(s + colon for s in spellings for colon in ("", ":") if starts[s + colon] < 2)


def _refuse_lone_decimal_commas(rows: Sequence[Row]) -> None:
    if all(re.fullmatch(r"-?\d+(,\d+)?", ",".join(row.cells)) for row in rows):
        raise CandiesError(
            f"line {rows[0].line} may hold two whole numbers or one with a decimal comma; "
            "give --separator , or --decimal comma"
        )


def _header_cells(header: Row, data: list[Row], separator: str, texts: dict[int, str]) -> list[str]:
    cells = [header.cells[0].removeprefix("#").strip() or header.cells[0], *header.cells[1:]]
    width = usual_width(data)
    if separator == " ":
        return _aligned_names(header, texts[header.line].lstrip("# "), data, width)
    filled = usual_width([Row(0, row.cells[: _filled(row.cells)]) for row in data])
    if filled == len(cells) + 1 and _numbers_rows(data):  # R leaves the row numbers without a name.
        return ["", *cells]
    if filled > len(cells):
        raise CandiesError(
            f"line {data[0].line} has {filled} cells, but the header on line {header.line} has {len(cells)}; "
            "save a table that has decimal commas with semicolons, or give --no-header if that is a title"
        )
    return cells + [""] * (width - len(cells))


def _aligned_names(header: Row, text: str, data: list[Row], width: int) -> list[str]:
    words = split_words(text)
    for names in (words, re.split(r"\s{2,}|\t", text.strip())):
        if len(names) == width:
            return names
    stamps = [column for column, cell in enumerate(data[0].cells) if " " in cell and is_date(cell)]
    if len(words) == width + 1 and stamps:
        return [*words[: stamps[0]], " ".join(words[stamps[0] : stamps[0] + 2]), *words[stamps[0] + 2 :]]
    if len(words) == width - 1 and _numbers_rows(data):
        return ["", *words]
    raise CandiesError(
        f"line {header.line} has {len(words)} names for the {width} cells of line {data[0].line}; "
        "quote names that hold spaces, or give --no-header if it is a title"
    )


def _filled(cells: list[str]) -> int:
    return max(column for column, cell in enumerate(cells) if cell) + 1


def _numbers_rows(data: list[Row]) -> bool:
    return any([row.cells[0] for row in data] == [str(n + base) for n in range(len(data))] for base in (0, 1))


def _distinct(cells: list[str]) -> tuple[str, ...]:
    names: dict[str, None] = {}
    for position, cell in enumerate(cells, 1):
        name = tidy_name(cell) or f"column{position}"
        while name in names:
            name += f" (column {position})"
        names[name] = None
    return tuple(names)
