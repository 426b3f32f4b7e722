"""From the one dial, the samples between false alerts, to the limit of each test."""

import math
from functools import lru_cache

from scipy.special import chdtri


def evidence_limit(interval: float) -> float:
    """A CUSUM of log likelihood ratios reaches this at most once in `interval` samples."""
    return math.log(interval) + 2


def plain_margin(interval: float) -> float:
    """Nats by which a process in a dense region must beat a shift of the whole system."""
    return math.log(interval) - 2


@lru_cache(maxsize=64)
def calibrated_limits(vector_size: int, interval: float) -> dict[str, float]:
    """Header fields. Independent Gaussian samples give somewhat fewer alerts than the dial allows.

    The limits that come from a system's history grow by an eighth for ten times fewer false alerts.
    """
    return {
        "cell_limit": math.log(interval) + 0.7,
        "least_limit": math.sqrt(chdtri(vector_size, 1 / interval)),
        "sensitivity": (interval / 1e6) ** 0.05,
    }
