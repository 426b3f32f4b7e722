import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax
from scipy.stats import multivariate_t
from sklearn.mixture import BayesianGaussianMixture

from candies.mixture.posterior import Data, make_prior, update
from candies.mixture.variational import expected_log_joint, fit, log_normaliser, seed_responsibilities
from tests.mixture.samples import CENTRES, COUNTS, SHAPES, one_component, three_clusters, weak_prior


def train(rows, components, seed=0, **options):
    data = Data.numeric(rows)
    split = seed_responsibilities(data, components, np.random.default_rng(seed))
    return fit(data, weak_prior(rows.shape[1]), split, **options)


def train_beside(known, rows):
    """New components start from the tenth of the rows that the known ones explain worst."""
    data = Data.numeric(rows)
    split = seed_responsibilities(data, 6, np.random.default_rng(0))
    density = known.responsibilities(data)[1]
    split[density > np.quantile(density, 0.1)] = 0
    return fit(data, weak_prior(), split, fixed=known, smallest=10, tolerance=1e-5)


def heaviest_first(mixture):
    return mixture.take(np.argsort(-mixture.alpha))


@pytest.mark.parametrize("closeness", [1.0, 2.2])
def test_training_reaches_scikit_learns_posterior(closeness):
    rows, clusters = three_clusters(np.random.default_rng(0), closeness)
    prior = make_prior(
        np.array([1.0, -1.0]), np.array([[2.0, 0.3], [0.3, 1.0]]), strength=3, alpha=0.5, beta=0.2
    )
    reference = BayesianGaussianMixture(
        n_components=3,
        weight_concentration_prior_type="dirichlet_distribution",
        weight_concentration_prior=prior.alpha[0],
        mean_precision_prior=prior.beta[0],
        mean_prior=prior.means[0],
        degrees_of_freedom_prior=prior.nu[0],
        covariance_prior=prior.psi[0],
        reg_covar=0,
        tol=1e-11,
        max_iter=2000,
        random_state=0,
    ).fit(rows)
    order = np.argsort(-reference.weights_)

    data = Data.numeric(rows)
    ours = heaviest_first(fit(data, prior, np.eye(3)[clusters], iterations=2000, tolerance=1e-13))

    assert_allclose(ours.alpha, reference.weight_concentration_[order], rtol=1e-4)
    assert_allclose(ours.beta, reference.mean_precision_[order], rtol=1e-4)
    assert_allclose(ours.nu, reference.degrees_of_freedom_[order], rtol=1e-4)
    assert_allclose(ours.means, reference.means_[order], atol=1e-4)
    assert_allclose(ours.psi / ours.nu[:, None, None], reference.covariances_[order], atol=1e-4)
    shares = softmax(expected_log_joint(ours, data), axis=1)
    assert_allclose(shares, reference.predict_proba(rows)[:, order], atol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_surplus_components_are_pruned(seed):
    mixture = heaviest_first(train(three_clusters(np.random.default_rng(seed))[0], 12, seed))
    assert mixture.size == 3
    assert_allclose(mixture.weights, np.divide(COUNTS, sum(COUNTS)), atol=0.01)
    assert_allclose(mixture.means, CENTRES, atol=0.3)
    assert_allclose(mixture.covariances, SHAPES, atol=0.5)


def test_the_evidence_equals_the_product_of_student_t_predictions():
    rows = np.random.default_rng(0).normal(2, 1.5, (12, 3))
    prior = weak_prior(3)
    expected, seen = 0.0, prior
    for row in rows:
        degrees = seen.nu[0] - 2
        shape = seen.psi[0] * (seen.beta[0] + 1) / (seen.beta[0] * degrees)
        expected += multivariate_t(seen.means[0], shape, df=degrees).logpdf(row) + np.log(seen.alpha[0])
        seen = one_component(row[None], seen)
    gain = log_normaliser(one_component(rows)) - log_normaliser(prior)
    assert gain[0] - rows.size / 2 * np.log(np.pi) == pytest.approx(expected)


def test_fixed_components_stay_as_they_are_and_only_the_newcomer_is_learned():
    random = np.random.default_rng(0)
    known = train(three_clusters(random)[0], 8)
    before = [part.copy() for part in known]
    newcomer = random.normal([10, 9], 0.5, (150, 2))

    added = train_beside(known, np.vstack([three_clusters(random)[0], newcomer]))

    for part, original in zip(known, before, strict=True):
        assert_array_equal(part, original)
    assert added.size == 1
    assert added.alpha[0] == pytest.approx(150, abs=2)
    assert_allclose(added.means[0], newcomer.mean(0), atol=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_rows_that_fixed_components_explain_add_next_to_nothing(seed):
    random = np.random.default_rng(seed)
    known = train(three_clusters(random)[0], 8)
    added = train_beside(known, three_clusters(random)[0])
    assert added.alpha.sum() < 0.03 * sum(COUNTS)


def test_duplicate_rows_give_one_component_no_narrower_than_the_noise():
    mixture = train(np.full((500, 3), 2.0), 8, noise=0.04 * np.eye(3))
    assert mixture.size == 1
    assert 0.04 <= np.linalg.eigvalsh(mixture.covariances).min() < 0.05


def test_categories_tell_apart_rows_whose_numbers_are_alike():
    random = np.random.default_rng(0)
    kinds = np.repeat([0, 1], 200)
    data = Data(random.normal(size=(400, 2)), np.eye(3)[kinds][:, None, :])
    prior = make_prior(np.zeros(2), np.eye(2), categories=np.full((1, 3), 0.5))
    mixture = update(prior, data, np.eye(2)[kinds])
    assert_allclose(mixture.categories[:, 0], [[200.5, 0.5, 0.5], [0.5, 200.5, 0.5]])
    assert_array_equal(mixture.responsibilities(data)[0].argmax(axis=1), kinds)
