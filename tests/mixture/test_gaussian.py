import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import simpson
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_normal

from candies.mixture.gaussian import hellinger, log_densities, normalise, squared_distances, whitening
from tests.mixture.samples import covariances


@pytest.fixture(params=[1, 2, 6, 40])
def gaussians(request):
    random, width = np.random.default_rng(request.param), request.param
    return random.normal(0, 3, (50, width)), random.normal(size=(4, width)), covariances(random, 4, width)


def test_densities_equal_scipys(gaussians):
    rows, means, shapes = gaussians
    expected = [multivariate_normal(m, s).logpdf(rows) for m, s in zip(means, shapes, strict=True)]
    assert_allclose(log_densities(rows, means, shapes).T, expected, rtol=1e-9)


def test_distances_equal_scipys_mahalanobis(gaussians):
    rows, means, shapes = gaussians
    expected = [
        cdist(rows, [mean], "mahalanobis", VI=np.linalg.inv(shape))[:, 0] ** 2
        for mean, shape in zip(means, shapes, strict=True)
    ]
    assert_allclose(squared_distances(rows, means, whitening(shapes)).T, expected, rtol=1e-9)


@pytest.mark.parametrize("shift", [0, -1e6, 1e6])
def test_normalising_survives_weights_that_underflow_or_overflow(shift):
    log_weights = np.random.default_rng(0).normal(shift, 20, (30, 5))
    shares, totals = normalise(log_weights)
    assert_allclose(shares, softmax(log_weights, axis=1), atol=1e-12)
    assert_allclose(totals, logsumexp(log_weights, axis=1))


def test_hellinger_distance_equals_its_defining_integral():
    random = np.random.default_rng(1)
    means, shapes = random.normal(size=(5, 2)), covariances(random, 5, 2)
    axis = np.linspace(-20, 20, 401)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1)
    first, *others = (multivariate_normal(m, s).pdf(grid) for m, s in zip(means, shapes, strict=True))
    overlaps = np.array([simpson(simpson(np.sqrt(first * other), x=axis), x=axis) for other in others])
    assert_allclose(hellinger(means[0], shapes[0], means[1:], shapes[1:]), np.sqrt(1 - overlaps), atol=1e-6)


def test_hellinger_distance_is_symmetric_and_runs_from_zero_to_one(gaussians):
    _, means, shapes = gaussians
    matrix = np.array([hellinger(m, s, means, shapes) for m, s in zip(means, shapes, strict=True)])
    assert_allclose(matrix, matrix.T, atol=1e-7)
    assert_allclose(np.diag(matrix), 0, atol=1e-6)
    assert_allclose(hellinger(means[0] + 1e4, shapes[0], means, shapes), 1)
