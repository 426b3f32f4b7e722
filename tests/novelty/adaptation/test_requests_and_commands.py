"""The adapter's answers, and the operator's commands."""

from dataclasses import replace

import numpy as np
import pytest

from candies import Candies, Feature, Parameters
from candies.errors import CommandError
from candies.novelty.adaptation.answer import adapt
from candies.novelty.adaptation.commands import forget, label, rollback, share
from candies.novelty.adaptation.training import train
from candies.novelty.request import Request
from tests.novelty.streams import (
    FAR,
    MODES,
    NORMAL,
    clustered,
    events,
    features,
    healthy,
    machine,
    mixed,
    novel_share,
    warmed,
    without_adapter,
)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def taught(rng):
    """A system that has learned p1, which has since closed."""
    one = warmed(rng)
    one.step(np.vstack([mixed(rng, 600)[0], healthy(rng, 300)]))
    return one


def test_a_request_has_the_same_answer_after_transport_and_a_repeat_changes_nothing(rng):
    one = warmed(rng)
    (request,) = without_adapter(one, clustered(rng, 200)).requests
    model = adapt(one.model, Request.from_bytes(request.to_bytes()))
    assert model.to_bytes() == adapt(one.model, request).to_bytes()
    assert (model.version, model.components) == (2, 3)
    assert adapt(model, request) is model


def test_a_failed_fit_keeps_the_old_components_and_the_process_is_learned_later(rng):
    one = warmed(rng)
    (request,) = without_adapter(one, clustered(rng, 100)).requests
    failed = adapt(one.model, replace(request, rows=request.rows * np.inf))
    assert "request 2 (cluster) failed" in failed.failure and failed.components == 2
    one.install(failed)
    assert events(one.step(np.vstack([mixed(rng, 600)[0], healthy(rng, 300)]))) == [("closed", "p1")]
    assert one.model.failure is None and one.processes()[0].learned


def test_a_trained_classifier_needs_no_warm_up_and_a_new_process_gets_a_class(rng):
    modes = rng.integers(2, size=800)
    names = np.array(["idle", "loaded"])
    model = train(features(), MODES[modes] + rng.normal(size=(800, 3)), Parameters(), names[modes].tolist())
    one = machine()
    one.install(model)
    assert one.step(MODES).classes == ["idle", "loaded"]
    assert one.step(FAR + 0.5 * rng.normal(size=(40, 3))).classes[-1] == "p1"


def test_a_benign_process_is_normal_and_quiet(rng, taught):
    taught.install(label(taught.model, "p1", "cleaning", "benign"))
    rows, own = mixed(rng, 500)
    outcome = taught.step(rows)
    assert not outcome.alerts and not outcome.decisions["alarm"].any()
    assert (outcome.decisions["status"][own] == NORMAL).mean() > 0.95 and "cleaning" in outcome.classes


def test_a_malicious_process_is_named_when_it_recurs(rng, taught):
    taught.install(label(taught.model, "p1", "cavitation", "malicious"))
    (alert,) = taught.step(mixed(rng, 300)[0]).alerts
    assert (alert.event, alert.label, alert.verdict) == ("recurred", "cavitation", "malicious")


def test_a_forgotten_or_rolled_back_process_is_new_again_under_a_new_number(rng):
    one = warmed(rng)
    first = one.model
    one.step(mixed(rng, 300)[0])
    one.install(forget(one.model, "p1"))
    assert events(one.step(mixed(rng, 300)[0])) == [("closed", "p1"), ("opened", "p2")]
    one.install(rollback(one.model, first))
    assert events(one.step(mixed(rng, 300)[0])) == [("closed", "p2"), ("opened", "p3")]


def test_a_shared_process_is_known_at_first_sight_under_other_scaling_and_order(rng, taught):
    other = Candies(features()[::-1], Parameters(warmup=500))
    other.step(rng.normal([0, 0, -20], [0.5, 0.2, 3], size=(600, 3)))
    other.install(share(taught.model, "p1", other.model))
    outcome = other.step((FAR + 0.7 * rng.normal(size=(50, 3)))[:, ::-1])
    assert outcome.processes[0] == "s1" and novel_share(outcome) > 0.95
    assert events(outcome) == [("recurred", "s1")]
    assert [known.process for known in share(taught.model, "p1", other.model).processes] == ["s1"]


def test_a_command_that_cannot_apply_says_why(rng, taught):
    with pytest.raises(CommandError, match="no process p7; it has p1"):
        forget(taught.model, "p7")
    with pytest.raises(CommandError, match="is not a process"):
        label(taught.model, "seven")
    other = train([Feature("flow"), Feature("heat"), Feature("rpm")], healthy(rng, 100), Parameters())
    with pytest.raises(CommandError, match="differ in noise, rpm"):
        share(taught.model, "p1", other)


def test_a_model_retrained_in_other_units_replaces_the_scaling_of_a_running_system(rng):
    rows, one = healthy(rng, 500), machine()
    one.install(train(features(), rows, Parameters()))
    one.install(train(features(), 4 * rows, Parameters()).published_after(one.model))
    assert one.step(4 * MODES).decisions["distance"].max() < 0.5
