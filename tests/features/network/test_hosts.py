"""What each host does over event time: who is paged for, who is not, and what the alert says."""

import random

import pytest

from benchmarks.evaluation.network.attacks import KINDS, Attacker
from benchmarks.evaluation.network.logs import as_eve
from candies.features.monitor import Monitor
from candies.features.presets import Preset
from candies.formats.alerts.ecs import ecs_alert
from candies.formats.alerts.eve import eve_alert
from candies.novelty.adaptation.commands import forget, label
from candies.settings import Settings
from tests.support.network import HOUR, browsing, flow, repeating, scanning, together
from tests.support.records import START, alerts_of, check_schema, decision_messages, pages, run

NOW = START + 2 * HOUR
HOST, OTHER, OUTSIDER = "10.0.0.7", "10.0.0.8", "192.0.2.66"
BEHAVIOURS = ("scan", "scan", "many_flows", "new_peers", "many_flows", "beacon", "upload", "upload")


def sensor(*more, preset="zeek", detector=None, **settings):
    """It has seen two healthy hours, with `more` among them."""
    chosen = Settings(input={"preset": preset, **settings}, detector={"warmup": 200, **(detector or {})})
    watcher = Monitor("tap", Preset(chosen.input), chosen.parameters())
    flows = together(quiet(START, 2), *more)
    assert alerts_of(watcher, flows if preset == "zeek" else list(map(as_eve, flows))) == []
    return watcher


def quiet(start, hours):
    return browsing(start, hours * HOUR, gap=20)


@pytest.mark.parametrize("preset", ["zeek", "suricata"])
@pytest.mark.parametrize(("kind", "behaviour"), list(zip(KINDS, BEHAVIOURS, strict=True)))
def test_an_attack_is_one_process_of_its_host_with_its_own_flows_as_evidence(preset, kind, behaviour):
    attack = Attacker(HOST, NOW, 0, []).attack(kind)
    flows, watcher = together(quiet(NOW, 6), attack), sensor(preset=preset)
    first = watcher.machine.seq
    opened, closed = alerts_of(watcher, flows if preset == "zeek" else list(map(as_eve, flows)))
    assert (opened["event"], opened["host"], opened["behaviour"]) == ("opened", HOST, behaviour)
    assert (closed["process"], closed["reason"], closed["host"]) == (opened["process"], "ended", HOST)
    assert opened["since"] == pytest.approx(attack[0]["ts"], abs=600 * (kind == "beacon") + 1e-3)
    assert closed["time"] - attack[-1]["ts"] < HOUR
    for item in opened["evidence"]:
        assert flows[item["offset"] - first] in attack
        assert item["community_id"] and item["uid" if preset == "zeek" else "flow_id"]
    check_schema("alert", opened)


def test_the_sentence_says_who_to_what_on_which_port_how_much_and_since_when():
    watcher = sensor(repeating(HOST, START, 80, 90, sent=300_000, target="203.0.113.9", port=443))
    (alert,) = alerts_of(watcher, [flow(NOW + 10, HOST, "203.0.113.9", 443, sent=900_000_000)])
    assert alert["summary"] == (
        "tap shows a new process, p1: 10.0.0.7 sent 900 MB to 203.0.113.9 on port 443/tcp "
        "since 2023-11-15 00:13:30 UTC (usually up to 36.9 MB in 3 h)."
    )
    assert alert["severity"] == "critical"
    ecs, eve = ecs_alert(alert), eve_alert(alert)["alert"]["metadata"]
    assert (ecs["message"], ecs["event"]["start"]) == (alert["summary"], "2023-11-15T00:13:30.000000Z")
    assert (eve["summary"], eve["since"]) == ([alert["summary"]], ["2023-11-15T00:13:30.000000+0000"])
    assert [ecs["candies"][name] for name in ("host", "behaviour")] == eve["host"] + eve["behaviour"]
    assert eve["uid"] == [item["uid"] for item in ecs["candies"]["evidence"]]


def test_a_second_host_and_a_second_behaviour_each_page():
    flows = together(
        scanning(HOST, NOW, 900, 1), scanning(OTHER, NOW + 99, 99), repeating(HOST, NOW, 400, 1.5)
    )
    assert pages(sensor(), flows) == [
        ("opened", HOST, "scan"),
        ("opened", OTHER, "scan"),
        ("opened", HOST, "many_flows"),
    ]


def test_only_the_attacks_flows_are_novel_and_the_score_shows_it():
    flows = together(quiet(NOW, 1), scanning(HOST, NOW + 600, 100))
    decisions = decision_messages(run(sensor(), flows))
    novel = [one for one, decision in zip(flows, decisions, strict=True) if decision["status"] == "novel"]
    assert novel == scanning(HOST, NOW + 600, 100)[30:]
    assert all((decision["score"] > 1) == decision["alarm"] for decision in decisions)
    assert not decisions[-1]["alarm"]


def test_a_scanner_that_always_scans_is_quiet_and_excuses_nobody_else():
    def rounds(start):
        return together(*(scanning(HOST, start + 1800 * turn, 300) for turn in range(4)))

    watcher = sensor(rounds(START), *(repeating(f"10.0.0.{n}", START, 60, 5, port=53) for n in range(1, 6)))
    assert pages(watcher, together(rounds(NOW), scanning(OTHER, NOW + 60, 300))) == [
        ("opened", OTHER, "scan")
    ]
    assert pages(watcher, scanning(HOST, NOW + 2 * HOUR, 3000)) == [("opened", HOST, "scan")]


def test_a_backup_server_may_send_to_its_target_and_to_no_other():
    def backups(start, target):
        return repeating(HOST, start, 4, 1800, target, 443, sent=10**9)

    watcher = sensor(backups(START + 60, "203.0.113.9"))
    assert pages(watcher, together(quiet(NOW, 2), backups(NOW, "203.0.113.9"))) == []
    assert pages(watcher, backups(NOW + 2 * HOUR, "198.51.100.1")) == [("opened", HOST, "upload")]


def test_a_new_host_may_do_what_its_peers_do():
    watcher = sensor(*(repeating(f"10.0.0.{n}", START, 240, 30, port=8080) for n in range(1, 5)))
    assert pages(watcher, repeating("10.0.0.77", NOW, 240, 30, port=8080)) == []
    elsewhere = repeating("10.0.0.78", NOW + 2 * HOUR, 240, 30, "203.0.113.9", 8080)
    assert pages(watcher, elsewhere) == [("opened", "10.0.0.78", "beacon")]


def test_peers_that_a_host_has_met_are_not_new():
    def visit(start, first, count):
        return [flow(start + n, HOST, f"10.0.1.{first + n}", 445) for n in range(count)]

    watcher = sensor()
    days = [visit(NOW + 6 * HOUR * turn, 8 * turn, 8) for turn in range(5)]
    assert pages(watcher, together(quiet(NOW, 31), *days, visit(NOW + 30 * HOUR, 0, 40))) == []
    assert pages(watcher, visit(NOW + 31 * HOUR, 100, 40)) == [("opened", HOST, "new_peers")]


def test_the_internets_background_is_one_silent_process_and_a_focused_attack_pages():
    watcher = sensor()
    probes = [flow(NOW + n, f"{11 + n % 80}.{n // 80}.0.1", "10.0.0.1", 23, "S0") for n in range(1000)]
    result = run(watcher, probes)
    assert {(one["status"], one["process"], one["alarm"]) for one in decision_messages(result)} == {
        ("normal", "p1", False)
    }
    assert [(one.label, one.samples) for one in watcher.machine.processes()] == [
        ("internet background", 1000)
    ]
    assert pages(watcher, scanning(OUTSIDER, NOW + 1000, 500)) == [("opened", OUTSIDER, "scan")]


@pytest.mark.parametrize(
    ("host", "marks", "settings", "inside"),
    [
        ("fd00:1::7", {}, {}, True),
        ("2001:db8:1::7", {"local_orig": True}, {}, True),
        ("192.0.2.7", {"local_orig": "T"}, {}, True),
        ("192.0.2.7", {}, {"inside_networks": ["192.0.2.0/24", "10.0.0.0/8"]}, True),
        ("2001:DB8:1:0::7", {}, {"inside_networks": ["2001:db8::/32", "10.0.0.0/8"]}, True),
        ("192.0.2.7", {}, {}, False),
        ("172.16.0.7", {"local_orig": True}, {"inside_networks": ["10.0.0.0/8"]}, False),
    ],
)
def test_a_small_scan_pages_only_from_inside(host, marks, settings, inside):
    flows = [one | marks for one in scanning(host, NOW, 60)]
    assert pages(sensor(**settings), flows) == [("opened", host, "scan")] * inside


def test_with_no_word_on_the_inside_it_is_the_network_that_is_in_every_flow():
    public = [one | {"id.orig_h": "192.0.2.7"} for one in quiet(START + 1, 2)]
    flows = scanning("192.0.2.8", NOW, 60, target="203.0.113.9") + scanning(
        "8.8.4.4", NOW, 60, target="192.0.2.7"
    )
    assert pages(sensor(public), flows) == [("opened", "192.0.2.8", "scan")]


def test_labels_and_verdicts_hold_for_one_host_and_behaviour():
    watcher = sensor()

    def both_scan(hour):
        start = NOW + hour * HOUR
        flows = together(scanning(HOST, start, 99), scanning(OTHER, start + 5, 99), quiet(start, 1))
        return [alert for alert in alerts_of(watcher, flows) if alert["event"] != "closed"]

    assert [alert["process"] for alert in both_scan(0)] == ["p1", "p2"]
    watcher.install(label(watcher.machine.model, "p1", "inventory", "benign"))
    watcher.install(label(watcher.machine.model, "p2", "worm", "malicious"))
    told = [(one["event"], one["host"], one["label"], one["severity"]) for one in both_scan(1)]
    assert told == [("recurred", OTHER, "worm", "critical")]
    assert decision_messages(run(watcher, scanning(HOST, NOW + 2 * HOUR, 99)))[-1]["class"] == "inventory"
    watcher.install(forget(watcher.machine.model, "p1"))
    assert pages(watcher, scanning(HOST, NOW + 2 * HOUR + 9, 1, target="10.0.0.98")) == [
        ("opened", HOST, "scan")
    ]


@pytest.mark.parametrize("verdict", ["unknown", "malicious"])
def test_a_behaviour_that_lasts_a_day_settles_unless_it_is_malicious(verdict):
    watcher, beacon = sensor(), repeating(HOST, NOW, 30 * 60, 60, "203.0.113.9", 443)
    assert len(alerts_of(watcher, beacon[:100])) == 1
    watcher.install(label(watcher.machine.model, "p1", None, verdict))
    assert [alert["reason"] for alert in alerts_of(watcher, beacon[100:])] == ["settled"] * (
        verdict == "unknown"
    )


def test_what_comes_and_goes_stops_flapping():
    bursts = (scanning(HOST, NOW + 1500 * turn, 99, target=f"10.0.1.{turn}") for turn in range(12))
    assert len(pages(sensor(), together(quiet(NOW, 5), *bursts))) == 3


def test_an_outbreak_on_more_hosts_than_there_is_room_for_ends_in_one_process():
    watcher = sensor(detector={"max_processes": 20})
    flows = together(*(scanning(f"10.0.2.{n}", NOW + n / 100, 80, 1) for n in range(40)))
    assert [host for _, host, _ in pages(watcher, flows)] == [*(f"10.0.2.{n}" for n in range(12)), None]
    assert watcher.machine.gauges().open_processes == 13


@pytest.mark.parametrize("kind", ["slow scan", "beacon", "SSH guessing"])
def test_flows_that_come_minutes_out_of_order_are_caught_and_healthy_ones_are_not(kind):
    draw = random.Random(0)
    flows = together(quiet(NOW, 4), Attacker(HOST, NOW, 0, []).attack(kind))
    flows.sort(key=lambda one: one["ts"] + draw.uniform(0, 120))
    assert [host for _, host, _ in pages(sensor(), flows)] == [HOST]


@pytest.mark.parametrize("wild", [0.0, 9e9])
def test_a_wild_timestamp_neither_hides_an_attack_nor_ends_it(wild):
    flows = scanning(HOST, NOW, 200, 30)
    for place in range(190, 0, -10):
        flows.insert(place, flow(wild, OTHER, "198.1.0.1", 443))
    assert [alert["event"] for alert in alerts_of(sensor(), flows)] == ["opened"]


def test_it_goes_on_after_the_clock_is_set_back():
    earlier = NOW - 100 * HOUR
    flows = quiet(earlier, 1) + scanning(HOST, earlier + HOUR, 60, 30) + quiet(earlier + 2 * HOUR, 1)
    assert [alert["event"] for alert in alerts_of(sensor(), flows)] == ["opened", "closed"]


@pytest.mark.parametrize(("window", "gap", "rows"), [(None, 2, 1801), (600, 2, 301), (None, 60, 200)])
def test_the_warm_up_takes_its_rows_and_a_whole_window(window, gap, rows):
    chosen = Settings(input={"preset": "zeek", "host_window": window}, detector={"warmup": 200})
    watcher, flows = (
        Monitor("tap", Preset(chosen.input), chosen.parameters()),
        repeating(HOST, START, 4000, gap),
    )
    first = run(watcher, flows[: rows - 1])
    assert watcher.machine.gauges().warming_up and watcher.machine.gauges().warmup_progress < 1
    rest = run(watcher, flows[rows - 1 :])
    statuses = [one["status"] for one in decision_messages(first) + decision_messages(rest)]
    assert (statuses.count("warming_up"), rest.alerts, watcher.machine.gauges().warming_up) == (
        rows,
        [],
        False,
    )
