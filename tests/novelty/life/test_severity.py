"""A mild fault is a warning. One that worsens or is malicious becomes critical, under the same alert."""

import numpy as np
import pytest

from candies import Candies
from tests.novelty.life.plant import HEAT, Site
from tests.novelty.streams import events, pages

SIGMA = HEAT / 12


def severities(outcome):
    return [(alert.event, alert.process, alert.severity) for alert in outcome.events]


@pytest.mark.parametrize(("interval", "samples"), [(60, 60), (60, 400), (1, 3600)])
def test_a_fault_that_ramps_from_5_to_40_deviations_escalates_once(kind, interval, samples):
    plant = Site(*kind, interval)
    outcome = plant.run(samples, np.linspace(5, 40, samples)[:, None] * SIGMA)
    assert severities(outcome)[:2] == [("opened", "p1", "warning"), ("escalated", "p1", "critical")]
    opened, escalated, *rest = outcome.events
    assert [alert.reason for alert in rest[:1]] in ([], ["settled"])
    assert escalated.id != opened.id and escalated.since_seq == opened.since_seq
    assert "has got worse: heat" in escalated.summary and escalated.features[0].observed > 15
    assert escalated not in outcome.alerts


def test_an_escalation_is_not_repeated_after_a_restore_and_counts_as_no_alert(plant):
    plant.run(50, 8 * SIGMA)
    revision = plant.machine.revision
    assert severities(plant.run(20, 40 * SIGMA)) == [("escalated", "p1", "critical")]
    assert plant.machine.revision > revision
    plant.machine = Candies.restore(plant.machine.snapshot(), plant.machine.model)
    assert severities(plant.run(20, 80 * SIGMA)) == []
    assert (plant.machine.gauges().alerts_opened, plant.machine.gauges().alerts_recurred) == (1, 0)


def test_a_mild_fault_stays_a_warning(plant):
    assert severities(plant.run(400, 8 * SIGMA)) == [("opened", "p1", "warning")]


def test_a_large_fault_opens_as_critical_and_its_mild_return_as_a_warning(plant):
    assert severities(plant.run(50, 40 * SIGMA)) == [("opened", "p1", "critical")]
    plant.run(500)
    assert [alert.severity for alert in plant.run(50, 12 * SIGMA).events] == ["warning"]


def test_a_malicious_verdict_escalates_an_open_warning_once(plant):
    plant.run(50, 8 * SIGMA)
    plant.label("p1", "attack", "malicious")
    (alert,) = plant.run(10, 8 * SIGMA).events
    assert (alert.event, alert.severity) == ("escalated", "critical") and "malicious" in alert.summary
    plant.label("p1", "intrusion")
    assert plant.run(10, 8 * SIGMA).events == []


@pytest.mark.parametrize("size", [6, 12])
@pytest.mark.parametrize("still_open", [False, True])
def test_a_benign_verdict_does_not_hide_a_fault_eight_times_as_large(plant, size, still_open):
    plant.run(60, size * SIGMA)
    plant.run(0 if still_open else 500)
    plant.label("p1", "cleaning", "benign")
    assert not pages(plant.run(60, size * SIGMA))
    plant.run(0 if still_open else 500)
    outcome = plant.run(200, 8 * size * SIGMA)
    assert events(outcome) == [("opened", "p2")] and outcome.events[-1].severity == "critical"
