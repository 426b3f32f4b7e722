"""The two-sample test on counts."""

import math

from candies.kernels.compiler import kernel


@kernel
def count_evidence(new: float, old: float, new_share: float) -> float:
    """The log likelihood ratio against `new` of `new + old` events falling into `new_share` of the time.

    By Chernoff's bound, exp(−evidence) is at least the binomial tail probability.
    """
    total = new + old
    evidence = new * math.log(new / (total * new_share))
    if old > 0:
        evidence += old * math.log(old / (total * (1 - new_share)))
    return evidence
