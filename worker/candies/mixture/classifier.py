"""The classifier on top of a mixture (the paper's section 4.2)."""

import numpy as np

from candies.mixture.gaussian import Array


def class_conclusions(responsibilities: Array, labels: Array, classes: int) -> Array:
    """ξ = p(c | j) (J, C), from the responsibilities (N, J) of rows with labels 0 to C − 1."""
    mass = responsibilities.T @ np.eye(classes)[labels] + 1e-12
    return np.asarray(mass / mass.sum(axis=1, keepdims=True))
