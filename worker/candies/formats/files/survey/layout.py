"""How a table is laid out: its separator, its column names and its first row of data."""

import re
from collections import Counter
from collections.abc import Container, Sequence

from candies.errors import CandiesError
from candies.formats.files.cells import MOST_COLUMNS, TextRow, split_words, tidy_name
from candies.formats.files.delimited import is_influx_header
from candies.formats.files.description import Layout
from candies.formats.files.parsing.dates import is_date
from candies.formats.files.survey.header import UNIT, FirstRows
from candies.formats.files.survey.separator import Head, find_separator, split_head, usual_width
from candies.settings.sections.file_settings import FileSettings
from candies.text import folded

_END_OF_DETAILS = re.compile(r"\W*end.of.header\W*|\[data\]|\W*(begin.data|data.start)\W*", re.IGNORECASE)
_TOTALS = ("total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt")
_STATISTICS = ("average", "avg", "mean", "median", "min", "minimum", "max", "maximum", "count", "stdev")


def find_layout(head: Head, settings: FileSettings, known: Container[str]) -> Layout:
    """`known` are the folded names that the settings or a model use."""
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
    if (influx := next((row for row in rows[:8] if is_influx_header(row.cells)), None)) is not None:
        return Layout(separator, _distinct(influx.cells), influx, influx.line, 1, frozenset(), influx=True)
    marks = [at for at, row in enumerate(rows[:-2], 1) if _END_OF_DETAILS.fullmatch("".join(row.cells))]
    skipped = max(marks, default=0)
    top = FirstRows(rows[skipped:])
    header, start = top.divide(settings.header)
    start += skipped
    data = rows[start:]
    if not data:
        raise CandiesError(f"it has no rows of data below line {rows[-1].line}")
    if separator == "," and not (given or settings.decimal or (header and len(header.cells) > 1)):
        _refuse_lone_decimal_commas(data)
    cells = _header_cells(header, data, separator, dict(head)) if header else [""] * top.width
    least = top.width if separator == " " else max(top.numeric, default=0) + 1
    above, names = tuple(row for row in rows[:start] if row is not header), _distinct(cells)
    if header and separator != " ":
        fuller = _distinct(_with_other_rows(cells, header, above))
        names = tuple(
            name if folded(name) in known else full for name, full in zip(names, fuller, strict=True)
        )
    return Layout(separator, names, header, data[0].line, least, _summaries(data, 0 in top.numeric), above)


def _with_other_rows(names: list[str], header: TextRow, others: Sequence[TextRow]) -> list[str]:
    """Names that are blank or alike, completed by the header's other row. Merged cells leave blanks."""
    by_line = {row.line: (row.cells + [""] * len(names))[: len(names)] for row in others}
    below, above = by_line.get(header.line + 1), by_line.get(header.line - 1)
    if below and 2 * sum(bool(UNIT.fullmatch(cell)) for cell in below) < sum(map(bool, below)):
        upper = _merged(names, below)
        if any(upper.count(top) > 1 for top in upper if top):
            names = [f"{top} {cell}" for top, cell in zip(upper, below, strict=True)]
        names = [name.strip() or cell for name, cell in zip(names, below, strict=True)]
    if above and any(above[1:]):
        names = [
            f"{group} {name}" if name and names.count(name) > 1 else name or cell
            for name, group, cell in zip(names, _merged(above, names), above, strict=True)
        ]
    return names


def _merged(upper: list[str], lower: list[str]) -> list[str]:
    """Each blank that has a name below it takes the name to its left."""
    spread: list[str] = []
    for cell, under in zip(upper, lower, strict=True):
        spread.append(cell or (spread[-1] if spread and under else ""))
    return spread


def _summaries(data: Sequence[TextRow], numbers_first: bool) -> frozenset[str]:
    """Among text, Max may be a name. So may Total, but then the first rows have it more than once."""
    words = _TOTALS + _STATISTICS * numbers_first
    spellings = (s for word in words for s in (word, word.capitalize(), word.title(), word.upper()))
    starts = Counter(next(filter(None, row.cells), "") for row in data)
    return frozenset(s + colon for s in spellings for colon in ("", ":") if starts[s + colon] < 2)


def _refuse_lone_decimal_commas(rows: Sequence[TextRow]) -> None:
    if all(re.fullmatch(r"-?\d+(,\d+)?", ",".join(row.cells)) for row in rows):
        raise CandiesError(
            f"line {rows[0].line} may hold two whole numbers or one with a decimal comma; "
            "give --separator , or --decimal comma"
        )


def _header_cells(header: TextRow, data: list[TextRow], separator: str, texts: dict[int, str]) -> list[str]:
    cells = [header.cells[0].removeprefix("#").strip() or header.cells[0], *header.cells[1:]]
    width = usual_width(data)
    if separator == " ":
        return _aligned_names(header, texts[header.line].lstrip("# "), data, width)
    filled = usual_width([TextRow(0, row.cells[: _filled(row.cells)]) for row in data])
    if filled == len(cells) + 1 and _numbers_rows(data):  # R leaves the row numbers without a name.
        return ["", *cells]
    if filled > len(cells):
        raise CandiesError(
            f"line {data[0].line} has {filled} cells, but the header on line {header.line} has {len(cells)}; "
            "save a table that has decimal commas with semicolons, or give --no-header if that is a title"
        )
    return cells + [""] * (width - len(cells))


def _aligned_names(header: TextRow, text: str, data: list[TextRow], width: int) -> list[str]:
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


def _numbers_rows(data: list[TextRow]) -> bool:
    return any([row.cells[0] for row in data] == [str(n + base) for n in range(len(data))] for base in (0, 1))


def _distinct(cells: list[str]) -> tuple[str, ...]:
    names: dict[str, None] = {}
    for position, cell in enumerate(cells, 1):
        name = tidy_name(cell) or f"column{position}"
        while name in names:
            name += f" (column {position})"
        names[name] = None
    return tuple(names)
