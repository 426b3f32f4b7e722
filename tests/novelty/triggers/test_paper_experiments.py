"""The paper's synthetic experiments, with its ω = 50, λ = 12 and moving average of 100."""

import numpy as np
import pytest

from candies.mixture.posterior import Data, update
from candies.novelty.adaptation import training
from candies.novelty.advance import STATUSES
from candies.novelty.feature import Feature
from candies.novelty.machine import Candies
from candies.novelty.parameters import Parameters

FEATURES = [Feature(f"x{column}") for column in range(5)]
DENSE_ONLY = {"epsilon": 1e-9}
"""No suspicious samples are ever linked, which leaves the χ² detectors to themselves."""


@pytest.fixture
def one_gaussian(monkeypatch):
    """The paper fits a single component on purpose, where training would choose several."""

    def fit_one(data: Data, prior, noise, *_):
        return update(prior, data, np.ones((len(data.values), 1)), noise)

    monkeypatch.setattr(training, "fit_rows", fit_one)


def trained(rows, **settings):
    shape = {"alpha": 11 / 12, "cells": 12, "window": 50, "moving_average": 100}
    machine = Candies(
        FEATURES[: rows.shape[1]], Parameters(profile="paper", warmup=len(rows), **shape | settings)
    )
    machine.step(rows)
    return machine


def mixed(random, rows, share, others):
    return np.where(random.random((len(rows), 1)) < share, others, rows)


def share_over_the_limit(machine, rows):
    """The first 200 rows only fill the window and the moving average."""
    return np.mean(machine.step(rows).decisions["average_novelty"][200:] > 1)


def clouds(random, count):
    """Four overlapping components, in the manner of the clouds data set."""
    centres = np.array([[0, 0], [0, 3], [3, 0], [3, 3]])
    return random.normal(centres[random.integers(4, size=count)], 0.8)


@pytest.mark.usefixtures("one_gaussian")
@pytest.mark.parametrize("width", [2, 5])
def test_uniform_data_misfits_theoretical_cells_and_fits_learned_ones(width):
    random = np.random.default_rng(width)
    rows, later = random.uniform(0, 10, (2, 5000, width))
    theoretical, learned = (trained(rows, learned_cells=flag, **DENSE_ONLY) for flag in (False, True))
    assert learned.model.components == 1
    assert share_over_the_limit(theoretical, later) > 0.1
    assert share_over_the_limit(learned, later) < 0.02


@pytest.mark.parametrize("learned", [False, True])
def test_gaussian_data_fits_either_kind_of_cell(learned):
    rows, later = np.split(np.random.default_rng(0).normal(size=(6000, 2)), [1000])
    machine = trained(rows, learned_cells=learned, **DENSE_ONLY)
    outcome = machine.step(later)
    assert np.mean(outcome.decisions["average_novelty"] > 1) < 0.05
    assert np.mean(outcome.decisions["status"] == STATUSES.index("suspicious")) == pytest.approx(
        1 / 12, abs=0.02
    )


@pytest.mark.parametrize("centre", [(0, 0), (1, 0.5), (-1.3, 1.3)])
def test_a_process_inside_a_component_lifts_the_test_over_its_limit_while_it_lasts(centre):
    random = np.random.default_rng(1)
    machine = trained(random.normal(size=(2000, 2)), **DENSE_ONLY)
    before, during, after = random.normal(size=(3, 1000, 2))
    assert share_over_the_limit(machine, before) == 0
    assert (
        share_over_the_limit(machine, mixed(random, during, 0.5, random.normal(centre, 0.1, (1000, 2)))) > 0.9
    )
    assert share_over_the_limit(machine, after) == 0


def test_overlapping_components_stay_below_the_limit():
    random = np.random.default_rng(2)
    machine = trained(clouds(random, 4000), **DENSE_ONLY)
    assert machine.model.components == 4
    assert share_over_the_limit(machine, clouds(random, 5000)) == 0


def test_each_measure_answers_to_the_process_in_its_own_region():
    random = np.random.default_rng(3)
    machine = trained(clouds(random, 4000), epsilon=0.05, min_points=100)

    def with_process(centre, spread, share):
        return machine.step(
            mixed(random, clouds(random, 1000), share, random.normal(centre, spread, (1000, 2)))
        )

    quiet = machine.step(clouds(random, 2000)).decisions[1000:]
    apart = with_process((-4, -4), 0.05, 0.3).decisions[500:]
    machine.step(clouds(random, 2000))
    between = with_process((1.5, 0), 0.1, 0.5)

    assert quiet["nu_2snd"].max() < 0.3 and apart["nu_2snd"].min() > 0.6
    assert max(quiet["average_novelty"].max(), apart["average_novelty"].max()) < 1
    assert between.decisions["average_novelty"][-1] > 1
    assert ("opened", "high_density") in [(alert.event, alert.region) for alert in between.alerts]


def test_scattered_noise_makes_no_process_and_the_real_one_is_learned_where_it_is():
    random = np.random.default_rng(4)
    machine = trained(random.normal(size=(1000, 2)), alpha=0.99, epsilon=0.5)

    def noisy(rows):
        return mixed(random, rows, 0.15, random.uniform(-10, 10, rows.shape))

    def opened(rows):
        return [a for a in machine.step(rows).alerts if (a.event, a.region) == ("opened", "low_density")]

    assert opened(noisy(random.normal(size=(3000, 2)))) == []
    process = random.normal((6, 0), 0.3, (300, 2))
    assert len(opened(noisy(mixed(random, random.normal(size=(300, 2)), 0.2, process)))) == 1
    ((_, mean, _, name),) = [one for one in machine.model.ellipsoids() if one[3]]
    assert mean == pytest.approx(machine.model.scale(np.array([[6.0, 0.0]]))[0], abs=0.3)
    assert machine.step([[6, 0], [0, 0], [-6, 0]]).processes == [name, None, None]


@pytest.mark.usefixtures("one_gaussian")
def test_cells_learned_with_noise_absorb_it_and_still_show_a_process():
    random = np.random.default_rng(5)

    def noisy(count):
        return mixed(random, random.normal(size=(count, 2)), 0.2, random.uniform(-7, 7, (count, 2)))

    rows, later = noisy(3000), noisy(3000)
    theoretical, learned = (trained(rows, learned_cells=flag, **DENSE_ONLY) for flag in (False, True))
    assert share_over_the_limit(theoretical, later) > 0.9
    assert share_over_the_limit(learned, later) < 0.02
    assert (
        share_over_the_limit(learned, mixed(random, noisy(1000), 0.5, random.normal(1, 0.1, (1000, 2)))) > 0.9
    )
