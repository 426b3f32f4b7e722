"""Samples as columns, which is how files deliver them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import nan
from typing import Self

import numpy as np
from numpy.typing import NDArray

from candies.features.fields import Record
from candies.features.monitor import Monitor
from candies.features.rejection import MAX_NAME
from candies.features.values import is_blank
from candies.novelty.feature import LARGEST_VALUE

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Columns:
    """Rows that give the same results as their `records()`, several times faster."""

    names: Sequence[str]
    values: Floats
    """(rows, names), with NaN for a missing value."""
    texts: Mapping[str, Sequence[str | None]] = field(default_factory=dict)
    """The columns that input.categorical or the preset make categories. Other text is no feature."""
    times: Floats | None = None

    def __len__(self) -> int:
        return len(self.values)

    def timed(self) -> Floats:
        """Each row's time, or NaN."""
        return np.full(len(self), nan) if self.times is None else self.times

    def take(self, rows: Sequence[int]) -> Self:
        texts = {name: [column[row] for row in rows] for name, column in self.texts.items()}
        at = np.asarray(rows, dtype=np.intp)
        return type(self)(self.names, self.values[at], texts, None if self.times is None else self.times[at])

    def records(self, time_field: str | None = None) -> list[Record]:
        """The rows as samples, without their missing cells."""
        records: list[Record] = [
            {name: value for name, value in zip(self.names, row, strict=True) if value == value}
            for row in self.values.tolist()
        ]
        for name, column in self.texts.items():
            for record, text in zip(records, column, strict=True):
                if text is not None and not is_blank(text):
                    record[name] = text
        if self.times is not None:
            for record, time in zip(records, self.times.tolist(), strict=True):
                if time == time:
                    record[time_field or "time"] = time
        return records

    def matrix(self, monitors: Sequence[Monitor], owners: NDArray[np.intp]) -> Floats | None:
        """The rows in feature order, or None if they need the care that single records get.

        They do if a row is unusable, a field is new to its system, or the systems' features differ.
        """
        features = monitors[0].features
        if any(monitor.reader is not monitors[0].reader for monitor in monitors):
            return None
        if self._has_news(monitors, owners):
            return None
        columns = {name: at for at, name in enumerate(self.names)}
        matrix = np.full((len(self), len(features)), nan)
        for at, (name, kind) in enumerate(features):
            if name in (columns if kind == "category" else self.texts):
                return None
            if name in columns:
                matrix[:, at] = self.values[:, columns[name]]
        if (np.abs(matrix) > LARGEST_VALUE).any() or np.isnan(matrix).all(axis=1).any():
            return None
        for at, (name, _) in enumerate(features):
            if name in self.texts:
                matrix[:, at] = _codes(self.texts[name], monitors, owners)
        return matrix

    def _has_news(self, monitors: Sequence[Monitor], owners: NDArray[np.intp]) -> bool:
        known, why_not = {feature.name for feature in monitors[0].features}, monitors[0].preset.fields.why_not
        for at, name in enumerate((*self.names, *self.texts)):
            if name not in known and not why_not(name):
                own = owners if name in self.texts else owners[~np.isnan(self.values[:, at])]
                if not all(monitors[owner].machine.has_told([name]) for owner in np.unique(own)):
                    return True
        return False


def _codes(texts: Sequence[str | None], monitors: Sequence[Monitor], owners: NDArray[np.intp]) -> list[float]:
    cells = list(zip(owners.tolist(), texts, strict=True))
    codes = {
        (owner, text): nan
        if text is None or is_blank(text)
        else monitors[owner].machine.encode(text[:MAX_NAME])
        for owner, text in dict.fromkeys(cells)
    }
    return [codes[cell] for cell in cells]
