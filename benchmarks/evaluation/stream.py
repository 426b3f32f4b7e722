"""A scenario's samples, and the truth that only the scoring sees."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from candies.novelty.feature import Feature


@dataclass(frozen=True)
class Stream:
    features: tuple[Feature, ...]
    rows: np.ndarray
    """Shape (samples, features). A category's value is its index in `words`."""
    truth: np.ndarray
    """For each row, 0 if it is healthy, or else the number of the process that made it."""
    warmup: int
    scored: slice
    """The rows that count. It starts at the onset, where there is one."""
    words: tuple[str, ...] = ()
    times: np.ndarray | None = None
    """Each row's, in seconds since 1970."""

    def select(self, names: Sequence[str]) -> "Stream":
        columns = [[feature.name for feature in self.features].index(name) for name in names]
        return replace(self, features=tuple(self.features[c] for c in columns), rows=self.rows[:, columns])

    @property
    def is_category(self) -> np.ndarray:
        return np.array([feature.kind == "category" for feature in self.features])

    def numeric(self) -> np.ndarray:
        """For other methods: counts as logarithms, and a 0/1 column for each common category."""
        columns = []
        for feature, values in zip(self.features, self.rows.T, strict=True):
            if feature.kind == "category":
                codes, counts = np.unique(values[: self.warmup], return_counts=True)
                columns += [values == code for code in codes[counts >= self.warmup / 100]]
            else:
                columns.append(np.log1p(values) if feature.kind == "count" else values)
        return np.column_stack(columns)

    def records(self) -> Iterator[dict[str, float | str]]:
        """The rows as a producer would send them: by name, with categories as text."""
        for row in self.rows.tolist():
            yield {
                name: self.words[int(value)] if kind == "category" else value
                for (name, kind), value in zip(self.features, row, strict=True)
            }
