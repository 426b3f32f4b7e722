"""A quick, seeded part of the evaluation."""

import re

import pytest

from benchmarks.evaluation import scoring, synthetic
from benchmarks.evaluation.experiments import DEVELOPMENT_SEEDS, EXPERIMENTS
from benchmarks.evaluation.network import trials
from benchmarks.evaluation.runner import run_case
from benchmarks.evaluation.trace import detect
from tests.support.needs import data_file


def runs_of(name, pattern="", profile="calibrated"):
    cases = EXPERIMENTS[name].cases(DEVELOPMENT_SEEDS[:1], profile)
    runs = [run_case(name, {"profile": profile}, case) for case in cases if re.search(pattern, case.name)]
    assert runs
    return runs


@pytest.mark.parametrize(
    ("name", "pattern", "folder"),
    [
        ("kdd", "", "kdd99"),
        ("long", "", "long"),
        ("nab", "", "long"),
        ("wear", "", "long"),
        ("shuttle", "", "shuttle"),
        ("skab", "", "skab"),
        ("tep-never", "", "tep"),
        ("skab-healthy", "", "skab"),
        ("hidden", "offset 1.0", None),
    ],
)
def test_the_default_profile_meets_its_must(name, pattern, folder):
    if folder:
        data_file(folder)
    figures = [one for one in EXPERIMENTS[name].figures(runs_of(name, pattern)) if one.must is not None]
    assert figures
    assert [str(one) for one in figures if one.misses_must] == []


def test_bursty_healthy_connections_are_seldom_in_alarm():
    data_file("kdd99")
    (run,) = runs_of("kdd-healthy", "row 0")
    assert run["in_alarm"] < 0.1 and run["opened"] + run["recurred"] <= 30


def test_a_million_healthy_samples_raise_next_to_no_alerts():
    streams = [synthetic.stationary(width, heavy, 250_000, 0) for width in (2, 6) for heavy in (False, True)]
    assert sum(len(detect(stream).of("opened", "recurred")) for stream in streams) <= 4


def test_the_published_method_raises_false_alerts_on_the_same_kind_of_stream():
    stream = synthetic.stationary(2, False, 20_000, 0)
    assert scoring.healthy(stream, detect(stream, profile="paper"))["opened"] >= 3


def test_each_process_gets_one_alert_through_drift_company_and_recurrence():
    assert {run["name"]: run["exact"] for run in runs_of("life", "6d") if not run["exact"]} == {}


def test_a_false_process_on_heavy_tails_closes_again():
    trace = detect(synthetic.stationary(2, True, 300_000, 10), false_alert_interval=2e4)
    assert trace.of("opened") and trace.alarm.mean() < 0.1


@pytest.mark.parametrize("preset", trials.PRESETS)
@pytest.mark.parametrize("trial", ["attacks", "untouched", "real_attacks"])
def test_network_flows_meet_their_musts(trial, preset):
    data_file("zeek/days/server.conn.log.xz")
    figures = trials.run_trial([0], (trial, preset))
    assert [str(figure) for figure in figures if figure.misses_must] == []
