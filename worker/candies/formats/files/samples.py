"""What every reader of files delivers."""

from collections.abc import Sequence
from typing import NamedTuple

from candies.features.columns import Columns
from candies.features.fields import Record


class Batch(NamedTuple):
    """Some samples. The other fields are parallel to them."""

    samples: Columns | list[Record]
    lines: Sequence[int]
    systems: Sequence[str] | None
    """None if the file is one system."""
    labels: Sequence[str | None] | None

    def take(self, rows: Sequence[int]) -> "Batch":
        samples = self.samples
        return Batch(
            samples.take(rows) if isinstance(samples, Columns) else [samples[row] for row in rows],
            [self.lines[row] for row in rows],
            self.systems and [self.systems[row] for row in rows],
            self.labels and [self.labels[row] for row in rows],
        )
