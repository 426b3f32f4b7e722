"""From the one dial, the samples between false alerts, to the limit of each test."""

import math

from scipy.special import chdtri

from candies.novelty.model import Calibration

FASTEST_DRIFT = 1 / 100
"""The share of a residual by which the components may follow one sample."""


def evidence_limit(interval: float) -> float:
    """A CUSUM of log likelihood ratios reaches this at most once in `interval` samples."""
    return math.log(interval) + 2


def plain_margin(interval: float) -> float:
    """Nats by which a dense process must beat drift, on the rows that it was fitted to, to count at once."""
    return math.log(interval) - 2


def shift_limit(dimensions: int, interval: float) -> float:
    return float(chdtri(dimensions, 0.5 / interval))


def surge_steps(share: float) -> tuple[float, float]:
    """The evidence for a surge that a suspicious sample adds, and that any other takes away."""
    healthy = min(2 * share, 0.5)
    surging = max(0.6, (1 + healthy) / 2)
    return math.log(surging / healthy), math.log((1 - healthy) / (1 - surging))


def calibrated_limits(calibration: Calibration, dimensions: int, interval: float) -> dict[str, float]:
    """Header fields. Each limit grows with the serial dependence that its test is exposed to.

    The constants were set so that independent samples give somewhat fewer alerts than the dial allows.
    """
    gain, loss = surge_steps(calibration.suspicious_share)
    wandering = math.sqrt(calibration.persistence)
    limit, bursts = evidence_limit(interval), calibration.burstiness
    cell_limit = (
        (math.log(interval) + 0.7) * max(calibration.persistence, calibration.cell_burstiness) * bursts**0.5
    )
    return {
        "surge_gain": gain,
        "surge_loss": loss,
        "surge_limit": limit * max(calibration.surge_burstiness, calibration.run_length),
        "edge_limit": limit * max(bursts, calibration.run_length),
        "remote_limit": limit * calibration.remote_burstiness,
        "burstiness": bursts,
        "persistence": calibration.persistence,
        "cell_limit": cell_limit,
        "share_limit": cell_limit if calibration.interleaved else math.inf,
        "shift_limit": shift_limit(dimensions, interval) * calibration.shift_burstiness,
        "shift_run": 10 * (bursts - 1),
        "least_shift": min(0.25 * wandering, 1.5),
    }
