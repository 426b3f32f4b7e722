import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from candies.mixture.fusion import fuse, pool
from candies.mixture.posterior import Data, concatenate, make_prior, update
from tests.mixture.samples import covariances, one_component, weak_prior


@given(st.integers(0, 2**32), st.integers(1, 8), st.integers(1, 60), st.integers(1, 60))
def test_fusion_equals_the_posterior_of_the_pooled_rows(seed, width, first_count, second_count):
    random = np.random.default_rng(seed)
    own_prior, new_prior = (
        make_prior(
            random.normal(size=width),
            covariances(random, 1, width)[0],
            strength=random.uniform(0.5, 5),
            beta=random.uniform(0.01, 2),
            categories=random.uniform(0.1, 1, (2, 4)),
        )
        for _ in range(2)
    )
    count = first_count + second_count
    data = Data(random.normal(3, 2, (count, width)), np.eye(4)[random.integers(4, size=(count, 2))])
    weights, is_first = random.uniform(size=(count, 1)), np.arange(count) < first_count

    first = update(own_prior, data.take(is_first), weights[is_first])
    second = update(new_prior, data.take(~is_first), weights[~is_first])

    for part, expected in zip(pool(first, second, new_prior), update(own_prior, data, weights), strict=True):
        assert_allclose(part, expected, rtol=1e-9, atol=1e-9)


def test_fusion_keeps_its_precision_far_from_the_origin():
    rows = np.random.default_rng(0).normal(1e8, 1, (200, 2))
    prior = make_prior(np.full(2, 1e8), np.eye(2))
    fused = pool(one_component(rows[:80], prior), one_component(rows[80:], prior), prior)
    assert_allclose(fused.psi, one_component(rows, prior).psi, atol=1e-3)


@pytest.mark.parametrize(("gap", "size"), [(0.0, 1), (1.45, 1), (1.6, 2), (10.0, 2)])
def test_components_fuse_below_a_hellinger_distance_of_one_half(gap, size):
    # Between unit Gaussians, the distance is 0.5 at a gap of √(8 ln(4/3)) = 1.517.
    rows = np.random.default_rng(0).normal(size=(20_000, 2))
    assert fuse(one_component(rows), one_component(rows + np.array([gap, 0])), weak_prior()).size == size


def test_the_near_newcomer_joins_its_neighbour_and_the_far_one_is_inserted():
    random = np.random.default_rng(0)
    left, right, near, far = (
        random.normal([x, 0], 1, (n, 2)) for x, n in [(0, 400), (9, 300), (9, 200), (30, 100)]
    )
    model = concatenate(one_component(left), one_component(right))

    fused = fuse(model, concatenate(one_component(far), one_component(near)), weak_prior())

    expected = concatenate(one_component(left), one_component(np.vstack([right, near])), one_component(far))
    for part, wanted in zip(fused, expected, strict=True):
        assert_allclose(part, wanted, atol=1e-9)
    assert_allclose(fused.weights, [0.4, 0.5, 0.1], atol=1e-4)
    assert_array_equal(model.psi[1], one_component(right).psi[0])
