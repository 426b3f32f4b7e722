"""Splits the text of a table into cells: a regular piece at once, and any other row by row."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest

from candies.errors import CandiesError
from candies.formats.files.byte_columns import column_bytes, cut_columns
from candies.formats.files.cells import Cells, TextRow, split_words, tidy_name
from candies.formats.files.description import Layout
from candies.formats.files.read_summary import ReadSummary, quoted
from candies.formats.files.source import Piece


def is_influx_header(cells: list[str]) -> bool:
    return "_time" in cells and ("table" in cells or {"_field", "_value"} <= set(cells))


class Splitter:
    def __init__(self, layout: Layout, summary: ReadSummary) -> None:
        self._layout, self._summary = layout, summary
        self._width = len(layout.names)
        self._header = layout.header.cells if layout.header else []
        self._header_names = set(self._header) - {""}
        # A first cell that may start a totals row, a repeated header or a row of bare separators.
        self._marks = layout.summaries | self._header_names | {""}
        self._defaults: list[str] = []
        self._open = Piece(0, "")  # The start of a row whose quoted cell goes on in the next piece.

    def split(self, pieces: Iterable[Piece]) -> Iterator[Cells]:
        for piece in pieces:
            piece = self._from_first_row(piece)
            if self._open.text:
                piece, self._open = Piece(self._open.line, self._open.text + piece.text), Piece(0, "")
            if piece.text:
                cells = (
                    self._influx(piece)
                    if self._layout.influx
                    else self._regular(piece) or self._irregular(piece)
                )
                if cells.lines:
                    yield cells
        if self._open.text:
            raise CandiesError(f"line {self._open.line} opens a quote that is never closed")

    def _from_first_row(self, piece: Piece) -> Piece:
        layout = self._layout
        if piece.line >= layout.first_line:
            return piece
        *above, text = piece.text.split("\n", layout.first_line - piece.line)
        for line, content in enumerate(above, piece.line):
            is_header = layout.header is not None and line == layout.header.line
            if layout.influx and content.lstrip('"').startswith("#"):
                self._note_defaults(content.split(layout.separator))
            elif content.strip(layout.separator + ' \t"') and not is_header:
                self._summary.skip("above the data", line, quoted(content.strip(layout.separator + ' "')))
        return Piece(layout.first_line, text)

    def _regular(self, piece: Piece) -> Cells | None:
        """The whole piece at once, if every line has the same cells and is plainly data."""
        separator = self._layout.separator
        if not separator.isascii() or (separator == " " and '"' in piece.text):
            return None
        if separator == " ":
            columns = _cut_words(piece.text, self._width)
        else:
            columns = cut_columns(piece.text, separator, self._width)
        if not columns or self._has_mark(columns[0]):
            return None
        lines = range(piece.line, piece.line + len(columns[0]))
        return Cells(lines, dict(zip(self._layout.names, columns, strict=True)))

    def _has_mark(self, column: Sequence[str]) -> bool:
        data = b"\0" + column_bytes(column) + b"\0"
        if b"\0\0" not in data and not data.translate(None, b"\x000123456789.,:+-/ TZe"):
            return False  # Numbers and dates, as nearly always.
        return not self._marks.isdisjoint(map(str.strip, column))

    def _irregular(self, piece: Piece) -> Cells:
        lines, rows = [], []
        for line, cells in self._rows(piece):
            if len(cells) != self._width or cells[0].strip() in self._marks:
                if cause := self._fault(TextRow(line, [cell.strip() for cell in cells])):
                    if cause != "empty":
                        self._summary.skip(cause, line, quoted(self._layout.separator.join(cells)))
                    continue
                cells = (cells + [""] * self._width)[: self._width]
            lines.append(line)
            rows.append(cells)
        return Cells(lines, dict(zip(self._layout.names, zip(*rows, strict=True), strict=False)))

    def _influx(self, piece: Piece) -> Cells:
        """Each table has its own header, perhaps below annotations, and its own tags."""
        lines, rows = [], []
        for line, cells in self._rows(piece):
            if not any(cells) or cells[0].startswith("#"):
                self._note_defaults(cells)
            elif is_influx_header(cells := list(map(tidy_name, cells))):
                self._header = cells
            elif len(cells) < len(self._header) or any(cells[len(self._header) :]):
                self._summary.skip(
                    "not as many cells as its header", line, quoted(self._layout.separator.join(cells))
                )
            else:
                filled = (cell or default for cell, default in zip_longest(cells, self._defaults))
                lines.append(line)
                rows.append(dict(zip(self._header, filled, strict=False)))
        names = dict.fromkeys(name for row in rows for name in row if name)
        return Cells(lines, {name: [row.get(name) or "" for row in rows] for name in names})

    def _note_defaults(self, cells: list[str]) -> None:
        if cells[:1] == ["#default"]:
            self._defaults = ["", *cells[1:]]

    def _rows(self, piece: Piece) -> Iterator[tuple[int, list[str]]]:
        separator = self._layout.separator
        if separator == " ":
            yield from ((line, split_words(text)) for line, text in piece.lines())
            return
        texts = [text + "\n" for _, text in piece.lines()]
        # The reader asks for the last, empty line inside a row only if a quote is still open.
        reader = csv.reader([*texts, ""], delimiter=separator, skipinitialspace=True)
        start = 0
        try:
            for cells in reader:
                if reader.line_num > len(texts):
                    self._open = Piece(piece.line + start, "".join(texts[start:]))
                    return
                if reader.line_num > start + 1:
                    self._refuse_swallowed_rows(piece.line + start, texts[start : reader.line_num])
                yield piece.line + start, cells
                start = reader.line_num
        except csv.Error:
            raise CandiesError(
                f"line {piece.line + start} has a cell of over 128 kB, or a quote that is never closed"
            ) from None

    def _refuse_swallowed_rows(self, line: int, texts: list[str]) -> None:
        """A line break in a quoted cell is fine, but two stray quotes would hide all the rows between."""
        if self._width > 1 and all(t.count(self._layout.separator) >= self._width - 1 for t in texts):
            raise CandiesError(
                f"line {line} opens a quote that is not closed until line {line + len(texts) - 1}"
            )

    def _fault(self, row: TextRow) -> str | None:
        """Why a row is not data, if it is not."""
        filled = [cell for cell in row.cells if cell]
        if not filled:
            return "empty"
        if row.cells == self._header:
            return "the header again"
        if 2 * len(self._header_names.intersection(filled)) > max(len(filled), 2):
            raise CandiesError(f"line {row.line} starts a table with other columns; give each its own file")
        if filled[0] in self._layout.summaries:
            return "a total or average"
        if len(row.cells) < self._layout.least:
            return f"fewer than {self._width} cells"
        if any(row.cells[self._width :]):
            return f"more than {self._width} cells"
        return None


def _cut_words(text: str, width: int) -> Sequence[Sequence[str]] | None:
    words, count = text.replace("\n", " \0 ").split(), text.count("\n")
    if len(words) != count * (width + 1) or words[width :: width + 1].count("\0") != count:
        return None
    return [words[column :: width + 1] for column in range(width)]
