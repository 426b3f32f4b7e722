"""Maps values to pixels, and picks round values to mark."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from candies.features.columns import Floats


@dataclass(frozen=True)
class Axis:
    """`low` falls on the pixel `start`, and `high` on `end`. Values beyond stay at the edge."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, values: ArrayLike) -> Floats:
        share = (np.clip(values, self.low, self.high) - self.low) / (self.high - self.low)
        return np.asarray(self.start + share * (self.end - self.start), dtype=np.float64)

    def at(self, value: float) -> float:
        share = (min(max(value, self.low), self.high) - self.low) / (self.high - self.low)
        return self.start + share * (self.end - self.start)


def padded_range(low: float, high: float, margin: float) -> tuple[float, float]:
    """A range with some room at both ends, also around a constant."""
    room = (high - low) * margin if high - low > max(abs(high) * 1e-12, 1e-200) else abs(high) * 0.1 + 1
    return low - room, high + room


def round_values(low: float, high: float, most: int) -> list[float]:
    """At most `most` multiples of 1, 2 or 5 times a power of ten."""
    if not high - low > max(abs(high) * 1e-12, 1e-200):
        return [low]
    power = 10.0 ** math.floor(math.log10((high - low) / (most + 1)))
    steps = (power * factor for factor in (1, 2, 5, 10, 20))
    step = next(s for s in steps if math.floor(high / s) - math.ceil(low / s) < most)
    return [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def round_counts(low: float, high: float, most: int) -> list[float]:
    """Marks for a logarithmic axis: zero and powers of ten, unless the range is narrow."""
    powers = [value for value in (0.0, *(10.0**n for n in range(101))) if low <= value <= high]
    return powers[:: math.ceil(len(powers) / most)] if len(powers) > 2 else round_values(low, high, most)


def signed_log(values: ArrayLike) -> Floats:
    logs: Floats = np.sign(values) * np.log1p(np.abs(values))
    return logs


def mark_label(value: float) -> str:
    for size, prefix in ((1e9, "G"), (1e6, "M")):
        if size <= abs(value) < 1000 * size:
            return f"{value / size:.8g}{prefix}"
    if abs(value) >= 1e12 or 0 < abs(value) < 1e-4:
        return f"{value:.4g}".replace("e+", "e").replace("e-0", "e-")
    return f"{value + 0.0:,.8g}"
