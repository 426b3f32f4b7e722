"""Cells to numbers: a clean column in one call, and anything else cell by cell."""

import math
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache

import numpy as np
import orjson
from numpy.typing import NDArray

from candies.errors import CandiesError
from candies.features.values import MISSING, NO_READING, TRUTHS
from candies.formats.files.byte_columns import column_bytes
from candies.formats.files.description import Numbers
from candies.formats.files.parsing.sentinels import SentinelCodes
from candies.formats.files.parsing.units import SWITCH, WITH_SUFFIX, factor
from candies.formats.files.read_summary import ReadSummary, quoted

SWITCHES = TRUTHS | {"y": 1.0, "n": 0.0, "ja": 1.0, "nein": 0.0, "oui": 1.0, "non": 0.0}
_PLAIN = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf|infinity)", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([, '’])(?:\d{3}\1|\d\d,)*\d{3}(?:\.\d*)?", re.ASCII)
_FORTRAN_EXPONENT = re.compile(r"d(?=[+-]\d+$)")
_TO_JSON = bytes.maketrans(b",\0", b".,")
_SWAP_MARKS = str.maketrans(",.", ".,")


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def is_absent(cell: str) -> bool:
    """Whether it is missing, or a word such as Bad. Those are read as missing too, but counted."""
    return (word := cell.strip().lower()) in MISSING or word in NO_READING


def tidy_number(cell: str) -> str:
    cell = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    return cell.strip()


@lru_cache(maxsize=4096)
def parse_number(cell: str, decimal: str, unit: str = "") -> float | None:
    """The value under this decimal mark, NaN for a missing one, or None if the cell is not a number."""
    if decimal == "." and not unit and _PLAIN.fullmatch(cell):
        return float(cell)
    text = tidy_number(cell)
    if (word := text.lower()) in MISSING:
        return math.nan
    if unit == SWITCH or word in ("true", "false"):
        return SWITCHES.get(word, float(word) if word in ("0", "1") else None)
    if plain := _plain(word, decimal):
        return float(plain) if not unit or word == "0" else None  # 900 among 1.2 kW is in another unit.
    match = WITH_SUFFIX.fullmatch(text)
    if not (match and (plain := _plain(match[1].lower(), decimal)) and (size := factor(match[2], unit))):
        return None
    return None if match[2] == "B" != unit and "." in plain else float(Decimal(plain) * size)  # Or billions?


def _plain(text: str, decimal: str) -> str | None:
    """The number as Python spells it."""
    text = _FORTRAN_EXPONENT.sub("e", text)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    if decimal == ",":
        text = text.translate(_SWAP_MARKS)
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "").replace(",", "")
    return text if _PLAIN.fullmatch(text) else None


def is_number(cell: str, unit: str = "") -> bool:
    """Whether the cell holds a value under either decimal mark."""
    if not unit and _PLAIN.fullmatch(cell):
        return True
    return not is_missing(cell) and any(parse_number(cell, mark, unit) is not None for mark in ".,")


def proven_mark(cells: Sequence[str], unit: str = "") -> str | None:
    """The decimal mark that the cells prove: 1,5 proves the comma, and 1,500 proves nothing."""
    marked = [cell for cell in cells if "." in cell or "," in cell]
    lead = 0
    for cell in marked:
        lead += (parse_number(cell, ".", unit) is not None) - (parse_number(cell, ",", unit) is not None)
        if abs(lead) > 20:
            break
    return None if lead == 0 else "." if lead > 0 else ","


def _json_numbers(text: bytes) -> list[float | None] | None:
    try:
        values: list[float | None] = orjson.loads(text)
    except orjson.JSONDecodeError:
        return None
    return values


class NumberColumn:
    """Reads one column. Its decimal mark stays open for as long as it holds whole numbers only."""

    def __init__(self, name: str, summary: ReadSummary, numbers: Numbers) -> None:
        self.name, self._summary, self._decimal, self._unit = (
            name,
            summary,
            numbers.decimal,
            numbers.unit,
        )
        self._codes = SentinelCodes(numbers) if numbers.codes else None

    def read(self, cells: Sequence[str], lines: Sequence[int]) -> NDArray[np.float64]:
        """The values, with NaN for missing cells and for stray text and codes, which are counted."""
        values = self._read(cells, lines)
        if self._codes and len(rows := self._codes.find(values)):
            for code, first, count in zip(
                *np.unique(values[rows], return_index=True, return_counts=True), strict=True
            ):
                self._summary.no_reading(f"{code:.12g}", self.name, lines[rows[first]], int(count))
            values[rows] = np.nan
        return values

    def _read(self, cells: Sequence[str], lines: Sequence[int]) -> NDArray[np.float64]:
        values = None if self._unit else self._read_clean(cells)
        if values is not None:
            return values
        decimal = self._decimal or self._settle_mark(cells, lines)
        parsed = [parse_number(cell, decimal, self._unit) for cell in cells]
        if None in parsed:
            first = parsed.index(None)
            self._summary.stray(self.name, lines[first], cells[first], parsed.count(None))
        return np.array(parsed, dtype=np.float64)

    def _read_clean(self, cells: Sequence[str]) -> NDArray[np.float64] | None:
        """Plain numbers and blanks are a JSON array but for the brackets, and orjson rounds them exactly."""
        text = column_bytes(cells)
        if b"a" in text:
            text = text.replace(b"NaN", b"null").replace(b"nan", b"null")
        if text.translate(None, b"\x000123456789eE+- nul" + (self._decimal or "").encode()):
            return None
        text = b"[" + text.translate(_TO_JSON) + b"]"
        values = _json_numbers(text)
        if values is None:
            for blank in (b",,", b",,", b"[,", b",]"):
                text = text.replace(blank, blank[:1] + b"null" + blank[1:])
            values = _json_numbers(text)
        return np.fromiter(values, np.float64, len(cells)) if values else None

    def _settle_mark(self, cells: Sequence[str], lines: Sequence[int]) -> str:
        self._decimal = proven_mark(cells, self._unit)
        if self._decimal:
            return self._decimal
        for line, cell in zip(lines, cells, strict=True):
            if "," in cell and is_number(cell, self._unit):
                raise CandiesError(
                    f"line {line}: the comma of {quoted(cell)} in {self.name} may mark decimals or "
                    "thousands; give the decimal mark with --decimal comma or --decimal point"
                )
            if "." in cell and is_number(cell, self._unit):
                self._summary.note(
                    "decimal",
                    f"Read the point of {quoted(cell)} (line {line}) as a decimal mark. "
                    "If it marks thousands, give --decimal comma.",
                )
                self._decimal = "."
                break
        return "."
