"""Features that count up for ever. Their level means nothing, so they are judged by their rate."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from candies.kernels.compiler import entry
from candies.kernels.memory import Struct
from candies.kernels.schema import Part, record
from candies.mixture.gaussian import Array
from candies.novelty.feature import LARGEST_VALUE, Feature

PER_SAMPLE, PER_SECOND = 1, 2
_RISES_A_RESTART = 10
"""With fewer, a sawtooth would pass for a counter. More would miss one that often restarts."""

READING = record(reading="f8", read_at="f8")
PART = Part(kept_arrays={"readings": (READING, ("smoothed",))})


@entry
def rate(last: Struct, counter: int, reading: float, time: float) -> float:
    """A counter's rise since its last reading. It is missing at the first, and when the counter restarts."""
    elapsed = time - last.read_at if counter == PER_SECOND else 1.0
    if math.isnan(reading) or elapsed == 0:
        return math.nan
    before, last.reading, last.read_at = last.reading, reading, time
    return float((reading - before) / elapsed) if elapsed > 0 and reading >= before / 2 else math.nan


@entry
def fill_rates(readings: Any, times: Any, counter: int, last: Struct) -> None:
    """Turn one counter's readings into its rates."""
    for n in range(len(readings)):
        readings[n] = rate(last, counter, readings[n], times[n])


class CounterRates:
    """Turns one counter's readings into rates, PER_SAMPLE or PER_SECOND, and remembers the last reading."""

    def __init__(self) -> None:
        self._last = np.zeros(1, READING)
        self._last["reading"] = np.nan

    def fill(self, readings: Array, times: Array, kind: int) -> None:
        """In place."""
        fill_rates(readings, times, kind, self._last[0])


def find_counters(features: Sequence[Feature], rows: Array, times: Array) -> Array:
    """For each feature: PER_SECOND where times allow it, PER_SAMPLE, or 0 for no counter."""
    unit = PER_SECOND if (np.diff(times) > 0).mean() > 0.9 else PER_SAMPLE
    counts = (feature.kind == "number" and _counts_up(c) for feature, c in zip(features, rows.T, strict=True))
    return np.where(np.fromiter(counts, bool), unit, 0)


def _counts_up(column: Array) -> bool:
    """It rises often and never falls, except to restart. A slow, coarse thermometer must not pass for one."""
    values = column[~np.isnan(column)]
    steps = np.diff(values)
    rises, falls = int((steps > 0).sum()), steps < 0
    if rises < _RISES_A_RESTART * (1 + falls.sum()) or values.min() < 0:
        return False
    restarts = (values[1:][falls] < values[:-1][falls] / 2).all()
    return bool(restarts and (2 * rises > len(steps) or (values == np.round(values)).all()))


def with_rates(rows: Array, times: Array, counters: Array) -> Array:
    """Consecutive rows, with each counter's rate in place of its reading."""
    rated = np.array(rows, float, order="F")
    for column in np.flatnonzero(counters):
        CounterRates().fill(rated[:, column], np.array(times, float), int(counters[column]))
    return np.ascontiguousarray(np.clip(rated, -LARGEST_VALUE, LARGEST_VALUE))
