"""A release's workers are replaced by today's in the middle of a stream, with no other step."""

import pytest

from tests.novelty.storage.plant import BENIGN, CORRELATIONS, MALICIOUS, NEW, OPEN, Plant
from tests.support.kafka import eventually
from tests.support.pumps import by_system, interleave
from tests.support.released import RELEASES, released_environment
from tests.support.workers import Workers

pytestmark = pytest.mark.kafka

SETTINGS = {"adaptation": "wait", "detector": {"warmup": 600}}
LABELLED, TAKEOVER, END, YOUNG = 2000, 2100, 3600, 1800
"""Rows: the operator answers, the old detector stops, the streams end, and a late system begins."""
STORIES = {
    "known": [(1200, 0), (150, MALICIOUS), (1050, 0), (150, MALICIOUS), (1050, 0)],
    "benign": [(1200, 0), (150, BENIGN), (1050, 0), (150, BENIGN), (1050, 0)],
    "open": [(1880, 0), (350, OPEN), (1370, 0)],
    "new": [(TAKEOVER + 10, 0), (150, NEW), (END - TAKEOVER - 160, 0)],
    "young": [(END - YOUNG, 0)],
}


def stream(story, samples):
    plant = Plant(CORRELATIONS[samples])
    records = (record for part in STORIES[story] for record in plant.records(*part))
    sensors = ({name: record[name] for name in ("time", "flow", "heat", "noise")} for record in records)
    return [None] * YOUNG * (story == "young") + [(f"{story}-{samples}", record) for record in sensors]


def told(alerts):
    return [(alert["event"], alert["process"], alert["label"]) for alert in alerts]


def has_journal(cluster):
    state = {record.key(): record.value() for record in cluster.records("state")}
    return any(value for key, value in state.items() if b"/journal-" in key)


@pytest.mark.parametrize("release", RELEASES)
def test_systems_go_on_with_their_numbers_labels_and_open_alerts(rig, tmp_path, release):
    if (released := released_environment(release)) is None:
        pytest.skip(f"this checkout lacks commit {release}")
    rig.configure(**SETTINGS)
    streams = [stream(story, samples) for story in STORIES for samples in CORRELATIONS]
    first, second, rest = (
        interleave(*(one[part] for one in streams))
        for part in (slice(LABELLED), slice(LABELLED, TAKEOVER), slice(TAKEOVER, None))
    )
    with Workers(tmp_path, rig.cluster.overrides(**SETTINGS)) as workers:
        detector, adapter = (workers.start(role, env=released) for role in ("detect", "adapt"))
        rig.cluster.send(first)
        assert ("score" in rig.cluster.wait_for("decisions", len(first), timeout=300)[0]) == (
            RELEASES[release] > 1
        )
        for samples in CORRELATIONS:
            for story, name, verdict in (("known", "leak", "malicious"), ("benign", "cleaning", "benign")):
                words = f"{story}-{samples}", "p1", name, f"--verdict={verdict}"
                assert workers.run("label", *words, env=released).returncode == 0
        adapter.kill()
        rig.cluster.send(
            second
        )  # The open processes' requests may go unanswered, and their samples stay held.
        rig.cluster.wait_for("decisions", len(first) + sum(not name.startswith("open") for name, _ in second))
        assert detector.stop() == 0
        assert has_journal(rig.cluster) == (RELEASES[release] > 1)
        before = rig.cluster.read("alerts")
        for samples in CORRELATIONS:
            assert told(by_system(before)[f"open-{samples}"]) == [("opened", "p1", None)]

        rig.cluster.send(rest)
        new = rig.start("detect"), rig.start("adapt")
        decisions = by_system(rig.outputs("decisions", len(first + second + rest)))
        for name, own in decisions.items():
            assert [one["seq"] for one in own] == list(range(END - YOUNG * name.startswith("young")))
            assert [one["status"] for one in own].count("warming_up") == 600
        earlier = {alert["id"] for alert in before}
        after = by_system(alert for alert in rig.cluster.read("alerts") if alert["id"] not in earlier)
        expected = {
            "known": [("recurred", "p1", "leak"), ("closed", "p1", "leak")],
            "open": [("closed", "p1", None)],
            "new": [("opened", "p1", None), ("closed", "p1", None)],
        }
        assert {name: told(own) for name, own in after.items()} == {
            f"{story}-{samples}": events for story, events in expected.items() for samples in CORRELATIONS
        }
        assert len(rig.cluster.read("alerts")) == len(before) + sum(map(len, after.values()))
        for samples in CORRELATIONS:
            assert [
                one["seq"] for one in decisions[f"open-{samples}"][LABELLED:2230] if not one["alarm"]
            ] == []
            assert [one["class"] for one in decisions[f"benign-{samples}"][2400:2550]].count("cleaning") > 120

        for loop in new:
            rig.stop(loop)
        back = workers.start("detect", env=released)
        eventually(
            lambda: not back.alive or f"Working on {rig.cluster.prefix}" in back.log,
            "the released worker to read the state",
        )
        assert {1: "cannot read the state", 2: "format version 3"}[RELEASES[release]] in back.log
        eventually(lambda: not back.alive, "the released worker to end")
