"""The calibrated profile's regions and references, measured on the rows of a fit."""

import numpy as np
from scipy.special import chdtri

from candies.mixture.gaussian import Array, squared_gaps
from candies.mixture.posterior import Mixture
from candies.novelty.adaptation.holdout import HeldOut
from candies.novelty.adaptation.reference import dense_reference
from candies.novelty.model import Baseline, Calibration
from candies.novelty.parameters import Parameters
from candies.novelty.triggers.buffer import REFERENCE

_HEALTHY = 160
"""Points kept for measuring misfit. More measure it better, and enlarge each model."""
_REMOTE_SHARE = 1e-5
"""Of a Gaussian, beyond the farthest plausible tail. A larger share calls more healthy samples far."""


def calibrate(
    baseline: Baseline,
    mixture: Mixture,
    points: Array,
    values: Array,
    held: HeldOut,
    parameters: Parameters,
) -> tuple[Baseline, Array]:
    """The baseline with its ρ and calibration, and the edges of the χ² cells.

    `values` are the numbers of the `points`, with the missing ones filled in.
    """
    (count, dimensions), drawn = values.shape, held.drawn
    rho, floor = held.region(baseline.rho, parameters.alpha)
    remote = rho * float(chdtri(dimensions, _REMOTE_SHARE)) / baseline.rho
    inside = held.inside(rho, floor)
    suspicious, dense = inside.sum(axis=1) == 0, np.flatnonzero(inside[np.arange(count), drawn])
    share = max(float(suspicious.mean()), 1 - parameters.alpha)
    reach = 2 * float(np.sqrt(2 * np.trace(baseline.typical)))

    rows, kept = np.flatnonzero(suspicious), slice(-(REFERENCE + parameters.buffer_size), None)
    tests = dense_reference(mixture, values[dense], drawn[dense], held.residuals[dense], parameters)
    calibration = Calibration(
        floor=floor,
        remote=remote,
        suspicious_share=share,
        epsilon=_epsilon(values[rows[-parameters.buffer_size :]], reach, parameters.buffer_size),
        reach=reach,
        anchors=tests.anchors,
        cell_counts=tests.cell_counts,
        healthy=points[dense[:: 1 + len(dense) // _HEALTHY]].astype(np.float32),
        fitted_rows=count,
        reference=points[rows[kept]].astype(np.float32),
        reference_rows=rows[kept],
        reference_start=int(rows[kept][0]) if len(rows[kept]) < len(rows) else 0,
    )
    return baseline._replace(rho=rho, calibration=calibration), tests.edges


def _epsilon(tails: Array, reach: float, buffer_size: int) -> float:
    """Short enough that most healthy suspicious samples have no neighbour, so ν_2snd rests near 0."""
    gaps = np.sqrt(squared_gaps(tails, tails)) + np.diag(np.full(len(tails), np.inf))
    nearest = np.minimum(gaps.min(axis=1, initial=np.inf), reach)
    return max(
        float(np.quantile(nearest, 0.2 * len(tails) / buffer_size)) if len(tails) > 1 else 0, reach / 100
    )
