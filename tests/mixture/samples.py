"""Seeded rows and components for the tests of mixtures."""

import numpy as np

from candies.mixture.posterior import Data, make_prior, update

CENTRES = np.array([[0.0, 0.0], [7.0, 1.0], [2.0, 8.0]])
SHAPES = np.array([[[1.0, 0.6], [0.6, 1.0]], [[0.5, 0.0], [0.0, 2.0]], [[1.5, -0.5], [-0.5, 0.7]]])
COUNTS = (500, 300, 200)


def covariances(random, count, width):
    factors = random.normal(size=(count, width, width))
    return factors @ factors.transpose(0, 2, 1) + 0.1 * np.eye(width)


def three_clusters(random, closeness=1.0):
    """Rows, and the cluster of each. A closeness above 1 makes the clusters overlap."""
    parts = zip(CENTRES / closeness, SHAPES, COUNTS, strict=True)
    return np.vstack([random.multivariate_normal(*part) for part in parts]), np.repeat([0, 1, 2], COUNTS)


def weak_prior(width=2):
    return make_prior(np.zeros(width), np.eye(width))


def one_component(rows, prior=None):
    return update(prior or weak_prior(rows.shape[1]), Data.numeric(rows), np.ones((len(rows), 1)))
