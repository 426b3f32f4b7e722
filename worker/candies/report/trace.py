"""What the page shows of each system, condensed as it passes so that memory stays flat."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from candies.features.monitor import Monitor
from candies.features.result import Result
from candies.features.table import Floats
from candies.novelty.advance import STATUSES

BUCKETS = 600
"""The most columns of a chart. When they are full, each pair merges into one."""
TIME, NU_2SND, AVERAGE_NOVELTY, WARMING_UP, FIRST_FEATURE = range(5)
"""The channels of a trace."""

_FROM_THE_START = 64
_FROM_AN_ALERT = 36
_DOTS = {"normal": 500, "suspicious": 120}
_DOTS_PER_PROCESS = 80
_MOST_PROCESSES = 100


class Traces(dict[str, "Trace"]):
    """The first systems are traced throughout, and some more from the batch of their first alert."""

    def add(self, result: Result, monitors: Mapping[str, Monitor]) -> None:
        alerted = {alert.system for alert in result.alerts}
        for system in dict.fromkeys(result.systems):
            if system not in self and len(self) >= _FROM_THE_START + _FROM_AN_ALERT * (system in alerted):
                continue
            positions, values = result.values(monitors[system])
            decisions = result.decisions[positions]
            processes = [result.processes[position] for position in positions.tolist()]
            if system not in self:
                self[system] = Trace(int(decisions["seq"][0]))
            self[system].add(decisions, result.times[positions], processes, values)


class Trace:
    """One system's samples in buckets of equal length, and a few of them whole."""

    def __init__(self, start: int) -> None:
        self.start, self.end, self.width = start, start, 1
        self.low, self.high, self._sum, self._count = (np.empty((0, FIRST_FEATURE)) for _ in range(4))
        self.members: dict[str, Floats] = {}
        """For each process, its samples in each bucket."""
        self.dots: dict[str, tuple[Floats, Floats]] = {}
        """For each status or process, some of its samples: their lots, and their values."""

    @property
    def mean(self) -> Floats:
        return self._sum / np.where(self._count > 0, self._count, np.nan)

    def time_at(self, seq: float) -> float:
        """A sample's time, read off between the middles of the buckets."""
        edges = np.minimum(self.start + np.arange(len(self.low) + 1) * self.width, self.end)
        seqs = [self.start, *((edges[:-1] + edges[1:] - 1) / 2), self.end - 1]
        return float(np.interp(seq, seqs, [self.low[0, TIME], *self.mean[:, TIME], self.high[-1, TIME]]))

    def add(
        self, decisions: NDArray[Any], times: Floats, processes: Sequence[str | None], values: Floats
    ) -> None:
        warming = decisions["status"] == STATUSES.index("warming_up")
        measures = [np.where(warming, np.nan, decisions[name]) for name in ("nu_2snd", "average_novelty")]
        self.end = int(decisions["seq"][-1]) + 1
        while self.end - self.start > BUCKETS * self.width:
            self._merge_pairs()
        buckets = (decisions["seq"].astype(np.int64) - self.start) // self.width
        self._condense(buckets, np.column_stack([times, *measures, warming, values]))

        owners = np.array(processes, dtype=object)
        free = owners == None  # noqa: E711  This compares each element.
        suspicious = decisions["status"] == STATUSES.index("suspicious")
        groups = {"normal": free & ~suspicious, "suspicious": free & suspicious}
        for process in filter(None, dict.fromkeys(processes)):
            if process in self.members or len(self.members) < _MOST_PROCESSES:
                groups[process] = owners == process
                counts = np.bincount(buckets[groups[process]], minlength=BUCKETS)
                self.members[process] = self.members.get(process, np.zeros(BUCKETS)) + counts
        # The golden ratio spreads the lots evenly over time, and the same way in any batches.
        lots = decisions["seq"] * 0.6180339887498949 % 1
        for group, rows in groups.items():
            if rows.any():
                self._keep_dots(group, lots[rows], values[rows])

    def _condense(self, buckets: NDArray[np.int64], channels: Floats) -> None:
        self._grow(buckets[-1] + 1, channels.shape[1])
        used, firsts = np.unique(buckets, return_index=True)
        self.low[used] = np.fmin(self.low[used], np.fmin.reduceat(channels, firsts))
        self.high[used] = np.fmax(self.high[used], np.fmax.reduceat(channels, firsts))
        self._sum[used] += np.add.reduceat(np.nan_to_num(channels), firsts)
        self._count[used] += np.add.reduceat(~np.isnan(channels), firsts, dtype=np.float64)

    def _grow(self, buckets: int, channels: int) -> None:
        if self.low.shape != (buckets, channels):
            self.low, self.high = (_padded(a, buckets, channels, np.nan) for a in (self.low, self.high))
            self._sum, self._count = (_padded(a, buckets, channels, 0) for a in (self._sum, self._count))

    def _merge_pairs(self) -> None:
        self._grow(len(self.low) + len(self.low) % 2, self.low.shape[1])
        self.low, self.high = np.fmin(self.low[::2], self.low[1::2]), np.fmax(self.high[::2], self.high[1::2])
        self._sum, self._count = self._sum[::2] + self._sum[1::2], self._count[::2] + self._count[1::2]
        self.members = {p: np.pad(n[::2] + n[1::2], (0, BUCKETS // 2)) for p, n in self.members.items()}
        self.width *= 2

    def _keep_dots(self, group: str, lots: Floats, values: Floats) -> None:
        if group in self.dots:
            old_lots, old = self.dots[group]
            lots = np.concatenate([old_lots, lots])
            values = np.concatenate([_padded(old, len(old), values.shape[1], np.nan), values])
        kept = np.argsort(lots)[: _DOTS.get(group, _DOTS_PER_PROCESS)]
        self.dots[group] = lots[kept], values[kept]

    def samples(self, width: int) -> dict[str, Floats]:
        """The kept samples of each status or process, as wide as the final features."""
        return {group: _padded(rows, len(rows), width, np.nan) for group, (_, rows) in self.dots.items()}


def _padded(array: Floats, rows: int, columns: int, fill: float) -> Floats:
    padded = np.full((rows, columns), fill, dtype=np.float64)
    padded[: array.shape[0], : array.shape[1]] = array
    return padded
