"""From the one dial, the samples between false alerts, to the limit of each test."""

import math

from scipy.special import chdtri


def evidence_limit(interval: float) -> float:
    """A CUSUM of log likelihood ratios reaches this at most once in `interval` samples."""
    return math.log(interval) + 2


def plain_margin(interval: float) -> float:
    """Nats by which a dense process must beat drift, on the rows that it was fitted to, to count at once."""
    return math.log(interval) - 2


def calculated_limits(suspicious_share: float, dimensions: int, interval: float) -> dict[str, float]:
    """Header fields for the tests that count samples, which take them to be independent.

    The constants were set so that such samples give somewhat fewer alerts than the dial allows.
    """
    healthy = min(2 * suspicious_share, 0.5)
    surging = max(0.6, (1 + healthy) / 2)
    return {
        "surge_gain": math.log(surging / healthy),
        "surge_loss": math.log((1 - healthy) / (1 - surging)),
        "cell_limit": math.log(interval) + 0.7,
        "shift_limit": float(chdtri(dimensions, 0.5 / interval)),
    }


def view_limits(features: int, interval: float) -> dict[str, float]:
    """Header fields for the views: the limit for Gaussian samples, and the multiple of a system's history.

    The multiple is 1.8 at the default interval, and grows by an eighth for ten times fewer false alerts.
    """
    return {
        "least_limit": math.sqrt(chdtri(features, 1 / interval)),
        "history_factor": 1.8 * (interval / 1e6) ** 0.05,
    }
