"""Finds a table's separator, its header and its first row of data, from the first lines."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from candies.errors import CandiesError
from candies.formats.files.cells import MOST_COLUMNS, tidy_name
from candies.formats.files.dates import is_date, is_time_of_day
from candies.formats.files.numbers import common_unit, is_missing, is_number
from candies.settings.files import FileSettings

HEAD_LINES = 200
ONE_COLUMN = "\x1f"  # A separator that no text holds.

_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "white space"}
_WORD = re.compile(r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+ \d\d?:\d\d\S*|\S+)')

Kind = Literal["value", "text", "blank"]


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Layout:
    separator: str
    names: tuple[str, ...]
    header: Row | None
    first_line: int
    """Where the data starts."""
    least: int
    """The cells that a row needs. Writers often drop empty notes at the end, but never numbers."""
    first_cells: frozenset[str]
    """The texts that start more than one of the first rows."""

    def describe(self) -> str:
        separator = _NAMES.get(self.separator, repr(self.separator))
        table = "one column" if self.separator == ONE_COLUMN else f"a table separated by {separator}"
        if self.header is None:
            return f"{table}, with no header"
        return f"{table}, with its header on line {self.header.line}"


def split_words(line: str) -> list[str]:
    """The cells of a line separated by white space. A date and its time, or quoted text, stay together."""
    if '"' not in line and ":" not in line:
        return line.split()
    return [inside or word for inside, word in _WORD.findall(line)]


def find_layout(head: Sequence[tuple[int, str]], settings: FileSettings) -> Layout:
    """`head` holds the first lines that are not blank, with their numbers."""
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*', head[0][1], re.IGNORECASE)
    separator = settings.separator or (declared[1] if declared else _find_separator(head, settings))
    rows = _rows(head[1:] if declared else head, separator)
    if not rows:
        raise CandiesError("it has no rows of data")
    body = rows[len(rows) // 2 :]
    width = _usual_width(body)
    if width > MOST_COLUMNS:
        raise CandiesError(f"line {body[0].line} has {width:,} cells; put each sample in a row of its own")
    kinds = _kinds(rows, width)
    numeric = _value_columns(kinds[len(rows) // 2 :], width)
    header, start = _find_header(rows, kinds, numeric, settings.header)
    if start == len(rows):
        raise CandiesError(f"it has no rows of data below line {rows[-1].line}")
    two_names = header is not None and len(header.cells) > 1
    if separator == "," and not (two_names or declared or settings.separator or settings.decimal):
        _refuse_lone_decimal_commas(rows[start:])
    cells = _header_cells(header, rows[start:], separator, dict(head)) if header else [""] * width
    least = width if separator == " " else max(numeric, default=0) + 1
    starts = Counter(next(filter(None, row.cells), "") for row in rows[start:])
    usual = frozenset(cell for cell, count in starts.items() if count > 1)
    return Layout(separator, _distinct(cells), header, rows[start].line, least, usual)


def _rows(head: Sequence[tuple[int, str]], separator: str) -> list[Row]:
    if separator == " ":
        return [Row(line, split_words(text)) for line, text in head]
    rows, start = [], 0
    reader = csv.reader((text + "\n" for _, text in head), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                rows.append(Row(head[start][0], [cell.strip() for cell in cells]))
            start = reader.line_num
    except csv.Error:
        pass  # Reading the data meets the same fault, and reports its line.
    return rows


def _usual_width(rows: Sequence[Row]) -> int:
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0] if rows else 0


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or is_time_of_day(cell)


def _find_separator(head: Sequence[tuple[int, str]], settings: FileSettings) -> str:
    """The separator under which most of the text falls into numbers and dates. The first wins a tie."""
    sample = head[len(head) // 2 :][-30:]
    if any(text.count('"') % 2 for _, text in head):  # The sample might start inside a quoted cell.
        sample = head
    tables = {separator: _rows(sample, separator) for separator in ("\t", ";", "|", ",", " ", ONE_COLUMN)}
    candidates = [separator for separator in "\t;|," if _usual_width(tables[separator]) > 1]
    if candidates == [","] and settings.decimal == "comma" and not any('"' in text for _, text in sample):
        candidates = []
    if candidates in ([], [","]):
        candidates += [" "] * (_usual_width(tables[" "]) > 1) + [ONE_COLUMN]

    def coverage(separator: str) -> int:
        return sum(len(cell) + 1 for row in tables[separator] for cell in row.cells if _is_value(cell))

    best = max(candidates, key=coverage)
    # Spaces also part numbers from their units. Commas that the header shares are the better witness.
    if best == " " and "," in candidates and not any(map(_is_value, head[0][1].split())):
        return "," if head[0][1].count(",") + 1 == _usual_width(tables[","]) else best
    return best


def _refuse_lone_decimal_commas(rows: Sequence[Row]) -> None:
    if all(re.fullmatch(r"-?\d+(,\d+)?", ",".join(row.cells)) for row in rows):
        raise CandiesError(
            f"line {rows[0].line} may hold two whole numbers or one with a decimal comma; "
            "give --separator , or --decimal comma"
        )


def _kinds(rows: Sequence[Row], width: int) -> list[list[Kind]]:
    padded = [(row.cells + [""] * width)[:width] for row in rows]
    units = [common_unit([cell for cell in column if cell]) for column in zip(*padded[-20:], strict=True)]

    def kind(cell: str, unit: str) -> Kind:
        return (
            "blank" if is_missing(cell) else "value" if is_number(cell, unit) or _is_value(cell) else "text"
        )

    return [[kind(cell, unit) for cell, unit in zip(cells, units, strict=True)] for cells in padded]


def _value_columns(kinds: list[list[Kind]], width: int) -> list[int]:
    counts = [Counter(row[column] for row in kinds) for column in range(width)]
    return [column for column, count in enumerate(counts) if count["value"] > count["text"]]


def _find_header(
    rows: list[Row], kinds: list[list[Kind]], numeric: list[int], wanted: bool | None
) -> tuple[Row | None, int]:
    """The header, if any, and the index of the first row of data."""
    if not numeric:
        return (None, 0) if wanted is False else (rows[0], 1)
    counts = [Counter(row[column] for column in numeric) for row in kinds]
    usual = sorted(count["value"] for count in counts)[len(counts) // 2]
    full = [len(row.cells) > numeric[-1] for row in rows]
    start = next(
        (i for i, count in enumerate(counts) if full[i] and count["value"] > max(count["text"], usual / 2)),
        next(i for i, count in enumerate(counts) if count["value"]),
    )
    if wanted is False:
        return None, start
    wordy = [i for i in range(start) if counts[i]["text"] > max(counts[i]["value"], (len(numeric) - 1) // 2)]
    if not wordy and (wanted or _has_numbers_as_names(rows[start], kinds[start:], numeric)):
        return rows[start], start + 1
    wordy = wordy or [i for i in range(start) if counts[i]["text"] and _is_wide(rows[i], rows[start])]
    if not wordy:
        return None, start
    # Of a title, group names, names and units, the names are the most varied.
    best = max(wordy if len(numeric) > 1 else reversed(wordy), key=lambda i: _variety(rows[i]))
    last = max(i for i in wordy if i <= best + 2)
    return rows[best], next(i for i in range(last + 1, start + 1) if counts[i]["value"])


def _is_wide(row: Row, data: Row) -> bool:
    return 2 * sum(map(bool, row.cells)) > len(data.cells) or len(row.cells) == sum(map(bool, row.cells)) > 1


def _variety(row: Row) -> int:
    return len({cell for cell in row.cells if cell and cell[0] not in "[(" and not _is_value(cell)})


def _has_numbers_as_names(row: Row, kinds: list[list[Kind]], numeric: list[int]) -> bool:
    """Such as pandas' 0,1,2, or wavelengths after a named first column."""
    names = row.cells[1:] if not row.cells[0] else row.cells
    if len(names) > 1 and names == [str(column) for column in range(len(names))]:
        return True
    return any(
        kinds[0][column] == "text" and all(k[column] != "text" for k in kinds[1:]) for column in numeric
    )


def _header_cells(header: Row, data: list[Row], separator: str, texts: dict[int, str]) -> list[str]:
    cells = [header.cells[0].removeprefix("#").strip() or header.cells[0], *header.cells[1:]]
    width = _usual_width(data)
    if separator == " ":
        return _aligned_names(header, texts[header.line].lstrip("# "), data, width)
    filled = _usual_width([Row(0, row.cells[: _filled(row.cells)]) for row in data])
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
