"""The scoring of pages, on cases small enough to work out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.data import numbered
from benchmarks.evaluation import paging
from benchmarks.evaluation.peers import row_scores
from benchmarks.evaluation.stream import Stream
from benchmarks.evaluation.trace import Event, Trace
from candies.novelty.advance import STATUSES


def stream(*faults):
    truth = np.zeros(1000, int)
    for number, fault in enumerate(faults, 1):
        truth[fault] = number
    return Stream(
        numbered(1), np.zeros((1000, 1)), truth, 100, slice(100, 1000), times=60.0 * np.arange(1000)
    )


def paged(*rows, alarm=slice(0)):
    on = np.zeros(1000, bool)
    on[alarm] = True
    return Trace(on, on, [Event("opened", row, "p1") for row in rows])


def test_a_fault_is_paged_until_an_hour_after_it_and_not_by_an_alarm_that_was_on():
    score = paging.faults(
        stream(slice(200, 210), slice(500, 510)), paged(269, 270, 490, alarm=slice(490, 600))
    )
    assert (score["faults"], score["paged"], score["pages"], score["right"]) == (2, 1, 3, 1)
    assert (score["healthy"], score["alarmed"]) == (900 - 2 * 70, 10 + 30)


def test_pages_faults_and_alarms_among_unlabelled_rows_do_not_count():
    partly = replace(stream(slice(200, 210), slice(490, 500), slice(700, 710)), scored=slice(500, 1000))
    score = paging.faults(partly, paged(150, 205, 705, 900, alarm=slice(100, 400)))
    assert (score["faults"], score["paged"], score["pages"], score["right"]) == (1, 1, 2, 1)
    assert (score["healthy"], score["alarmed"]) == (500 - 60 - 70, 0)


def test_the_grace_of_slow_samples_is_six_rows():
    hourly = replace(stream(slice(200, 210)), times=3600.0 * np.arange(1000))
    assert paging.windows(hourly).tolist() == [[200, 216]]


def test_each_labelled_source_has_one_f1_with_the_pages_of_all_its_streams():
    keys = ("group", "faults", "paged", "pages", "right")
    runs = [("a", 100, 100, 100, 100), ("b", 2, 1, 1, 1), ("b", 0, 0, 1, 0), ("unlabelled", 0, 0, 50, 0)]
    assert paging.mean_f1([dict(zip(keys, run, strict=True)) for run in runs]) == (1 + 0.5) / 2


def test_the_measures_of_faults_are_set_against_those_of_healthy_rows():
    decisions = np.zeros(1000, [("status", "u1"), ("nu_2snd", "f8"), ("average_novelty", "f8")])
    decisions["nu_2snd"][200:270], decisions["average_novelty"] = 0.5, 1
    decisions["status"][:353] = STATUSES.index("suspicious")
    decisions["status"][100:200] = STATUSES.index("normal")
    run = paging.faults(stream(slice(200, 210)), replace(paged(), decisions=decisions)) | {"group": "a"}
    assert [figure.value for figure in paging.measure_figures([run])] == [0.1, 0.1, 0, 0.5, 1, 1]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [((), 0), ((400,), 100), ((400, 450), 100), ((200, 400), 94.5), ((450,), 92.99), ((400, 500), 99.86)],
)
def test_nab_rewards_an_early_page_and_forgives_one_just_after_the_window(rows, expected):
    assert paging.nab_score([paging.nab(stream(slice(400, 500)), paged(*rows))]) == pytest.approx(
        expected, abs=0.01
    )


def test_an_engine_is_warned_only_in_its_last_cycles():
    assert paging.wear(stream(), paged(874)) == {"warned": 0, "ahead": 0, "early": 1}
    assert paging.wear(stream(), paged(874, 875, 990)) == {"warned": 1, "ahead": 124, "early": 1}


def test_the_rolling_z_score_uses_only_earlier_rows():
    rows = np.random.default_rng(0).normal(size=(300, 2))
    expected = np.abs((rows[250] - rows[150:250].mean(axis=0)) / rows[150:250].std(axis=0)).max()
    assert row_scores.z_scores(rows, 100)[250] == pytest.approx(expected)


def test_a_score_pages_again_only_after_a_quiet_spell():
    scores = np.zeros(300)
    scores[[50, 100, 130, 161]] = 2
    assert [event.seq for event in row_scores.trace_at(scores, 1, 100).events] == [100, 161]
