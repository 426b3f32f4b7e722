"""The scores on traces small enough to work out on paper."""

import numpy as np
import pytest

from benchmarks.data import numbered
from benchmarks.evaluation import scoring, summaries
from benchmarks.evaluation.stream import Stream
from benchmarks.evaluation.trace import Event, Trace


def flags(text):
    return np.array([int(digit) for digit in text.replace(" ", "")])


def stream(truth, scored):
    return Stream(numbered(1), np.zeros((len(flags(truth)), 1)), flags(truth), 2, scored)


ATTACK = stream("0000 1010 1010 00", slice(4, 12))


def test_only_the_scored_rows_count_towards_accuracy_and_f1():
    score = scoring.new_class(ATTACK, Trace(flags("0011 0011 1010 11") > 0))
    assert (score["fp"], score["fn"], score["accuracy"], score["f1"]) == (1, 1, 0.75, 0.75)


@pytest.mark.parametrize(
    ("events", "delay"),
    [
        ([("opened", 6)], 2),
        ([("opened", 7), ("opened", 10)], 2),
        ([("opened", 3), ("recurred", 4), ("opened", 8)], 3),
        ([("opened", 3)], 4),
    ],
)
def test_delay_counts_attack_rows_up_to_the_first_alert_opened_after_the_onset(events, delay):
    trace = Trace(np.zeros(14, bool), events=[Event(event, seq, "p1") for event, seq in events])
    assert scoring.delay(ATTACK, trace) == delay


def test_a_process_is_false_when_most_of_its_rows_are_normal_whichever_row_opened_it():
    events = [Event("opened", 4, "p1"), Event("opened", 7, "p2"), Event("recurred", 10, "p2")]
    trace = Trace(np.zeros(14, bool), events=events, members={"p1": [4, 5, 9], "p2": [7, 8, 10]})
    score = scoring.new_class(ATTACK, trace)
    assert (score["false_processes"], score["real_opened"], score["real_recurred"]) == (1, 1, 1)


def test_a_process_without_rows_is_judged_by_its_evidence():
    trace = Trace(np.zeros(14, bool))
    assert scoring.source_of(Event("opened", 9, "p1", evidence=(4, 6, 8)), ATTACK, trace) == 1
    assert scoring.source_of(Event("opened", 8, "p1", evidence=(3, 5, 7)), ATTACK, trace) == 0


def test_two_alerts_for_one_of_two_processes_are_not_one_alert_each():
    events = [Event("opened", 2, "p1"), Event("opened", 3, "p2")]
    truth = stream("00 112 2", slice(2, 6))
    twice = scoring.life(truth, Trace(np.zeros(6, bool), events=events, members={"p1": [2], "p2": [3]}))
    each = scoring.life(truth, Trace(np.zeros(6, bool), events=events, members={"p1": [2], "p2": [4, 5]}))
    assert [(score["reported"], score["exact"]) for score in (twice, each)] == [(1, 0), (2, 1)]


def test_skab_pools_the_counts_rather_than_averaging_the_runs():
    runs = [{"tp": 90, "fp": 10, "fn": 0, "tn": 0}, {"tp": 0, "fp": 0, "fn": 10, "tn": 90}]
    assert [figure.value for figure in summaries.skab(runs)] == [0.9, 0.1]
