"""The figures that have a Must, on the first development seeds."""

import re

import pytest

from benchmarks.evaluation import scoring, synthetic
from benchmarks.evaluation.experiments import DEVELOPMENT_SEEDS, EXPERIMENTS
from benchmarks.evaluation.network import trials
from benchmarks.evaluation.runner import run_cases
from benchmarks.evaluation.summaries import total
from benchmarks.evaluation.trace import detect
from tests.support.needs import data_file


def runs_of(name, pattern=""):
    cases = EXPERIMENTS[name].cases(
        DEVELOPMENT_SEEDS[: 3 if name.startswith("recognition") else 1], "calibrated"
    )
    chosen = [case for case in cases if re.search(pattern, case.name)]
    assert chosen
    return list(run_cases(name, {"profile": "calibrated"}, chosen))


@pytest.mark.parametrize(
    ("name", "folder"),
    [
        ("measures", "long"),
        ("nab", "long"),
        ("wear", "long"),
        ("kdd", "kdd99"),
        ("skab", "skab"),
        ("hidden", None),
    ],
)
def test_the_default_profile_meets_its_must(name, folder):
    if folder:
        data_file(folder)
    figures = [one for one in EXPERIMENTS[name].figures(runs_of(name)) if one.must is not None]
    assert figures
    assert [str(one) for one in figures if one.misses_must] == []


@pytest.mark.parametrize(("name", "folder"), [("long", "long"), ("verdicts", "long"), ("recognition", "tep")])
def test_real_streams_stay_within_a_tenth_of_their_must(name, folder):
    """One page more or less changes what is learned from then on, and the last bits differ between CPUs.

    `make eval` holds them to the Must itself, which the share of rows in alarm misses.
    """
    data_file(folder)
    figures = [one for one in EXPERIMENTS[name].figures(runs_of(name)) if one.must is not None]
    slack = [
        one._replace(must=one.must + abs(one.must) * (-0.1 if one.higher_is_better else 0.1))
        for one in figures
    ]
    assert figures and [str(one) for one in slack if one.misses_must] == []


def test_without_the_adapters_components_far_fewer_faults_are_recognised():
    data_file("tep")
    whole, control = (total(runs_of(name), "recognised") for name in ("recognition", "recognition-control"))
    assert control < whole / 2


def test_without_the_adapters_components_verdicts_leave_far_more_false_pages():
    data_file("long")
    whole, control = (
        runs_of(name, "^(smd|asd|cloud).* answered") for name in ("verdicts", "verdicts-control")
    )
    false_pages = [total(runs, "pages") - total(runs, "right") for runs in (whole, control)]
    assert false_pages[0] < 0.75 * false_pages[1]


def test_a_million_healthy_samples_raise_next_to_no_alerts():
    streams = [synthetic.stationary(width, heavy, 250_000, 0) for width in (2, 6) for heavy in (False, True)]
    assert sum(len(detect(stream).of("opened", "recurred")) for stream in streams) <= 2


def test_the_published_method_raises_false_alerts_on_the_same_kind_of_stream():
    stream = synthetic.stationary(2, False, 20_000, 0)
    assert scoring.healthy(stream, detect(stream, profile="paper"))["opened"] >= 3


@pytest.mark.parametrize("preset", trials.PRESETS)
@pytest.mark.parametrize("trial", ["attacks", "untouched", "real_attacks"])
def test_network_flows_meet_their_musts(trial, preset):
    data_file("zeek/days/server.conn.log.xz")
    figures = trials.run_trial([0], (trial, preset))
    assert [str(figure) for figure in figures if figure.misses_must] == []
