"""One system's whole run, condensed as it passes so that memory stays flat."""

import math

import numpy as np

from candies.features.columns import Floats
from candies.report.recorded.batch_rows import FIRST_FEATURE, padded

BUCKETS = 600
"""The most steps of a chart. When they are full, each pair merges into one."""


class Trace:
    """The least, mean and greatest value of each column, in equal buckets of a column that never falls."""

    def __init__(self, along: int, width: float) -> None:
        self._along, self.width = along, width
        self.start = math.nan
        self.low, self.high, self._sum, self._count = (np.empty((0, FIRST_FEATURE)) for _ in range(4))

    def mean(self, column: int) -> Floats:
        return self._sum[:, column] / np.where(self._count[:, column] > 0, self._count[:, column], np.nan)

    def add(self, rows: Floats) -> None:
        rows = rows[~np.isnan(rows[:, self._along])]
        if not len(rows):
            return
        if math.isnan(self.start):
            self.start = float(rows[0, self._along])
        offsets = rows[:, self._along] - self.start
        while offsets[-1] >= BUCKETS * self.width:
            self._merge_pairs()
        buckets = (offsets // self.width).astype(np.int64)
        self._grow(buckets[-1] + 1, rows.shape[1])
        used, firsts = np.unique(buckets, return_index=True)
        self.low[used] = np.fmin(self.low[used], np.fmin.reduceat(rows, firsts))
        self.high[used] = np.fmax(self.high[used], np.fmax.reduceat(rows, firsts))
        self._sum[used] += np.add.reduceat(np.nan_to_num(rows, posinf=0), firsts)
        self._count[used] += np.add.reduceat(~np.isnan(rows), firsts, dtype=np.float64)

    def _grow(self, buckets: int, columns: int) -> None:
        self.low, self.high = (padded(a, buckets, columns) for a in (self.low, self.high))
        self._sum, self._count = (padded(a, buckets, columns, 0) for a in (self._sum, self._count))

    def _merge_pairs(self) -> None:
        self._grow(len(self.low) + len(self.low) % 2, self.low.shape[1])
        self.low, self.high = np.fmin(self.low[::2], self.low[1::2]), np.fmax(self.high[::2], self.high[1::2])
        self._sum, self._count = self._sum[::2] + self._sum[1::2], self._count[::2] + self._count[1::2]
        self.width *= 2
