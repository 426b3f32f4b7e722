import numpy as np
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from candies.mixture.classifier import class_conclusions
from candies.mixture.posterior import Data, update
from tests.mixture.samples import three_clusters, weak_prior


def test_a_conclusion_is_each_classs_share_of_a_components_responsibility():
    responsibilities = np.array([[1.0, 0.0], [0.5, 0.5], [0.5, 0.5], [0.0, 1.0]])
    conclusions = class_conclusions(responsibilities, np.array([0, 0, 1, 2]), 3)
    assert_allclose(conclusions, [[0.75, 0.25, 0], [0.25, 0.25, 0.5]], atol=1e-9)


def test_a_component_without_labelled_rows_favours_no_class():
    assert_allclose(class_conclusions(np.array([[1.0, 0.0]]), np.array([1]), 2)[1], [0.5, 0.5])


def test_class_posteriors_follow_bayes_rule_when_a_class_has_two_components():
    rows, clusters = three_clusters(np.random.default_rng(0), closeness=2)
    data, labels = Data.numeric(rows), np.array([0, 1, 1])[clusters]
    mixture = update(weak_prior(), data, np.eye(3)[clusters])
    parts = zip(mixture.weights, mixture.means, mixture.covariances, strict=True)
    joint = np.column_stack(
        [weight * multivariate_normal(mean, shape).pdf(rows) for weight, mean, shape in parts]
    )

    responsibilities, log_density = mixture.responsibilities(data)
    posteriors = responsibilities @ class_conclusions(np.eye(3)[clusters], labels, 2)

    assert_allclose(log_density, np.log(joint.sum(axis=1)))
    assert_allclose(posteriors[:, 1], joint[:, 1:].sum(axis=1) / joint.sum(axis=1), atol=1e-9)
    assert np.mean(posteriors.argmax(axis=1) == labels) > 0.95
