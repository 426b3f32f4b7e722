"""The scoring of pages, on cases small enough to work out by hand."""

import numpy as np
import pytest

from benchmarks.data import numbered
from benchmarks.evaluation import paging
from benchmarks.evaluation.peers import row_scores
from benchmarks.evaluation.stream import Stream
from benchmarks.evaluation.trace import Event, Trace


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
