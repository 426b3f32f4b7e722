"""Rows of a table, held by column, before anything is known about what the columns mean."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from candies.text import listed

MOST_COLUMNS = 8192
ONE_COLUMN = "\x1f"  # A separator that no text holds.

_WORD = re.compile(r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+ \d\d?:\d\d\S*|\S+)')


class TextRow(NamedTuple):
    line: int
    cells: list[str]


def split_words(line: str) -> list[str]:
    """The cells of a line separated by white space. A date and its time, or quoted text, stay together."""
    if '"' not in line and ":" not in line:
        return line.split()
    return [inside or word for inside, word in _WORD.findall(line)]


class Cells(NamedTuple):
    """The cells of some rows by column name, and the line on which each row starts."""

    lines: Sequence[int]
    columns: dict[str, Sequence[str]]

    def column(self, name: str) -> Sequence[str]:
        """A key that these rows of JSON lack is a blank column."""
        return self.columns.get(name) or [""] * len(self.lines)


def first_rows(parts: Sequence[Cells], count: int) -> Cells:
    names = dict.fromkeys(name for part in parts for name in part.columns)
    columns: dict[str, Sequence[str]] = {
        name: [cell.strip() for part in parts for cell in part.column(name)[:count]][:count] for name in names
    }
    return Cells([line for part in parts for line in part.lines][:count], columns)


def tidy_name(text: str) -> str:
    """One spelling for names that look alike: no padding, single spaces, composed accents."""
    return unicodedata.normalize("NFC", " ".join(text.split()))


def suggestion(name: str, names: Iterable[str]) -> str:
    names = list(names)
    if close := difflib.get_close_matches(name, names, 1):
        return f"did you mean {close[0]}?"
    return f"the columns are {listed(names, 12)}"
