"""Numbers that stand for "no reading"."""

import numpy as np
from numpy.typing import NDArray

from candies.features.columns import Floats
from candies.formats.files.description import Numbers

_NEAR = 3
"""A ratio, so that no negative code is near a column that is never negative."""


class SentinelCodes:
    """Of one column. A code is a reading after all if the other numbers so far have come near it."""

    def __init__(self, numbers: Numbers) -> None:
        self._codes, self._span = numbers.codes, numbers.span

    def find(self, values: Floats) -> NDArray[np.intp]:
        """The rows that have no reading."""
        least, most = (
            float(np.fmin.reduce(values, initial=np.inf)),
            float(np.fmax.reduce(values, initial=-np.inf)),
        )
        possible = [code for code in self._codes if least <= code <= most]
        coded = np.isin(values, possible) if possible else None
        if self._span is None:
            return np.flatnonzero(False if coded is None else coded)
        if coded is None or not coded.any():
            self._span = min(self._span[0], least), max(self._span[1], most)
            return np.empty(0, np.intp)
        others = np.where(coded, np.nan, values)
        low = np.fmin(np.fmin.accumulate(others), self._span[0])
        high = np.fmax(np.fmax.accumulate(others), self._span[1])
        self._span = low[-1], high[-1]
        below, above = np.minimum(low * _NEAR, low / _NEAR), np.maximum(high * _NEAR, high / _NEAR)
        return np.flatnonzero(coded & ((values < below) | (values > above)))
