"""The paper profile, sample by sample, against the literal algorithms and against DBSCAN."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.cluster import DBSCAN

from candies.novelty.adaptation.answer import adapt
from candies.novelty.adaptation.training import train
from candies.novelty.advance import STATUSES, advance
from candies.novelty.feature import Feature
from candies.novelty.machine import Candies
from candies.novelty.parameters import Parameters
from candies.novelty.triggers.randomness import uniform
from tests.novelty.triggers.paper_oracle import PaperOracle


def started(training, **settings):
    parameters = Parameters(profile="paper", max_components=256, max_processes=100, **settings)
    features = [Feature(f"x{column}") for column in range(training.shape[1])]
    machine = Candies(features, parameters)
    machine.install(train(features, training, parameters))
    return machine, parameters


def known_rows(random, count, width):
    """Three components of unequal weight, two of which overlap."""
    centres = np.array([0.0, 3.0, 12.0])[random.choice(3, count, p=[0.5, 0.2, 0.3])]
    return random.normal(size=(count, width)) + centres[:, None] * np.eye(width)[0]


def eventful_rows(random, width):
    """Known rows and noise, with a process in empty space and then one in a dense region."""
    rows, choice = known_rows(random, 1500, width), random.random(1500)
    for part, share, centre, spread in [
        (slice(None), 0.06, 0, 15),
        (slice(300, 600), 0.3, -7, 0.7),
        (slice(800, 1100), 0.6, 0, 0.1),
    ]:
        chosen = choice[part] < share
        rows[part][chosen] = random.normal(centre, spread, (chosen.sum(), width))
    return rows


@pytest.mark.parametrize(
    ("width", "settings"),
    [
        (2, {"learned_cells": False}),
        (2, {"alpha": 0.9, "epsilon": 0.3, "buffer_size": 25, "window": 30, "moving_average": 7, "seed": 5}),
        (
            5,
            {
                "learned_cells": False,
                "alpha": 0.8,
                "epsilon": 1.2,
                "min_points": 6,
                "buffer_size": 70,
                "significance": 0.05,
            },
        ),
    ],
)
def test_every_decision_equals_the_literal_algorithms(width, settings):
    random = np.random.default_rng(width)
    machine, p = started(known_rows(random, 1500, width), **settings)
    oracle = PaperOracle(
        width,
        p.alpha,
        p.epsilon or 2,
        p.min_points,
        p.buffer_size,
        p.window_size,
        p.average_size,
        p.significance,
    )
    model, misfit, seen = None, False, set()

    for seq, row in enumerate(eventful_rows(random, width)):
        if model is not machine.model:
            model = machine.model
            oracle.adopt(model.ellipsoids(), model.parts.edges if p.learned_cells else None)
        with np.errstate(over="ignore"):
            verdict = oracle.candies(model.scale(row[None])[0], uniform.py_func(p.seed, seq, 0))
        outcome = advance([machine], np.zeros(1, int), row, np.array([seq]))
        (decision,) = outcome.decisions

        status = (
            "novel"
            if verdict.cluster or verdict.process
            else "suspicious"
            if verdict.suspicious
            else "normal"
        )
        assert STATUSES[decision["status"]] == status, seq
        assert_allclose(
            [decision["distance"], decision["nu_2snd"], decision["average_novelty"]],
            [verdict.distance, oracle.nu_2snd, oracle.average_novelty],
            rtol=1e-4,
            atol=1e-5,
            err_msg=f"sample {seq}",
        )
        assert len(outcome.requests) == bool(verdict.cluster), seq
        if verdict.cluster:
            assert_allclose(outcome.requests[0].rows, verdict.cluster, atol=1e-5)
            machine.install(adapt(model, outcome.requests[0]))
        else:
            assert outcome.processes == [verdict.process], seq
        was, misfit = misfit, max(oracle.novelties, default=0) > 1
        dense = [alert.event for alert in outcome.alerts if alert.region == "high_density"]
        assert dense == ([] if was == misfit else ["opened" if misfit else "closed"]), seq
        seen |= {status, *dense}

    assert seen >= {"normal", "suspicious", "novel", "opened"}
    assert machine.model.version > 1


@pytest.mark.parametrize("buffer_size", [30, 64, 100, 130])
def test_the_buffers_clusters_equal_dbscans_through_merges_and_evictions(buffer_size):
    random = np.random.default_rng(buffer_size)
    machine, _ = started(
        random.normal(size=(500, 2)), epsilon=0.9, buffer_size=buffer_size, min_points=buffer_size
    )
    rows = random.uniform(10, 10 + 1.1 * buffer_size**0.5, (200, 2))
    points, expected = machine.model.scale(rows), []
    for end in range(1, len(rows) + 1):
        labels = DBSCAN(eps=0.9, min_samples=2).fit_predict(points[max(end - buffer_size, 0) : end])
        expected.append(1 - (labels.max() + 1 + np.sum(labels == -1)) / len(labels))

    outcome = machine.step(rows)

    assert not outcome.requests
    assert_allclose(outcome.decisions["nu_2snd"], expected, atol=1e-6)


def test_one_sample_that_bridges_two_clusters_completes_a_process():
    machine, _ = started(np.random.default_rng(0).normal(size=(2000, 1)), epsilon=1.0, min_points=7)
    outcome = machine.step(np.array([10, 10.1, 10.2, 11.8, 11.9, 12, 30, 11])[:, None])
    assert [(alert.seq, alert.samples) for alert in outcome.alerts] == [(7, 7)]


def test_the_defaults_are_those_of_the_papers_table():
    p = Parameters(profile="paper")
    assert (p.alpha, p.cell_count, p.window_size, p.average_size) == (0.95, 20, 100, 200)
    assert (p.significance, p.buffer_size, p.min_points) == (0.01, 100, 10)
