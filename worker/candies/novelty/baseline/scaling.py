"""From the user's units to the model's, and back."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from candies.errors import CandiesError
from candies.mixture.gaussian import Array
from candies.mixture.posterior import Data
from candies.novelty.baseline.points import (
    CATEGORY_SLOTS,
    COLUMN,
    KNOWN_CATEGORIES,
    category_slot,
    scale_rows,
)
from candies.novelty.feature import Feature

_KNEE, _PLAIN_KNEE = 8.0, 100.0
"""In scaled units, where the logarithm takes over. A nearer knee tames outliers, and blurs large faults."""
CONSTANT_KNEE = 0.25
_CONSTANT_SCALE = 1e-9
"""A constant has no spread to measure by. Any change is far away, and its size counts by its logarithm."""
_SMALLEST_SCALE = 1e-150
ROUNDING = 2.0**-22
"""Of a value: what a trip through a 32-bit float can change."""
_CODE_GAP, _CODE_SHARE = 20.0, 0.2
"""An extreme value this many ranges away from all others, in up to this share of the rows, is a code."""


class Scaler(NamedTuple):
    """Makes *points* of rows: the scaled numbers first, then the codes of the categories."""

    sources: Array
    """Each entry's column in the row. A feature that the warm-up never had is left out."""
    logarithmic: Array
    centers: Array
    scales: Array
    knees: Array
    vocabulary: Array
    """(F, KNOWN_CATEGORIES): codes of the commonest values, padded with −1."""
    counters: Array
    """For each column of a row, 0 or the kind of rate that stands in for its reading. Points are of rates."""
    roundings: Array
    """A constant is itself within this much."""

    @property
    def dimensions(self) -> int:
        return len(self.centers)

    def columns(self) -> Array:
        table = np.zeros(len(self.sources), COLUMN)
        table["source"] = self.sources
        numeric = table[: self.dimensions]
        numeric["logarithmic"], numeric["center"] = self.logarithmic, self.centers
        numeric["scale"], numeric["knee"] = self.scales, self.knees
        numeric["counter"], numeric["rounding"] = self.counters[numeric["source"]], self.roundings
        return table

    def points(self, rows: Array) -> Array:
        points = np.empty((len(rows), len(self.sources)))
        scale_rows(np.array(rows, float, order="C"), self.columns(), self.dimensions, points)
        return points

    def rows(self, points: Array, category_prior: Array) -> Array:
        """Points as the vector takes them: with each category as its surprise."""
        rows = np.array(points, float)
        for f, codes in enumerate(rows[:, self.dimensions :].T):
            present = ~np.isnan(codes)
            distinct, which = np.unique(codes[present], return_inverse=True)
            codes[present] = -np.log(category_prior[f, [self.slot(f, code) for code in distinct]])[which]
        return rows

    def unscale(self, values: Array) -> Array:
        """Scaled numbers (..., D) in the user's units."""
        return self.plain(self.linear(values))

    def linear(self, values: Array) -> Array:
        """Scaled numbers (..., D) without the knee."""
        size = np.abs(values)
        units = np.where(size > self.knees, self.knees * np.exp(np.minimum(size / self.knees - 1, 600)), size)
        return np.asarray(np.copysign(units, values))

    def bent(self, units: Array) -> Array:
        """The inverse of `linear`."""
        beyond = self.knees * (1 + np.log(np.maximum(np.abs(units) / self.knees, 1)))
        return np.asarray(np.copysign(np.minimum(np.abs(units), beyond), units))

    def plain(self, units: Array) -> Array:
        """Linear numbers (..., D) in the user's units."""
        plain = self.centers + units * self.scales
        counts = np.copysign(np.expm1(np.minimum(np.abs(plain), 230)), plain)
        return np.asarray(np.where(self.logarithmic, counts, plain))

    def data(self, points: Array) -> Data:
        """Points as the mixture takes them. A missing number is borrowed from the nearest row that has it."""
        indicators = np.zeros((len(points), len(self.vocabulary), CATEGORY_SLOTS))
        for f, codes in enumerate(points[:, self.dimensions :].T):
            present = np.flatnonzero(~np.isnan(codes))
            distinct, which = np.unique(codes[present], return_inverse=True)
            indicators[present, f, np.array([self.slot(f, code) for code in distinct], int)[which]] = 1
        return Data(_fill(np.array(points[:, : self.dimensions], float)), indicators)

    def slot(self, f: int, code: float) -> int:
        return category_slot(np.array(self.vocabulary[f]), float(code))


def without_codes(features: Sequence[Feature], rows: Array) -> Array:
    """With NaN for a code such as −777 or 4294967295, which would be all of its feature's spread.

    0 is no code: it is a machine that was off.
    """
    cleaned = rows.copy()
    for column in (c for feature, c in zip(features, cleaned.T, strict=True) if feature.kind != "category"):
        values, counts = np.unique(column[~np.isnan(column)], return_counts=True)
        may_be = (values != 0) & (counts <= _CODE_SHARE * counts.sum())
        for low, high in ((1, 1), (1, 0), (0, 1)) if len(values) > 2 else ():
            rest, ends = values[low : len(values) - high], [0] * low + [-1] * high
            gaps = np.maximum(rest[0] - values[ends], values[ends] - rest[-1])
            if len(rest) > 1 and may_be[ends].all() and (gaps > _CODE_GAP * np.ptp(rest)).all():
                column[np.isin(column, values[ends])] = np.nan
                break
    return cleaned


def fit_scaler(features: Sequence[Feature], rows: Array, robust: bool, counters: Array) -> Scaler:
    """Scale by the central 98% where `robust`, and otherwise by the standard deviation."""
    present = [i for i in range(len(features)) if not np.isnan(rows[:, i]).all()]
    numeric = [i for i in present if features[i].kind != "category"]
    categorical = [i for i in present if features[i].kind == "category"]
    if not numeric:
        raise CandiesError("the samples have no numeric feature with a value")
    logarithmic = np.array([features[i].kind == "count" for i in numeric])
    spreads = []
    for i, logged in zip(numeric, logarithmic, strict=True):
        values = rows[~np.isnan(rows[:, i]), i]
        spreads.append(_spread(np.copysign(np.log1p(np.abs(values)), values) if logged else values, robust))
    vocabulary = np.full((len(categorical), KNOWN_CATEGORIES), -1.0)
    for f, i in enumerate(categorical):
        codes, counts = np.unique(rows[~np.isnan(rows[:, i]), i], return_counts=True)
        common = [k for k in np.argsort(-counts, kind="stable")[:KNOWN_CATEGORIES] if counts[k] > 1]
        vocabulary[f, : len(common)] = codes[common]
    centers, scales, knees = np.array(spreads).T.copy()
    roundings = robust * (knees == CONSTANT_KNEE) * ROUNDING * np.abs(centers)
    sources = np.array(numeric + categorical)
    return Scaler(sources, logarithmic, centers, scales, knees, vocabulary, counters, roundings)


def _spread(values: Array, robust: bool) -> tuple[float, float, float]:
    low, center, high = np.quantile(values, [0.01, 0.5, 0.99])
    rounded = robust and np.ptp(values) < ROUNDING * abs(center) and len(np.unique(values)) <= 3
    if rounded or np.ptp(values) <= max(1e-13 * abs(center), _SMALLEST_SCALE):
        return center, _CONSTANT_SCALE * (abs(center) if abs(center) > _SMALLEST_SCALE else 1), CONSTANT_KNEE
    if not robust:
        return values.mean(), max(values.std(), _SMALLEST_SCALE), _PLAIN_KNEE
    if high == low:  # Nearly always the same: measure by the usual departure from that.
        low, high = 0, np.median(np.abs(values[values != center] - center))
    return center, max((high - low) / 4.65, _SMALLEST_SCALE), _KNEE


def resolution_noise(values: Array) -> Array:
    """Variances (D,) below which a scaled feature says nothing: that of rounding to its usual step."""
    variances = np.ones(values.shape[1])
    for d, column in enumerate(values.T):
        if np.isnan(column).all():  # It has gone missing since the warm-up.
            continue
        distinct, counts = np.unique(column[~np.isnan(column)], return_counts=True)
        gaps = np.diff(distinct)
        nearest = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
        step = min(float(np.median(np.repeat(nearest, counts))), 1.0)
        # A value that keeps repeating exactly is a state of its own, not a measurement of great precision.
        ties = (counts.max() - 1) / counts.sum()
        variances[d] = max(step**2 / 12, min(ties, 0.1) ** 2, 1e-6)
    return variances


def _fill(values: Array) -> Array:
    missing = np.isnan(values)
    known = np.where(missing, 0.0, values)
    for d in np.flatnonzero(missing.any(axis=0)):
        takers, donors = np.flatnonzero(missing[:, d]), np.flatnonzero(~missing[:, d])
        if not len(donors):
            values[:, d] = np.random.default_rng(d).standard_normal(len(values))
            continue
        donors = donors[:: 1 + len(donors) // 500]
        gaps = ~missing[takers] @ (known[donors] ** 2).T - 2 * known[takers] @ known[donors].T
        # Ties, as for a row with nothing else, are spread over the donors.
        gaps += 1e-9 * np.random.default_rng(d).random(gaps.shape)
        values[takers, d] = known[donors[gaps.argmin(axis=1)], d]
    return values
