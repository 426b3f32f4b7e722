"""A system left to itself: processes end, settle and come back, and the baseline keeps learning."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from candies import Candies, CandiesError, Feature, Model, Parameters
from candies.novelty.adaptation.commands import label, share
from candies.novelty.advance import STATUSES, Outcome
from tests.novelty.streams import correlated, events, machine, novel_share, pages, said, without_adapter
from tests.novelty.test_contract import COLUMNS

HEAT, FLOW = np.array([0, 12.0, 0]), np.array([12.0, 0, 0])
DAY = 288
"""Samples, five minutes apart."""


class Plant:
    def __init__(self, correlation, seed, **settings):
        self.rng, self.correlation = np.random.default_rng(seed), correlation
        self.machine, self.rows = machine(**settings), correlated(self.rng, 30_000, correlation)
        self.run(1500)

    def run(self, count, change=0.0):
        seqs = self.machine.seq + np.arange(count)
        return self.machine.step(self.rows[seqs] + change, 300.0 * seqs)

    def label(self, *arguments):
        self.machine.install(label(self.machine.model, *arguments))


@pytest.fixture(params=[(0.0, 0), (0.0, 1), (0.8, 0), (0.8, 1)], ids=str)
def kind(request):
    return request.param


@pytest.fixture
def plant(kind):
    return Plant(*kind)


def told(outcome):
    return [(alert.event, alert.process, alert.reason) for alert in outcome.alerts]


def test_a_lasting_change_pages_once_settles_and_becomes_the_mixture(plant):
    outcome = plant.run(4000, HEAT)
    assert told(outcome) == [("opened", "p1", None), ("closed", "p1", "settled")]
    assert outcome.decisions["alarm"][5:500].all() and not outcome.decisions["alarm"][520:].any()
    assert novel_share(outcome, slice(5, 500)) > 0.95 and outcome.decisions["score"][520:].max() < 1
    assert (outcome.decisions["status"][2000:] == STATUSES.index("normal")).mean() > 0.85
    assert plant.machine.drift()["heat"] == pytest.approx(12, abs=0.7)


@pytest.mark.parametrize(
    ("setting", "samples"), [(100, 100), ("120", 120), ("1d", DAY), ("1h", 50), ("never", 3000)]
)
def test_the_time_to_settle_is_a_setting(kind, setting, samples):
    assert Plant(*kind, settle_after=setting).run(3000, HEAT).decisions["alarm"].sum() == pytest.approx(
        samples, abs=5
    )


def test_slow_samples_settle_by_their_time():
    rows = correlated(np.random.default_rng(0), 1500)
    rows[1000:] += HEAT
    assert machine().step(rows, 1800.0 * np.arange(1500)).decisions["alarm"].sum() == pytest.approx(96, abs=2)


@pytest.mark.parametrize("setting", [0, 10, "soon", "3 weeks", "0h", "-1d"])
def test_a_senseless_time_to_settle_is_refused(setting):
    with pytest.raises(CandiesError, match="settle_after must be"):
        Parameters(settle_after=setting)


def test_a_settled_fault_is_repaired_quietly_and_recurs_under_its_name(plant):
    plant.run(2000, HEAT)
    plant.label("p1", "overheating")
    assert not plant.run(2000).alerts
    (alert,) = plant.run(100, HEAT).alerts
    assert (alert.event, alert.process, alert.label) == ("recurred", "p1", "overheating")


def test_a_change_that_has_settled_twice_is_a_mode(plant):
    runs = [plant.run(1500, change) for change in (HEAT, 0, HEAT, 0, HEAT, 0, HEAT)]
    assert [len(pages(outcome)) for outcome in runs] == [1, 0, 1, 0, 0, 0, 0]


@pytest.mark.parametrize("after", [200, 700], ids=["open", "settled"])
@pytest.mark.parametrize("fault", [FLOW, 3 * HEAT], ids=["another", "worse"])
def test_a_fault_on_top_of_a_lasting_change_pages_and_ends(plant, after, fault):
    plant.run(after, HEAT)
    assert events(plant.run(40, HEAT + fault)) == [("opened", "p2")]
    assert told(plant.run(200, HEAT)) == [("closed", "p2", "ended")]


def test_a_malicious_process_neither_settles_nor_teaches(plant):
    plant.run(100, HEAT)
    plant.label("p1", "attack", "malicious")
    assert plant.run(5000, HEAT).decisions["alarm"].all()
    assert told(plant.run(500)) == [("closed", "p1", "ended")]
    assert abs(plant.machine.drift()["heat"]) < 0.5
    (alert,) = plant.run(50, HEAT).alerts
    assert (alert.event, alert.severity) == ("recurred", "critical")


def test_a_settled_change_that_is_found_to_be_malicious_pages_again(plant):
    plant.run(2000, HEAT)
    plant.label("p1", "attack", "malicious")
    outcome = plant.run(1000, HEAT)
    assert events(outcome) == [("recurred", "p1")] and outcome.decisions["alarm"][10:].all()


@pytest.mark.parametrize("share_", [0.15, 0.5])
def test_a_process_that_is_mixed_in_with_usual_samples_never_settles(plant, share_):
    own = plant.rng.random(4000) < share_
    outcome = plant.run(4000, own[:, None] * HEAT)
    assert len(pages(outcome)) == 1 and outcome.decisions["alarm"][300:].all()
    assert novel_share(outcome, own) > 0.95 and novel_share(outcome, ~own) < 0.05


def test_nor_does_a_rare_one_though_it_may_take_a_few_alerts_to_show_its_pauses(plant):
    outcome = plant.run(4000, (plant.rng.random((4000, 1)) < 0.05) * HEAT)
    assert {alert.process for alert in outcome.alerts} == {"p1"} and len(pages(outcome)) <= 3
    assert outcome.decisions["alarm"][1000:].all()


def test_a_sensor_that_stays_noisy_settles(plant):
    outcome = plant.run(3000, plant.rng.normal(size=(3000, 1)) * HEAT)
    assert told(outcome)[:2] == [("opened", "p1", None), ("closed", "p1", "settled")]
    assert len(pages(outcome)) <= 2 and not outcome.decisions["alarm"][-1]


def test_a_fault_recurs_under_its_label_and_another_does_not(plant):
    found = []
    for fault in (HEAT, 1.2 * HEAT, FLOW, -HEAT, 0.9 * HEAT, FLOW):
        found += pages(plant.run(40, fault)) + pages(plant.run(3 * DAY))
        plant.label("p1", "overheating")
    assert [(alert.event, alert.process) for alert in found] == [
        *[("opened", "p1"), ("recurred", "p1"), ("opened", "p2")],
        *[("opened", "p3"), ("recurred", "p1"), ("recurred", "p2")],
    ]
    assert found[4].label == "overheating"


def nightly(plant, nights, change=HEAT):
    return [len(pages(plant.run(24, change)) + pages(plant.run(DAY - 24))) for _ in range(nights)]


def test_a_mode_that_comes_every_day_stops_paging_and_hides_no_fault(plant):
    assert nightly(plant, 8) == [1, 1, 1, 0, 0, 0, 0, 0]
    assert nightly(plant, 1, FLOW) == nightly(plant, 1, 6 * HEAT) == [1]


def test_a_malicious_process_pages_every_day(plant):
    nightly(plant, 1)
    plant.label("p1", "exfiltration", "malicious")
    assert nightly(plant, 8) == [1] * 8


def test_a_benign_process_is_silent_and_a_shared_one_is_known(kind):
    plant, other = Plant(*kind), Plant(kind[0], 7)
    nightly(plant, 1)
    other.machine.install(share(plant.machine.model, "p1", other.machine.model))
    assert events(other.run(24, HEAT)) == [("recurred", "s1")]
    plant.label("p1", "cleaning", "benign")
    outcome = plant.run(100, HEAT)
    assert not outcome.alerts and not outcome.decisions["alarm"].any() and outcome.classes[-1] == "cleaning"


def seasons(count):
    rounds = np.sin(2 * np.pi * np.arange(count)[:, None] / [DAY, 7 * DAY, 60_000]) * [3, 2, 20]
    return rounds + correlated(np.random.default_rng(0), count)


def test_days_weeks_and_seasons_become_known_with_ever_rarer_refits():
    one = machine(warmup=1000)
    outcome = one.step(seasons(120_000), 300.0 * np.arange(120_000))
    refits = np.flatnonzero(np.diff(outcome.decisions["model_version"]))
    assert len(pages(outcome)) <= 3 and outcome.decisions["alarm"].mean() < 0.01
    assert 3 <= len(refits) <= 15 and np.diff(refits)[-1] > 8 * np.diff(refits)[0]


def test_without_an_adapter_one_refit_is_asked_for_and_faults_still_page():
    one, rows = machine(warmup=1000), seasons(20_000)
    one.step(rows[:1000])
    rows[19_900:] += 2 * FLOW
    outcome = without_adapter(one, rows[1000:])
    assert [request.kind for request in outcome.requests].count("refit") == 1
    assert pages(outcome)[-1].seq == 19_900


def restored(one):
    return Candies.restore(one.snapshot(), one.model and Model.from_bytes(one.model.to_bytes()))


@settings(max_examples=40)
@given(
    kinds=st.lists(st.sampled_from(sorted(COLUMNS)), min_size=1, max_size=3),
    clock=st.sampled_from(["steady", "none", "random", "backwards", "frozen", "holes"]),
    correlation=st.sampled_from([0.0, 0.9]),
    seed=st.integers(0, 99),
)
def test_batches_and_snapshots_change_nothing_whatever_the_rows_and_their_times(
    kinds, clock, correlation, seed
):
    rng, count = np.random.default_rng(seed), 4000
    rows = np.column_stack([correlated(rng, count, correlation, 2), *(COLUMNS[k](rng, count) for k in kinds)])
    for start in rng.integers(200, count, 8):
        span, column = slice(start, start + rng.choice([1, 5, 90, 700])), rng.integers(rows.shape[1])
        rows[span, column] = rng.choice([np.nan, 0.5, 1e100, 15]) + rng.integers(2) * (rows[span, 0] % 3)
    steady = 600.0 * np.arange(count)
    times = {
        "steady": np.where(steady < 1e6, steady, 1e6 + steady / 20),
        "none": steady * np.nan,
        "random": rng.uniform(-1e10, 1e11, count),
        "backwards": -steady,
        "frozen": 0 * steady,
        "holes": np.where(rng.random(count) < 0.3, np.nan, steady),
    }[clock]
    names = [Feature(f"x{i}") for i in range(rows.shape[1])]
    straight, cut = (Candies(names, Parameters(warmup=150, settle_after=120)) for _ in range(2))
    expected, parts = straight.step(rows, times), []
    for part in np.split(np.arange(count), np.sort(rng.integers(count, size=25))):
        parts.append(cut.step(rows[part], times[part]))
        cut = restored(cut)
    assert said(Outcome.joined(parts)) == said(expected)
    assert cut.snapshot() == straight.snapshot() and straight.model.failure is None
    assert np.isfinite(expected.decisions["score"][expected.decisions["status"] > 0]).all()


def test_a_fast_stream_comes_to_know_what_happens_once_a_day():
    rng, seconds = np.random.default_rng(0), np.arange(8 * 86_400.0)
    noisy = (seconds % 86_400 > 40_000) & (seconds % 86_400 < 47_200)
    outcome = machine().step(correlated(rng, len(seconds), 0.9) * (1 + 2 * noisy[:, None]), seconds)
    days = [alert.seq // 86_400 for alert in pages(outcome)]
    assert 0 in days and sum(day >= 5 for day in days) <= 4
