"""Every alert that is raised is closed, once and with its reason, whatever is done to the system."""

from collections import Counter

import numpy as np
import pytest

from candies import Candies, Feature, Parameters
from candies.novelty.adaptation import commands
from candies.novelty.adaptation.training import train
from candies.novelty.mutes import Mute

FEATURES = [Feature(name) for name in "abc"]
FAULTS = np.array([[0, 0, 0], [14, 0, 0], [0, -14, 0], [0, 0, 14], [-14, 14, 0]])
START = 1.7e9


class Operated:
    def __init__(self, seed, **parameters):
        self.rng, self.parameters = np.random.default_rng(seed), Parameters(warmup=200, **parameters)
        self.machine, self.alerts, self.mutes = Candies(FEATURES, self.parameters, "pump"), [], []
        self.run(0, 300)
        self.first = self.machine.model

    def run(self, fault, count):
        times = START + self.machine.seq + np.arange(count)
        outcome = self.machine.step(self.rng.normal(size=(count, 3)) + FAULTS[fault], times)
        self.alerts += outcome.alerts
        return [(alert.event, alert.reason) for alert in outcome.alerts]

    def do(self, action):
        machine, model = self.machine, self.machine.model
        known = [one.process for one in model.processes]
        process = self.rng.choice(known) if known else None
        if action in ("benign", "malicious", "unknown") and process:
            machine.install(commands.label(model, process, verdict=action))
        elif action == "forget" and process:
            machine.install(commands.forget(model, process))
        elif action == "rollback":
            machine.install(commands.rollback(model, self.first))
        elif action == "publish":
            trained = train(FEATURES, self.rng.normal(size=(200, 3)), self.parameters)
            machine.install(trained.published_after(model))
        elif action == "relearn":
            machine.install(commands.relearn(model))
        elif action == "mute":
            self.mutes.append(Mute(len(self.mutes) + 1, 2e9, 60))
            machine.follow_mutes(self.mutes, caught_up=True)
        elif action == "restore":
            self.machine = Candies.restore(machine.snapshot(), model)

    def standing(self):
        """The processes with an alert that has not been closed. It fails for one raised or closed twice."""
        found = set()
        for alert in self.alerts:
            assert (alert.process in found) == (alert.event == "closed") == (alert.reason is not None)
            found ^= {alert.process}
        return found


ACTIONS = ("benign", "malicious", "unknown", "forget", "rollback", "publish", "relearn", "mute", "restore")


@pytest.mark.parametrize("profile", ["calibrated", "paper"])
def test_an_alert_stands_just_while_its_process_alarms_and_none_is_left_at_the_end(profile):
    reasons = Counter()
    for seed in range(6):
        one = Operated(seed, profile=profile, max_processes=2)
        for _ in range(40):
            one.run(
                one.rng.integers(len(FAULTS)), one.rng.choice([40, 150, 250, 600], p=[0.4, 0.3, 0.2, 0.1])
            )
            for action in one.rng.choice(ACTIONS, one.rng.integers(4)):
                one.do(action)
            one.run(0, 0)
            assert one.standing() == {info.process for info in one.machine.processes() if info.open}
        one.machine.close_all("expired")
        one.run(0, 0)
        assert one.standing() == set()
        assert len({alert.id for alert in one.alerts}) == len(one.alerts)
        reasons.update(alert.reason for alert in one.alerts)
    assert set(reasons) >= {"ended", "labelled", "forgotten", "replaced", "relearned", "muted", "expired"}


@pytest.mark.parametrize(
    ("action", "reason"),
    [
        ("benign", "labelled"),
        ("forget", "forgotten"),
        ("rollback", "forgotten"),
        ("publish", "replaced"),
        ("relearn", "relearned"),
        ("mute", "muted"),
    ],
)
def test_a_command_closes_the_alert_with_no_further_sample_and_through_a_snapshot(action, reason):
    one = Operated(0)
    assert one.run(1, 100) == [("opened", None)]
    one.do(action)
    one.do("restore")
    assert one.run(0, 0) == [("closed", reason)]
    opened, closed = one.alerts
    assert (closed.seq, closed.time, closed.severity) == (399, START + 399, "info")
    assert (closed.since, closed.since_seq) == (opened.since, opened.since_seq) == (START + 300, 300)
    assert closed.summary.startswith("The alert for process p1 of pump is closed: ")


def test_a_malicious_verdict_closes_nothing_and_brings_back_a_process_that_was_benign():
    one = Operated(0)
    one.run(1, 100)
    one.do("malicious")
    assert one.run(1, 10) == []
    one.do("benign")
    one.do("malicious")
    assert one.run(1, 10) == [("closed", "labelled"), ("recurred", None)]
    assert one.alerts[-1].severity == "critical"
