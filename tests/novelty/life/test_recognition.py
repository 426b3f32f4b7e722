"""The adapter's component is what recognises a process, and what a verdict acts through."""

from dataclasses import replace

import numpy as np
import pytest

from candies import Candies, Feature, Parameters
from candies.novelty.adaptation.commands import share
from candies.novelty.vector_components import RANK, fit_component
from tests.novelty.life.plant import DAY, FLOW, HEAT, Site
from tests.novelty.streams import answer, correlated, events, features, machine, pages, without_adapter


def visit(plant, fault, rest=2 * DAY + 77):
    return pages(plant.run(40, fault)) + pages(plant.run(rest))


def test_a_fault_recurs_under_its_label_and_another_does_not(plant):
    found = []
    for fault in (HEAT, 1.2 * HEAT, FLOW, -HEAT, 0.9 * HEAT, FLOW):
        found += visit(plant, fault)
        plant.label("p1", "overheating")
    assert [(alert.event, alert.process) for alert in found] == [
        *[("opened", "p1"), ("recurred", "p1"), ("opened", "p2")],
        *[("opened", "p3"), ("recurred", "p1"), ("recurred", "p2")],
    ]
    assert found[4].label == "overheating"


def test_a_fault_is_recognised_on_a_baseline_that_has_moved(plant):
    visit(plant, HEAT)
    plant.run(2000, FLOW)
    assert events(plant.run(40, FLOW + HEAT)) == [("recurred", "p1")]


def test_a_benign_process_is_silent_until_its_component_is_taken_away(plant):
    visit(plant, HEAT)
    plant.label("p1", "cleaning", "benign")
    outcome = plant.run(100, HEAT)
    assert not outcome.alerts and not outcome.decisions["alarm"].any() and outcome.classes[-1] == "cleaning"
    assert [alert.process for alert in pages(plant.run(500)) + visit(plant, FLOW)] == ["p2"]
    model = plant.machine.model
    bare = tuple(known._replace(component=None) for known in model.processes)
    plant.machine.install(replace(model, processes=bare).published_after(model))
    assert [(alert.event, alert.process) for alert in visit(plant, HEAT)] == [("opened", "p3")]


def test_another_fault_during_a_benign_one_pages(plant):
    visit(plant, HEAT)
    plant.label("p1", "cleaning", "benign")
    plant.run(100, HEAT)
    (alert,) = plant.run(40, HEAT + FLOW).alerts
    assert alert.event == "opened" and "flow" in [feature.name for feature in alert.features]


def test_a_shared_process_is_known_in_other_units_and_order_and_claims_nothing_else(kind):
    plant, other = Site(*kind), Candies(features()[::-1], Parameters(warmup=500))
    visit(plant, HEAT)
    rows = 100 + correlated(np.random.default_rng(7), 2600, kind[0]) * [3, 0.7, 0.2]
    rows[1500:1540, 1] += 12
    rows[2500:2540, 0] += 36
    other.step(rows[:1400])
    other.install(share(plant.machine.model, "p1", other.model))
    assert [(a.event, a.process) for a in pages(other.step(rows[1400:]))] == [
        ("recurred", "s1"),
        ("opened", "p1"),
    ]


def test_a_detector_that_is_ahead_of_its_adapter_recognises_as_one_that_waits():
    rows = correlated(np.random.default_rng(0), 6000)
    for start, length, fault in ((1500, 300, HEAT), (2500, 9, FLOW), (3500, 40, HEAT), (4500, 40, FLOW)):
        rows[start : start + length] += fault
    rows[5500:5540] += HEAT
    waiting, ahead = machine(), machine()
    waiting.step(rows[:1000]), ahead.step(rows[:1000])
    expected, outcome = waiting.step(rows[1000:]), without_adapter(ahead, rows[1000:5000])
    assert [request.kind for request in outcome.requests[:3]] == ["excursion", "vectors", "vectors"]
    ahead = Candies.restore(ahead.snapshot(), ahead.model)
    alerts = outcome.alerts + without_adapter(ahead, rows[5000:]).alerts
    assert [(a.event, a.id) for a in alerts] == [(a.event, a.id) for a in expected.alerts]
    assert [alert.process for alert in pages(expected)] == ["p1", "p2", "p1", "p2", "p1"]
    answer(ahead)
    assert (ahead.model.known(1).component.offset == waiting.model.known(1).component.offset).all()


def test_two_runs_fuse_to_the_moments_of_both():
    rng = np.random.default_rng(0)
    first, second = rng.normal(3, size=(30, RANK)), rng.normal(-1, size=(30, RANK))
    whitener = np.triu(rng.uniform(0.5, 2, (RANK, RANK)))
    fused = fit_component(fit_component(None, first, whitener, 5), second, whitener, 9)
    alone = [fit_component(None, run, whitener, 5) for run in (first, second)]
    gap, spreads = alone[0].offset - alone[1].offset, [one.directions.T @ one.directions for one in alone]
    assert fused.offset == pytest.approx(alone[0].offset - gap / 2, abs=1e-5) and fused.size == 9
    expected = sum(spreads) / 2 + np.outer(gap, gap) / 4
    assert fused.directions.T @ fused.directions == pytest.approx(expected, abs=1e-4)


def test_wide_systems_recognise_too():
    rows = correlated(np.random.default_rng(0), 4000, width=60)
    for start, moved in ((2000, slice(0, 5)), (2600, slice(30, 33)), (3200, slice(0, 5))):
        rows[start : start + 40, moved] += 9
    found = pages(Candies([Feature(f"x{d}") for d in range(60)]).step(rows))
    assert [alert.process for alert in found] == ["p1", "p2", "p1"]
