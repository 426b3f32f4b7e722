"""The calibrated profile's regions and references, measured on the warm-up."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import chdtri

from candies.mixture.gaussian import Array, squared_gaps
from candies.mixture.posterior import Mixture
from candies.novelty.adaptation.holdout import HeldOut
from candies.novelty.adaptation.reference import Tails, reference_dense, reference_scan, reference_surge
from candies.novelty.baseline.autocorrelation import Persistence, autocorrelation_time
from candies.novelty.baseline.limits import FASTEST_DRIFT, evidence_limit, shift_limit
from candies.novelty.kernels.fields import REFERENCE, REMOTE
from candies.novelty.model import Baseline, Calibration
from candies.novelty.parameters import Parameters

_HEALTHY = 160
_REMOTE_SHARE = 1e-5


def calibrate(
    baseline: Baseline,
    mixture: Mixture,
    points: Array,
    values: Array,
    held: HeldOut,
    persistence: Persistence,
    parameters: Parameters,
) -> tuple[Baseline, Array]:
    """The baseline with its ρ and calibration, and the edges of the χ² cells.

    `values` are the numbers of the `points`, with the missing ones filled in.
    """
    (count, dimensions), drawn, nearest = values.shape, held.drawn, held.distances.min(axis=1)
    rho, floor = held.region(baseline.rho, parameters.alpha)
    remote = rho * float(chdtri(dimensions, _REMOTE_SHARE)) / baseline.rho
    inside = held.inside(rho, floor)
    suspicious, dense = inside.sum(axis=1) == 0, np.flatnonzero(inside[np.arange(count), drawn])
    share = max(float(suspicious.mean()), 1 - parameters.alpha)
    reach = 2 * float(np.sqrt(2 * np.trace(baseline.typical)))

    rows, clocks = np.flatnonzero(suspicious), (drawn[:, None] == np.arange(mixture.size)).cumsum(axis=0)
    hosts = drawn[rows] + REMOTE * (nearest[rows] > remote)
    tails = Tails(rows, points[rows].astype(np.float32), hosts, clocks[rows, drawn[rows]])
    kept = Tails(*(part[-(REFERENCE + parameters.buffer_size) :] for part in tails))
    host_tails = np.bincount(drawn, suspicious, mixture.size) / (clocks[-1] + 1)
    any_cluster, remote_cluster = reference_scan(
        tails,
        drawn,
        host_tails,
        dimensions,
        buffered=parameters.buffer_size,
        min_points=parameters.min_points,
        reach_squared=(parameters.epsilon or reach) ** 2,
        suspicious_share=share,
    )
    tests = reference_dense(
        mixture, values[dense], drawn[dense], held.residuals[dense], persistence, parameters
    )

    usual = evidence_limit(count)
    sustained = np.median(sliding_window_view(nearest, min(parameters.min_points, count)), axis=1).max()
    unseen = np.minimum(persistence.unseen.diagonal() / baseline.typical.diagonal(), 1)
    calibration = Calibration(
        floor=floor,
        remote=remote,
        far=max(remote, 2 * float(sustained)),
        suspicious_share=share,
        host_tails=host_tails,
        epsilon=_epsilon(values[rows[-parameters.buffer_size :]], reach, parameters.buffer_size),
        reach=reach,
        burstiness=max(1.0, any_cluster / usual),
        remote_burstiness=max(1.0, remote_cluster / usual),
        surge_burstiness=max(1.0, reference_surge(suspicious, share) / usual),
        cell_burstiness=max(1.0, tests.strongest_cell / usual),
        shift_burstiness=max(1.0, tests.strongest_shift / shift_limit(dimensions, count)),
        run_length=autocorrelation_time(np.minimum(nearest, rho)) if persistence.longest > 1 else 1.0,
        persistence=persistence.longest,
        interleaved=_interleaved(drawn),
        drift_rate=FASTEST_DRIFT * float(unseen.max()),
        wander=persistence.wander,
        unseen_share=unseen,
        anchors=tests.anchors,
        cell_counts=tests.cell_counts,
        axis_moments=tests.axis_moments,
        healthy=points[dense[:: 1 + len(dense) // _HEALTHY]].astype(np.float32),
        host_clocks=clocks[-1],
        reference=kept.points,
        reference_rows=kept.rows,
        reference_hosts=kept.hosts,
        reference_host_clocks=kept.host_clocks,
        reference_start=int(kept.rows[0]) if len(kept.rows) < len(rows) else 0,
    )
    return baseline._replace(rho=rho, calibration=calibration), tests.edges


def _interleaved(drawn: Array) -> bool:
    by_chance = ((np.bincount(drawn) / len(drawn)) ** 2).sum()
    excess = (drawn[1:] == drawn[:-1]).mean() - by_chance
    return bool(excess <= 4 * np.sqrt(by_chance * (1 - by_chance) / len(drawn)))


def _epsilon(tails: Array, reach: float, buffer_size: int) -> float:
    """Short enough that most healthy suspicious samples have no neighbour, so ν_2snd rests near 0."""
    gaps = np.sqrt(squared_gaps(tails, tails)) + np.diag(np.full(len(tails), np.inf))
    nearest = np.minimum(gaps.min(axis=1, initial=np.inf), reach)
    return max(
        float(np.quantile(nearest, 0.2 * len(tails) / buffer_size)) if len(tails) > 1 else 0, reach / 100
    )
