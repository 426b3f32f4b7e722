"""The samples that every contender is given, as msgpack maps."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import msgpack
import numpy as np

from benchmarks.data import numbered
from benchmarks.evaluation.synthetic import Source
from candies.novelty.feature import Feature

COMPONENTS = 10

Records = list[tuple[bytes, bytes]]


def encoded(features: Sequence[Feature], times: np.ndarray, rows: np.ndarray) -> list[bytes]:
    names, pack = ["time", *(feature.name for feature in features)], msgpack.Packer().pack
    return [pack(dict(zip(names, row.tolist(), strict=True))) for row in np.column_stack([times, rows])]


class Workload:
    """Systems that take turns, each drawing from a mixture of ten equal, well-separated components."""

    def __init__(self, systems: int, width: int = 6) -> None:
        self.random = np.random.default_rng([systems, width])
        self.features = numbered(width)
        self.warmup = 1000 if width <= 6 else 5000
        """With 40 features, the default 1,000 rows give a model of a single component."""
        self.keys = [f"pump-{number:05}".encode() for number in range(systems)]
        source = Source.random(np.random.default_rng(width), width, COMPONENTS)
        self.healthy = replace(source, weights=np.full(COMPONENTS, 1 / COMPONENTS), means=2 * source.means)

    def new_process(self, number: int) -> Source:
        """Far from the healthy components, and from the process of any other number."""
        width = len(self.features)
        axis = np.eye(width)[number // 2 % width] * (-1) ** number
        return self.healthy.outside(axis, 15 * 2 ** (number // (2 * width)))

    def rows(self, count: int, process: int | None = None) -> np.ndarray:
        """With a process, half of the rows are its own."""
        rows = self.healthy.draw(self.random, count)
        if process is not None:
            chosen = self.random.random(count) < 0.5
            rows[chosen] = self.new_process(process).draw(self.random, int(chosen.sum()))
        return rows

    def encode(self, rows: np.ndarray) -> Records:
        values = encoded(self.features, 1.8e9 + np.arange(len(rows)) / 1000, rows)
        return list(zip(cycle(self.keys), values))

    def write_csv(self, path: Path, rows: np.ndarray, style: str = "%.4f") -> None:
        np.savetxt(path, rows, style, ",", header=",".join(name for name, _ in self.features), comments="")

    def records(self, count: int, process: int | None = None) -> Records:
        return self.encode(self.rows(count, process))

    def each(self, samples: int) -> Records:
        return self.records(samples * len(self.keys))
