"""An alert names only what moved, says how, and tells when it began and ended."""

import numpy as np
import pytest

from candies import Candies, Feature, Parameters
from tests.novelty.life.plant import HEAT, INTERVAL, Site
from tests.novelty.streams import correlated, pages


@pytest.mark.parametrize("size", [-40, 12, 40, 4000])
@pytest.mark.parametrize("correlation", [0.0, 0.8])
def test_among_many_features_only_the_one_that_moved_is_named(correlation, size):
    for seed in range(5):
        rows = 41.8 + correlated(np.random.default_rng(seed), 2050, correlation, 20)
        rows[2000:, 7] += size
        (alert,) = Candies([Feature(f"x{d}") for d in range(20)], Parameters()).step(rows).alerts
        (feature,) = alert.features
        assert feature == ("x7", pytest.approx(41.8 + size, abs=3.5), pytest.approx(41.8, abs=0.5))
        assert feature.symptom in ("jump", "level") and "usual range" not in alert.summary


def test_the_usual_value_is_that_of_a_settled_change(plant):
    plant.run(1500, HEAT / 2)
    (alert,) = plant.run(20, 3 * HEAT).alerts
    assert alert.features == [("heat", pytest.approx(36, abs=3), pytest.approx(6, abs=0.7))]


@pytest.mark.parametrize("size", [12, 400])
@pytest.mark.parametrize("length", [7, 35])
def test_a_closed_alert_spans_the_fault_and_not_the_wait_for_its_end(plant, length, size):
    for _ in range(2):
        first = plant.machine.seq
        plant.run(length, -size / 12 * HEAT)
        (closed,) = plant.run(500).alerts
        assert (closed.since_seq, closed.until_seq) == (first, first + length - 1)
        assert closed.until - closed.since == (length - 1) * INTERVAL
        assert f"after {length} samples" in closed.summary


@pytest.mark.parametrize("spread", [3, 5])
def test_white_noise_on_a_sensor_is_one_page_that_says_so(spread):
    plant = Site(0.0, 0)
    (alert,) = pages(plant.run(400, spread / 12 * plant.rng.normal(size=(400, 1)) * HEAT))
    (feature,) = alert.features
    assert (feature.name, feature.symptom) == ("heat", "noise") and "heat is noisy" in alert.summary
    assert feature[1:] == (pytest.approx(1.13 * spread, rel=0.4), pytest.approx(1.13, rel=0.15))


def test_a_feature_keeps_its_symptom_in_the_stored_model():
    plant = Site(0.8, 0)
    plant.run(100, 2 * (-1) ** np.arange(100)[:, None] * [1, 0, 0])
    model = type(plant.machine.model).from_bytes(plant.machine.model.to_bytes())
    (info,) = Candies.restore(plant.machine.snapshot(), model).processes()
    assert [(one.name, one.symptom) for one in info.features] == [("flow", "noise")]
