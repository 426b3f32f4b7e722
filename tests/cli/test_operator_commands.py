"""The operator's commands on real Kafka."""

import json
from typing import get_args

import pytest

from candies.novelty.events import Symptom
from tests.cli.console import Console
from tests.support.kafka import eventually
from tests.support.prometheus import values
from tests.support.worn_pump import Pump

pytestmark = pytest.mark.kafka


class Operator:
    def __init__(self, cluster, workers):
        self.cluster, self.workers = cluster, workers
        self.sent = 0

    def feed(self, samples):
        """The decisions for these samples of one system."""
        self.cluster.send(samples)
        self.sent += len(samples)
        decisions = self.cluster.wait_for("decisions", self.sent)
        return [decision for decision in decisions if decision["system"] == samples[0][0]][-len(samples) :]

    def raised(self, system):
        alerts = [alert for alert in self.cluster.read("alerts") if alert["system"] == system]
        return [(a["event"], a["process"], a["label"]) for a in alerts if a["event"] != "closed"]

    def ask(self, *arguments):
        done = self.workers.run(*arguments, "--json")
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout)

    def steer(self, *arguments):
        """Give a command, and wait until the detector uses the model that it made."""
        (result,) = self.ask(*arguments)
        assert result["applied"]
        system, version = result["system"], result["version"]
        eventually(lambda: self.ask("status", system)[0]["model_version"] == version, "the new model")
        return version


def share_of(decisions, **wanted):
    return sum(wanted.items() <= decision.items() for decision in decisions) / len(decisions)


def test_alert_label_restart_recurrence_share_forget_and_rollback(cluster, tmp_path):
    cluster.create_topics(cluster.settings())
    pump, other = Pump("pump"), Pump("other", seed=1, low_load=True)
    with Console(tmp_path, cluster.overrides(adaptation="wait")) as workers:
        operator = Operator(cluster, workers)
        running = [workers.start("detect"), workers.start("adapt")]
        operator.feed(other.healthy(1200))
        operator.feed(pump.healthy(1200) + pump.faulty(200) + pump.healthy(3000))
        assert operator.raised("pump") == [("opened", "p1", None)]
        (found,) = operator.ask("processes")
        assert (found["system"], found["process"], found["learned"], found["open"]) == (
            "pump",
            "p1",
            True,
            False,
        )
        assert found["features"][0]["name"] in ("vibration", "temperature")
        assert found["features"][0]["symptom"] in get_args(Symptom)

        operator.steer("label", "pump", "p1", "bearing", "--verdict", "malicious")
        assert [worker.stop() for worker in running] == [0, 0]
        detector, _ = workers.start("detect"), workers.start("adapt")

        assert share_of(operator.feed(pump.faulty(60)), status="novel", process="p1") > 0.8
        assert operator.raised("pump") == [("opened", "p1", None), ("recurred", "p1", "bearing")]

        operator.steer("share", "pump", "p1", "--all")
        first_sight = operator.feed(other.faulty(10))
        assert share_of(first_sight, status="novel", process="s1") >= 0.7
        operator.feed(other.faulty(50))
        assert operator.raised("other") == [("recurred", "s1", "bearing")]

        operator.feed(pump.healthy(3000))
        benign = operator.steer("label", "pump", "p1", "--verdict", "benign")
        assert share_of(operator.feed(pump.faulty(100)), status="normal", alarm=False) > 0.8
        assert len(operator.raised("pump")) == 2
        assert values(detector.get(), "candies_alerts_recurred_total", "system") == {"pump": 1, "other": 1}

        operator.steer("forget", "pump", "p1")
        assert operator.ask("processes", "pump") == []
        assert share_of(operator.feed(pump.faulty(1)), status="normal") == 0

        assert operator.steer("rollback", "pump", "--to", benign) > benign
        (back,) = operator.ask("processes", "pump")
        assert (back["process"], back["label"], back["verdict"]) == ("p1", "bearing", "benign")
        assert share_of(operator.feed(pump.faulty(50)), status="normal") > 0.8

        refused = workers.run("forget", "pump", "p9")
        assert refused.returncode == 1
        assert "refused" in refused.stdout
        assert "p9" in refused.stdout
