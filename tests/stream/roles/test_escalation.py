"""An open warning becomes critical, on the real broker."""

import json

import pytest

from candies.stream.monitoring.alert_series import OPEN, OVER
from candies.stream.state.envelopes import Command
from candies.stream.tools.publish import send_command
from tests.cli.console import candies
from tests.stream.rig import series, systems_of, total
from tests.support.records import check_schema
from tests.support.workers import write_config
from tests.support.worsening import escalate_at, mild_fault

pytestmark = pytest.mark.kafka

SAMPLES = mild_fault("a", 1500, range(400, 520))
BOTH_OPEN = {"warning": OPEN, "critical": OPEN}


def states(loop, system="a"):
    found = series(loop, "alert_state", system=system)
    assert {one.labels["event"] for one in found} <= {"opened"}
    assert len({one.labels["severity"] for one in found}) == len(found)
    return {one.labels["severity"]: one.value for one in found}


def label_malicious(rig, system="a"):
    rig.while_stepping(send_command, rig.settings, Command("label", system, "p1", "leak", "malicious"), 120)


@pytest.mark.parametrize("cause", ["label", "sample"])
@pytest.mark.parametrize("escalations", [False, True])
def test_it_adds_one_series_through_a_crash_and_is_published_once_if_asked_for(
    rig, monkeypatch, tmp_path, cause, escalations
):
    rig.configure(adaptation="wait", output={"escalations": escalations})
    if cause == "sample":
        escalate_at(monkeypatch, 470)
    detector, _ = rig.start("detect"), rig.start("adapt")
    rig.cluster.send(SAMPLES[:460])
    rig.outputs("decisions", 460)
    (warning,) = series(detector, "alert_state")
    opened_at = total(detector, "last_opened_timestamp_seconds")
    assert states(detector) == {"warning": OPEN}

    if cause == "label":
        label_malicious(rig)
        rig.until(lambda: states(detector) == BOTH_OPEN, "the verdict")
    rig.cluster.send(SAMPLES[460:480])
    rig.outputs("decisions", 480)
    rig.cluster.send(SAMPLES[480:490])  # These are left in the journal.
    rig.outputs("decisions", 490)
    before = series(detector, "alert_state")
    assert states(detector) == BOTH_OPEN and warning in before

    rig.crash(detector)
    detector = rig.start_ready("detect")
    rig.until(lambda: systems_of(detector), "the restore")
    assert series(detector, "alert_state") == before
    rig.cluster.send(SAMPLES[490:])
    rig.outputs("decisions", len(SAMPLES))
    assert states(detector) == {"warning": OVER, "critical": OVER}
    assert (total(detector, "alerts_opened_total"), total(detector, "alerts_recurred_total")) == (1, 0)
    assert total(detector, "last_opened_timestamp_seconds") == opened_at

    alerts, events = rig.cluster.read("alerts"), ["opened", *["escalated"] * escalations, "closed"]
    assert [one["event"] for one in alerts] == events
    assert [one["severity"] for one in alerts] == ["warning", *["critical"] * escalations, "info"]
    assert len({one["id"] for one in alerts}) == len(alerts)
    assert len({(one["process"], one["since"], one["since_seq"]) for one in alerts}) == 1
    for alert in alerts:
        check_schema("alert", alert)
    tail = "tail", "--no-follow", "--config", write_config(tmp_path / "c.toml", rig.cluster.overrides())
    assert [line.split()[2] for line in candies(*tail).stdout.splitlines()] == events
    assert list(map(json.loads, candies(*tail, "--json").stdout.splitlines())) == alerts


def test_both_series_go_with_their_partition_to_another_worker(rig):
    rig.configure(adaptation="wait")
    detectors, _ = [rig.start_ready("detect"), rig.start_ready("detect")], rig.start("adapt")
    rig.cluster.send(SAMPLES[:460])
    rig.outputs("decisions", 460)
    label_malicious(rig)
    rig.until(lambda: BOTH_OPEN in map(states, detectors), "the verdict")
    heir, owner = sorted(detectors, key=lambda loop: len(states(loop)))
    before = series(owner, "alert_state")
    rig.stop(owner)
    rig.until(lambda: systems_of(heir), "the rebalance")
    assert series(heir, "alert_state") == before
