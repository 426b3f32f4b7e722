"""Finds the character between a table's cells, from its first lines."""

import csv
from collections import Counter
from collections.abc import Sequence

from candies.formats.files.cells import ONE_COLUMN, TextRow, split_words
from candies.formats.files.parsing.dates import is_date, is_time_of_day
from candies.formats.files.parsing.numbers import is_number

Head = Sequence[tuple[int, str]]
"""The first lines that are not blank, with their numbers."""


def split_head(head: Head, separator: str) -> list[TextRow]:
    if separator == " ":
        return [TextRow(line, split_words(text)) for line, text in head]
    rows, start = [], 0
    reader = csv.reader((text + "\n" for _, text in head), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                rows.append(TextRow(head[start][0], [cell.strip() for cell in cells]))
            start = reader.line_num
    except csv.Error:
        pass  # Reading the data meets the same fault, and reports its line.
    return rows


def usual_width(rows: Sequence[TextRow]) -> int:
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0] if rows else 0


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or is_time_of_day(cell)


def find_separator(head: Head, decimal_comma: bool) -> str:
    """The separator under which most of the text falls into numbers and dates. The first wins a tie.

    Notes can hold numbers and separators too, so one that also gives a header counts for much more.
    """
    sample = head[len(head) // 2 :][-30:]
    if any(text.count('"') % 2 for _, text in head):  # The sample might start inside a quoted cell.
        sample = head
    tables = {separator: split_head(sample, separator) for separator in (*"\t;|, ", ONE_COLUMN)}
    candidates = [separator for separator in "\t;|," if usual_width(tables[separator]) > 1]
    if candidates == [","] and decimal_comma and not any('"' in text for _, text in sample):
        candidates = []
    if candidates in ([], [","]):
        candidates += [" "] * (usual_width(tables[" "]) > 1) + [ONE_COLUMN]

    def merit(separator: str) -> int:
        rows, width = tables[separator], usual_width(tables[separator])
        covered = sum(len(cell) + 1 for row in rows for cell in row.cells if is_value(cell))
        above = split_head(head[:30], separator) if width > 1 else []
        named = any(len(row.cells) == width and not any(map(is_value, row.cells)) for row in above)
        return covered * (10 if named else 1)

    return max(candidates, key=merit)
