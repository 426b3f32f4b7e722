"""The hosts' state: bounded, the same after a restart, and open to what the first release stored."""

import json
from dataclasses import asdict
from itertools import islice

import pytest

from benchmarks.evaluation.network.attacks import KINDS, Attacker
from benchmarks.evaluation.network.logs import as_eve, merged
from candies.features.monitor import Monitor
from candies.features.presets import Preset
from candies.novelty.hosts import learning
from candies.novelty.model import Model
from candies.settings import Settings
from tests.features.network.test_hosts import HOST, NOW, OTHER, OUTSIDER, quiet, sensor
from tests.support.needs import ROOT
from tests.support.network import (
    HOUR,
    browsing,
    flow,
    repeating,
    scanning,
    syslog,
    together,
)
from tests.support.records import START, alerts_of, decision_messages, output, pages, run

STORED = ROOT / "tests" / "fixtures" / "network-1"


def restarted(watcher, preset=None):
    model = Model.from_bytes(watcher.machine.model.to_bytes())
    return Monitor.restore(watcher.snapshot(), model, preset or watcher.preset, None)


def test_restarts_and_batch_sizes_change_nothing():
    attacks = (Attacker(f"10.0.0.{n}", NOW + 600 * n, 0, []).attack(kind) for n, kind in enumerate(KINDS, 1))
    flood = Attacker(OUTSIDER, NOW + HOUR, 0, [], "10.0.0.1").spoofed_flood(6000, 600)
    flows, steady = together(quiet(NOW, 5), flood, *attacks), sensor()
    broken, decisions, alerts = restarted(steady), [], []
    expected = output(steady, flows, len(flows))
    for start in range(0, len(flows), 211):
        result = run(broken := restarted(broken), flows[start : start + 211], start)
        decisions, alerts = decisions + decision_messages(result), alerts + result.alerts
    assert decisions == expected[0]
    assert [(one.id, one.summary, [item.seq for item in one.evidence]) for one in alerts] == [
        (one["id"], one["summary"], [item["seq"] for item in one["evidence"]]) for one in expected[1]
    ]
    assert broken.snapshot() == steady.snapshot() and len(alerts) == 18


def test_forged_sources_fill_no_more_than_their_table_and_hide_no_attack():
    watcher = sensor()
    flood = Attacker(OUTSIDER, NOW, 0, [], "10.0.0.1").spoofed_flood(60_000, HOUR)
    flows = merged(scanning(HOST, NOW + 900, 60, 30), flood, repeating(OUTSIDER, NOW + 900, 500, 4))
    found = pages(watcher, list(islice(flows, 20_000)))
    size = len(watcher.snapshot())
    found += pages(watcher, list(flows))
    assert len(watcher.snapshot()) < 1.02 * size
    assert sorted(found) == [
        ("opened", "10.0.0.1", "many_sources"),
        ("opened", HOST, "scan"),
        ("opened", OUTSIDER, "many_flows"),
    ]


def test_the_inside_table_stops_growing_and_keeps_a_slow_scan():
    watcher = sensor()
    forged = [
        flow(NOW + n / 40, f"10.{1 + n // 62500}.{n // 250 % 250}.{n % 250}", "8.8.8.8", 53, "S0")
        for n in range(90_000)
    ]
    assert pages(watcher, together(forged, scanning(HOST, NOW + 900, 45, 30))) == [("opened", HOST, "scan")]
    assert watcher.machine._detector.state["watch"]["inside_size"] == learning.MOST_INSIDE


def test_tallies_of_hosts_that_have_gone_are_dropped():
    watcher = sensor()
    run(watcher, [flow(NOW + n, f"10.9.{n // 250}.{n % 250}", "8.8.8.8", 53) for n in range(3000)])
    crowded = watcher.machine._detector.state.head.tally_size
    run(watcher, quiet(NOW + HOUR, 3))
    assert watcher.machine._detector.state.head.tally_size < crowded / 4


def test_with_another_window_the_hosts_warm_up_again_and_keep_their_processes():
    watcher = sensor()
    assert len(alerts_of(watcher, scanning(HOST, NOW, 99) + quiet(NOW + 1, 1))) == 2
    watcher = restarted(watcher, Preset(Settings(input={"preset": "zeek", "host_window": 600}).input))
    decisions = decision_messages(run(watcher, quiet(NOW + HOUR, 0.5)))
    assert decisions[0]["status"] == "warming_up" != decisions[-1]["status"]
    assert pages(watcher, scanning(HOST, NOW + 2 * HOUR, 99)) == [("recurred", HOST, "scan")]


@pytest.mark.parametrize("preset", ["zeek", "suricata"])
def test_a_sensor_of_the_first_release_keeps_its_processes_and_their_labels(preset):
    def taken(flows):
        return flows if preset == "zeek" else list(map(as_eve, flows))

    settings, model = (
        Settings(input={"preset": preset}),
        Model.from_bytes((STORED / f"{preset}.model").read_bytes()),
    )
    stored = (STORED / f"{preset}.snapshot").read_bytes()
    watcher = Monitor.restore(stored, model, Preset(settings.input), settings.parameters())
    for info, before in zip(
        watcher.machine.processes(), json.loads((STORED / f"{preset}.json").read_text()), strict=True
    ):
        assert before.items() <= json.loads(json.dumps(asdict(info))).items()

    # The mixture is on watch until the hosts have been seen for a window, and what was named is known after.
    for start in (START + 5000, START + 5000 + 2 * HOUR):
        scan = alerts_of(watcher, taken(scanning(HOST, start, 300)))
        assert ("recurred", "p1", "scan", "malicious") in [
            (one["event"], one["process"], one["label"], one["verdict"]) for one in scan
        ]
        healthy = browsing(start + 200, 600) + syslog(OTHER, start + 900, 300) + browsing(start + 1300, 5800)
        result = run(watcher, taken(healthy))
        # As in that release, the mixture takes the first log lines for a process of their own.
        assert [alert.event for alert in result.alerts].count("opened") == (start == START + 5000)
        assert result.classes.count("logging") > 200
        assert "warming_up" not in {one["status"] for one in decision_messages(result)}
    upload = [flow(start + 2 * HOUR, OTHER, "203.0.113.9", 443, sent=10**9)]
    assert pages(restarted(watcher), taken(upload)) == [("opened", OTHER, "upload")]
