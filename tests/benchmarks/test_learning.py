"""The simulated operator, the control without components, and the scoring of what is learned."""

import numpy as np
import pytest

from benchmarks.data import numbered
from benchmarks.evaluation import learning, trace
from benchmarks.evaluation.stream import Stream
from benchmarks.evaluation.trace import Event, Trace, detect, without_components
from candies import Candies, Parameters
from candies.novelty.adaptation.commands import label

STARTS = (1000, 1600, 2200, 2800)


def spells(*faulty):
    """The same change four times. Those that are numbered are labelled as faults."""
    rows, truth = np.random.default_rng(0).normal(size=(3400, 3)), np.zeros(3400, int)
    for number, start in enumerate(STARTS):
        rows[start : start + 100, 0] += 15
        truth[start : start + 100] = number in faulty
    return Stream(numbered(3), rows, truth, 600, slice(600, 3400))


def machine_for(stream):
    return Candies(stream.features, Parameters(warmup=stream.warmup), "evaluation")


def same_decisions(one, other):
    names = one.decisions.dtype.names
    return all(np.array_equal(one.decisions[name], other.decisions[name], equal_nan=True) for name in names)


def spells_paged(stream):
    pages = detect(stream, learning.truthful_operator(stream)).of("opened", "recurred")
    return [int(np.searchsorted(STARTS, page.seq, "right")) - 1 for page in pages]


def test_with_no_operator_the_driver_says_what_the_machine_says_by_itself():
    outcome, driven = machine_for(spells()).step(spells().rows), detect(spells())
    assert same_decisions(driven, outcome)
    assert [event[:3] for event in driven.events] == [(a.event, a.seq, a.process) for a in outcome.alerts]


def test_a_verdict_takes_effect_before_the_next_sample(monkeypatch):
    stream = spells()
    batched = detect(stream, learning.truthful_operator(stream))
    monkeypatch.setattr(trace, "BATCH", 1)
    singly = detect(stream, learning.truthful_operator(stream))
    assert same_decisions(batched, singly) and batched.events == singly.events
    closed = batched.of("closed")[0].seq
    assert batched.decisions["model_version"][closed + 1] > batched.decisions["model_version"][closed]


def test_a_benign_verdict_silences_and_a_malicious_one_is_never_overwritten():
    assert spells_paged(spells()) == [0]
    assert spells_paged(spells(0)) == [0, 1, 2, 3]


def test_a_page_on_unlabelled_rows_gets_no_answer():
    operator = learning.truthful_operator(spells(1))
    assert [operator(row) for row in (599, 600, 1600, 1705, 1706)] == [
        *(None, "benign", "malicious", "malicious", "benign")
    ]


def test_the_control_keeps_a_process_and_its_verdict_but_not_its_components():
    machine = machine_for(spells())
    machine.step(spells().rows[:1500])
    model = label(machine.model, "p1", "leak", "benign")
    stripped = without_components(model)
    assert [(one.label, one.verdict) for one in stripped.processes] == [("leak", "benign")]
    assert len(stripped.to_bytes()) < len(model.to_bytes()) and stripped.version == model.version
    assert stripped.parts.owners.size and not stripped.parts.owners.any()


def test_verdicts_are_measured_against_the_unanswered_runs():
    same = {"group": "a", "faults": 10}
    runs = [
        same | {"answered": False, "paged": 8, "pages": 28, "right": 8},
        same | {"answered": True, "paged": 7, "pages": 12, "right": 7},
    ]
    assert [figure.value for figure in learning.verdict_figures(runs)][:2] == pytest.approx([-0.75, 10])


@pytest.mark.parametrize(
    ("pages", "recognised", "confused"),
    [
        ({10: "p1", 30: "p2", 50: "p2", 70: "p1"}, 2, 0),
        ({10: "p1", 12: "p2", 70: "p2"}, 1, 0),
        ({10: "p1", 70: "p2", 72: "p1"}, 0, 0),
        ({10: "p1", 30: "p2", 50: "p1", 70: "p2"}, 0, 2),
        ({10: "p1", 30: "p1", 50: "p1", 70: "p1"}, 2, 2),
        ({5: "p1", 30: "p1", 25: "p2", 70: "p2"}, 0, 0),
    ],
)
def test_a_run_is_recognised_or_confused_by_its_first_page(pages, recognised, confused):
    truth = np.zeros(90, int)
    for start, fault in {10: 1, 30: 2, 50: 2, 70: 1}.items():
        truth[start : start + 5] = fault
    stream = Stream(numbered(1), np.zeros((90, 1)), truth, 2, slice(2, 90))
    events = [Event("recurred", row, process) for row, process in sorted(pages.items())]
    score = learning.recognition(stream, Trace(truth > 0, events=events))
    assert (score["faults"], score["recognised"], score["confused"]) == (2, recognised, confused)
