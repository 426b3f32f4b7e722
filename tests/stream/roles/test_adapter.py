"""The adapter as the only writer of models: requests, trained models and commands."""

import numpy as np
import pytest

from candies.errors import CandiesError
from candies.novelty.adaptation.training import train
from candies.novelty.feature import Feature
from candies.stream.state.envelopes import Command, Fit
from candies.stream.tools.inspect import read_models, read_systems
from candies.stream.tools.publish import publish_model, send_command, send_commands
from candies.stream.tools.reset import reset
from tests.stream.rig import WARMUP, total
from tests.support.pumps import FEATURES, by_system, pump

pytestmark = pytest.mark.kafka


def trained(rig, names=FEATURES):
    rows = np.array([[sample[name] for name in names] for _, sample in pump("template", 600)])
    return train([Feature(name) for name in names], rows, rig.settings.parameters())


def order(rig, *arguments, **fields):
    return rig.while_stepping(send_command, rig.settings, Command(*arguments, **fields), 120)


def publish(rig, model, system):
    return rig.while_stepping(publish_model, rig.settings, model, system, 120)


@pytest.fixture
def learned(rig):
    """System a has learned process p1, and b only its healthy state."""
    rig.configure(adaptation="wait")
    rig.cluster.send(pump("a", 700, [range(400, 700)]) + pump("b", 300))
    rig.start("detect"), rig.start("adapt")
    rig.outputs("decisions", 1000)
    return rig


def test_commands_take_effect_reach_the_detector_and_survive_a_restart(learned):
    rig, version = learned, read_models(learned.settings)["a"].version
    labelled = order(rig, "label", "a", process="p1", label="cavitation", verdict="benign")
    assert (labelled.applied, labelled.version) == (True, version + 1)
    rig.until(lambda: read_systems(rig.settings, "a")[0].monitor.machine.model.version == version + 1)
    assert order(rig, "share", "b", process="p1", source="a").applied
    assert order(rig, "forget", "a", process="p1").applied
    models = read_models(rig.settings)
    assert [[known.label for known in models[name].processes] for name in "ab"] == [[], ["cavitation"]]
    rig.crash(rig.loops[1])
    rig.start("adapt")
    assert order(rig, "rollback", "a").version == version + 3
    assert [known.label for known in read_models(rig.settings)["a"].processes] == ["cavitation"]
    assert order(rig, "rollback", "a", version=version).applied
    assert [known.label for known in read_models(rig.settings)["a"].processes] == [None]


def test_a_command_that_cannot_be_applied_says_why_and_changes_nothing(learned):
    reasons = {
        Command("label", "nobody", process="p1", verdict="benign"): "has no model",
        Command("forget", "a", process="p9"): "p9",
        Command("rollback", "b"): "no earlier version",
        Command("rollback", "a", version=77): "not among the earlier ones kept: 1",
        Command("share", "b", process="p1", source="nobody"): "no model to share from",
        Command("publish", "a", model=b"junk"): "damaged",
    }
    before = len(learned.cluster.records("models"))
    results = learned.while_stepping(send_commands, learned.settings, list(reasons), 120)
    for result, reason in zip(results, reasons.values(), strict=True):
        assert not result.applied and reason in result.message
    assert len(learned.cluster.records("models")) == before


def test_repeated_requests_and_commands_change_nothing_and_bad_ones_are_rejected(learned):
    rig = learned
    order(rig, "rollback", "a")
    rig.stop(rig.loops[1])
    before = len(rig.cluster.records("models"))
    repeats = [(record.key(), record.value()) for record in rig.cluster.records("requests")]
    bad = [
        (b"a", b"\xc1"),
        (None, None),
        (b"a", Fit("a", b"junk", None).to_bytes()),
        (b"b", repeats[-1][1] + b"x"),
    ]
    rig.cluster.send(repeats + bad, topic="requests")
    adapter = rig.start("adapt")
    assert sorted(one["cause"] for one in rig.outputs("rejected", 4)) == ["bad_state", *["undecodable"] * 3]
    rig.until(lambda: total(adapter, "lag_records") == 0)
    rig.stop(adapter)
    assert (len(rig.cluster.records("models")), len(rig.cluster.records("results"))) == (before, 1)


def test_without_an_adapter_a_command_says_that_it_stays_queued_and_is_applied_later(rig):
    rig.configure()
    with pytest.raises(CandiesError, match="stays queued"):
        publish_model(rig.settings, trained(rig), None, timeout=0.2)
    rig.start("adapt")
    assert rig.outputs("results", 1)[0]["applied"]


def test_systems_start_from_the_fleet_model_or_their_own_and_then_learn_for_themselves(rig, caplog):
    rig.configure(adaptation="wait")
    rig.start("adapt")
    publish(rig, trained(rig), None)
    publish(rig, trained(rig, FEATURES[:2]), "own")
    detector = rig.start("detect")
    rig.cluster.send(pump("a", 400, [range(100, 400)]) + pump("b", 50) + pump("own", 50))
    decisions = by_system(rig.outputs("decisions", 500))
    assert not any(one["status"] == "warming_up" for own in decisions.values() for one in own)
    assert sum(one["status"] == "novel" for one in decisions["a"][-100:]) > 90
    assert read_models(rig.settings).keys() == {None, "own", "a"}
    assert [len(system.monitor.features) for system in read_systems(rig.settings)] == [4, 4, 2]
    publish(rig, trained(rig), None), publish(rig, trained(rig), None)
    rig.until(lambda: total(detector, "model_version", system="b") == 3, "the newer fleet model")
    assert "cannot be used" not in caplog.text, "a system with its own model is not offered the fleet's"
    with pytest.raises(CandiesError, match="runs on other features"):
        publish(rig, trained(rig), "own")


def test_a_running_system_that_cannot_take_a_published_model_goes_on_learning(rig, caplog):
    rig.configure(adaptation="wait")
    rig.start("adapt"), rig.start("detect")
    publish(rig, trained(rig), None)
    samples = pump("a", 400, [range(100, 400)])
    rig.cluster.send(samples[:50])
    rig.outputs("decisions", 50)
    publish(rig, trained(rig, FEATURES[:2]), "a")
    rig.until(lambda: "System 'a' keeps its model" in caplog.text)
    rig.cluster.send(samples[50:])
    assert rig.outputs("decisions", 400)[-1]["model_version"] > 2
    assert len(read_models(rig.settings)["a"].features) == 4


def test_after_a_reset_a_system_starts_from_its_model_or_without_it_warms_up(learned):
    rig = learned
    while rig.loops:
        rig.stop(rig.loops[0])
    reset(rig.settings, "a", models=True)
    reset(rig.settings, "b", models=False)
    rig.cluster.send(pump("a", WARMUP + 1) + pump("b", 300, [range(100, 300)]))
    rig.start("detect"), rig.start("adapt")
    decisions = by_system(rig.outputs("decisions", 1301 + WARMUP)[1000:])
    assert [decisions["a"][row]["model_version"] for row in (0, -1)] == [0, 1]
    assert decisions["b"][0]["model_version"] == 1 < decisions["b"][-1]["model_version"]


def test_a_damaged_model_affects_only_its_own_system(rig):
    rig.configure()
    rig.cluster.send([(b"a", b"junk")], topic="models")
    rig.cluster.send(pump("a", 1) + pump("b", 1))
    rig.start("detect")
    (rejection,) = rig.outputs("rejected", 1)
    assert (rejection["system"], rejection["cause"]) == ("a", "bad_state")
    assert [one["system"] for one in rig.outputs("decisions", 1)] == ["b"]
