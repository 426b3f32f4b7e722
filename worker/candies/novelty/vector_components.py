"""The component by which a process's vectors are recognised, and how it is fitted.

It is an offset from the baseline's mean, and a few directions that are added to the baseline's covariance.
It therefore moves with the baseline: a fault looks the same in summer and in winter.
"""

from typing import NamedTuple

import numpy as np

from candies.mixture.gaussian import Array

RANK = 6
"""Directions. More recognise more of a process's returns, and take more of others for it."""
MEMBERS = 64
"""Vectors of a run that are kept for the fit."""
ONSET = 8
"""The first so many are always kept."""
_ONSET_WEIGHTS = (12, 6, 4, 3, 2, 2)
"""The first count this many times, since a return must be known by its beginning."""
LEAST_SIZE = 4.0
"""Any usual row may be this large."""


class VectorComponent(NamedTuple):
    offset: Array
    directions: Array
    size: float
    """The largest departure of any feature in its rows, in standard deviations."""
    weight: float
    """The number of vectors that it was fitted to."""


def fit_component(
    earlier: VectorComponent | None, residuals: Array, whitener: Array, size: float
) -> VectorComponent:
    """Fuse a run's vectors with what earlier runs have shown, which counts for no more than one whole run.

    The directions are the principal ones in the baseline's white space.
    """
    weights = np.append(_ONSET_WEIGHTS, np.ones(len(residuals), int))[: len(residuals)]
    residuals = np.repeat(residuals, weights, axis=0).astype(float)
    before = min(earlier.weight, MEMBERS) if earlier else 0
    total, offset = before + len(residuals), residuals.sum(axis=0)
    offset = (offset + before * earlier.offset if earlier else offset) / total
    spread = residuals - offset
    if earlier:
        spread = np.vstack(
            [spread, np.sqrt(before) * np.vstack([earlier.directions, earlier.offset - offset])]
        )
        size = max(size, earlier.size)
    white = spread @ whitener
    principal = np.linalg.eigh(white @ white.T)[1][:, ::-1][:, :RANK]
    directions = principal.T @ spread / np.sqrt(total)
    return VectorComponent(offset.astype("<f4"), directions.astype("<f4"), max(size, LEAST_SIZE), total)


def step_component(offset: Array, size: float, covariance: Array | None = None) -> VectorComponent:
    """For a change that is known only by where it leads, and perhaps by a `covariance` of its first elements.

    Its directions are the way there, and the roughness that the step leaves behind.
    """
    level = offset[: len(offset) // 2]
    directions = np.zeros((RANK, len(offset)), "<f4")
    directions[0], directions[1, len(level) :] = offset / 2, np.abs(level) / 4
    if covariance is not None:
        variances, axes = np.linalg.eigh(covariance)
        widest = (axes * np.sqrt(np.maximum(variances, 0))).T[::-1][: RANK - 2]
        directions[2 : 2 + len(widest), : len(covariance)] = widest
    return VectorComponent(offset.astype("<f4"), directions, max(size, LEAST_SIZE), MEMBERS // 4)
