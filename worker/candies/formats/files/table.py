"""Turns the cells of a table into samples."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, compress

import numpy as np

from candies.errors import CandiesError
from candies.features.fields import Fields
from candies.features.rejection import MAX_NAME
from candies.features.table import Table
from candies.formats.files.account import Account, quoted
from candies.formats.files.batch import Batch
from candies.formats.files.cells import Cells, first_rows, folded, tidy_name
from candies.formats.files.columns import BLANK, Chooser, spellings
from candies.formats.files.numbers import is_missing
from candies.formats.files.packed import packed
from candies.formats.files.survey import Column
from candies.novelty.feature import Feature
from candies.settings import Settings

_SURVEY_ROWS = 1000
_SURVEY_ROWS_OF_A_FLEET = 5000
_PLAIN_CELL = re.compile(rb"\0 *-?\d+[.,]?\d* *\0")
_WHOLE_NUMBER = re.compile(r"-?\d+\.0")


class TableReader:
    def __init__(
        self, settings: Settings, fields: Fields, required: Sequence[Feature], account: Account
    ) -> None:
        self._settings, self._account = settings, account
        self._spellings = spellings(settings, required)
        self._chooser = Chooser(settings, fields, required, account)
        self._plan = self._chooser.plan

    def batches(self, parts: Iterator[Cells], points_usual: bool) -> Iterator[Batch]:
        parts = map(self._renamed, parts)
        count = _SURVEY_ROWS_OF_A_FLEET if self._settings.input.system_fields else _SURVEY_ROWS
        head: list[Cells] = []
        while sum(len(part.lines) for part in head) < count and (part := next(parts, None)):
            head.append(part)
        if not head:
            return
        self._chooser.choose(first_rows(head, count), points_usual)
        if not self._account.used:
            raise CandiesError(f"no column can be a feature. {' '.join(self._account.sentences())}")
        if len(self._account.used) > self._settings.input.max_features:
            raise CandiesError(
                f"it has {len(self._account.used):,} columns of numbers; "
                "leave some out with --ignore, or raise input.max_features"
            )
        for cells in chain(head, parts):
            self._watch(cells)
            if (batch := self._batch(cells)).lines:
                yield batch

    def _renamed(self, cells: Cells) -> Cells:
        """Spell names as the settings do, so that `--ignore flow_rate` finds "Flow Rate"."""
        if not self._spellings:
            return cells
        columns: dict[str, Sequence[str]] = {}
        for name, column in cells.columns.items():
            spelling = self._spellings.get(folded(name), name)
            columns[name if spelling in cells.columns or spelling in columns else spelling] = column
        return Cells(cells.lines, columns)

    def _watch(self, cells: Cells) -> None:
        """Look again at columns that were blank, absent or text in the first rows."""
        account = self._account
        for name, column in cells.columns.items():
            unplaced = account.left_out.get(name, BLANK) == BLANK and name not in account.used
            if unplaced and not all(map(is_missing, set(column))):
                stripped = [cell.strip() for cell in column]
                self._chooser.place(Column(name, stripped, cells.lines, np.zeros(len(column), np.intp)))
        for name in list(self._plan.texts):
            joined = b"\0" + packed(cells.column(name)) + b"\0"
            if number := _PLAIN_CELL.search(joined):
                line = cells.lines[joined.count(b"\0", 0, number.start())]
                account.left_out[name] += (
                    f", though line {line} has a number; input.features can insist on it"
                )
                self._plan.texts.remove(name)

    def _batch(self, cells: Cells) -> Batch:
        plan = self._plan
        values = np.empty((len(cells.lines), len(plan.numbers)))
        for position, (name, reader) in enumerate(plan.numbers.items()):
            values[:, position] = reader.read(cells.column(name), cells.lines)
        texts = {name: _tidied(cells.column(name)) for name in plan.categories}
        times = plan.clock.read(cells) if plan.clock else None
        table = Table(list(plan.numbers), values, texts, times)
        self._note_first_values(table, cells.lines)
        if times is not None and len(times) > 20 and np.mean(np.diff(times) < 0) > 0.9:
            self._account.note(
                "order", "The times run backwards. Rows are taken in file order, so sort them."
            )
        labels = self._labels(cells.column(plan.label)) if plan.label else None
        if not plan.systems:
            return Batch(table, cells.lines, None, labels)
        return self._with_systems(Batch(table, cells.lines, None, labels), cells)

    def _note_first_values(self, table: Table, lines: Sequence[int]) -> None:
        first = self._account.first_values
        for name, column in zip(table.names, table.values.T, strict=True):
            if name not in first and not np.isnan(column).all():
                first[name] = lines[int(np.argmin(np.isnan(column)))]
        for name, texts in table.texts.items():
            if name not in first and any(texts):
                first[name] = next(compress(lines, texts))

    def _labels(self, column: Sequence[str]) -> list[str | None]:
        if self._settings.input.preset == "kdd":
            column = [cell.rstrip(". ") for cell in column]
        return [label_text(text) for text in _tidied(column)]

    def _with_systems(self, batch: Batch, cells: Cells) -> Batch:
        parts = [_tidied(cells.column(name)) for name in self._plan.systems]
        names = (
            parts[0] if len(parts) == 1 else ["/".join(p) if all(p) else "" for p in zip(*parts, strict=True)]
        )
        if all(0 < len(name) <= MAX_NAME for name in set(names)):
            return batch._replace(systems=names)
        kept = []
        for row, name in enumerate(names):
            name = names[row] = name or self._settings.input.system or ""
            if 0 < len(name) <= MAX_NAME:
                kept.append(row)
            elif name:
                self._account.skip("the system's name is too long", cells.lines[row], quoted(name))
            else:
                self._account.skip(f"no system in {', '.join(self._plan.systems)}", cells.lines[row])
        return batch._replace(systems=names).take(kept)


def label_text(text: str) -> str | None:
    """1 and 1.0 are one label, and a blank cell is none."""
    if text in ("", "-"):
        return None
    return (text.removesuffix(".0") if _WHOLE_NUMBER.fullmatch(text) else text)[:MAX_NAME]


def _tidied(column: Sequence[str]) -> list[str]:
    tidy = {cell: tidy_name(cell) for cell in set(column)}
    return list(map(tidy.__getitem__, column))
