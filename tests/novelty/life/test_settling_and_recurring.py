"""A system left to itself: processes end and settle, and the baseline keeps learning."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from candies import Candies, CandiesError, Feature, Model, Parameters
from candies.novelty.advance import STATUSES, Outcome, advance
from tests.novelty.life.plant import DAY, FLOW, HEAT, Site, told
from tests.novelty.streams import correlated, events, machine, novel_share, pages, said
from tests.novelty.test_contract import COLUMNS


def test_a_lasting_change_pages_once_settles_and_is_usual(plant):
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
    assert Site(*kind, settle_after=setting).run(3000, HEAT).decisions["alarm"].sum() == pytest.approx(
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


def test_a_mode_pages_each_time_that_it_comes_until_it_is_called_benign(plant):
    assert [len(pages(plant.run(1500, change))) for change in (HEAT, 0, HEAT, 0)] == [1, 0, 1, 0]
    plant.label("p1", "summer", "benign")
    assert [len(pages(plant.run(1500, change))) for change in (HEAT, 0, HEAT, 0)] == [0] * 4


@pytest.mark.parametrize(
    ("after", "fault"), [(200, FLOW), (700, FLOW), (700, HEAT), (700, 3 * HEAT)], ids=str
)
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


@pytest.mark.parametrize("share_", [0.05, 0.15, 0.5])
def test_a_process_that_is_mixed_in_with_independent_samples_never_settles(share_):
    plant = Site(0.0, 0)
    own = plant.rng.random(4000) < share_
    outcome = plant.run(4000, own[:, None] * HEAT)
    assert len(pages(outcome)) == 1 and outcome.decisions["alarm"][300:].all()
    assert novel_share(outcome, own) > 0.88 and novel_share(outcome, ~own) < 0.05


def test_a_sensor_that_stays_noisy_settles():
    plant = Site(0.8, 0)
    outcome = plant.run(3000, plant.rng.normal(size=(3000, 1)) * HEAT)
    assert told(outcome)[:2] == [("opened", "p1", None), ("closed", "p1", "settled")]
    assert len(pages(outcome)) <= 2 and not outcome.decisions["alarm"][-1]


def nightly(plant, nights, change=HEAT):
    return [len(pages(plant.run(24, change)) + pages(plant.run(DAY - 24))) for _ in range(nights)]


def test_a_mode_that_comes_every_day_joins_the_calendar_and_hides_no_fault(plant):
    found = nightly(plant, 14)
    assert found[:2] == [1, 1] and not any(found[9:])
    assert nightly(plant, 1, FLOW + HEAT) == nightly(plant, 1, 6 * HEAT) == [1]


def test_a_malicious_process_pages_every_day(plant):
    nightly(plant, 1)
    plant.label("p1", "exfiltration", "malicious")
    assert nightly(plant, 8) == [1] * 8


def seasons(count):
    rounds = np.sin(2 * np.pi * np.arange(count)[:, None] / [DAY, 7 * DAY, 60_000]) * [3, 2, 20]
    return rounds + correlated(np.random.default_rng(0), count)


def test_days_weeks_and_seasons_are_learned_without_an_adapter_and_faults_still_page():
    one, rows, times = machine(warmup=1000), seasons(120_000), 300.0 * np.arange(120_000)
    one.step(rows[:1000], times[:1000])
    rows[119_900:] += FLOW
    seqs = np.arange(1000, 120_000)
    outcome = advance([one], 0 * seqs, rows[seqs], seqs, times=times[seqs])
    assert len(pages(outcome)) <= 4 and outcome.decisions["alarm"].mean() < 0.01
    assert pages(outcome)[-1].seq == 119_900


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


def test_a_fast_stream_does_not_flap_on_what_happens_once_a_day():
    rng, seconds = np.random.default_rng(0), np.arange(8 * 86_400.0)
    noisy = (seconds % 86_400 > 40_000) & (seconds % 86_400 < 47_200)
    outcome = machine().step(correlated(rng, len(seconds), 0.9) * (1 + 2 * noisy[:, None]), seconds)
    days = [alert.seq // 86_400 for alert in pages(outcome)]
    assert 0 in days and sum(day >= 5 for day in days) <= 4


def test_a_lasting_malicious_process_hides_no_later_fault_in_a_feature_that_it_once_touched():
    plant = Site(0.8, 0)
    plant.run(40, HEAT + FLOW)
    plant.label("p1", "attack", "malicious")
    assert not plant.run(300, HEAT).alerts
    assert events(plant.run(40, HEAT - FLOW)) == [("opened", "p2")]


def test_a_malicious_alert_is_not_kept_open_by_another_and_smaller_change(plant):
    plant.run(100, 3 * HEAT)
    plant.label("p1", "attack", "malicious")
    assert not plant.run(600, 3 * HEAT).alerts
    outcome = plant.run(1500, -HEAT)
    assert told(outcome) == [("closed", "p1", "ended"), ("opened", "p2", None), ("closed", "p2", "settled")]


def test_one_wild_time_among_irregular_ones_does_not_make_a_change_settle():
    rng = np.random.default_rng(0)
    rows, times = correlated(rng, 1400), rng.exponential(10, 1400).cumsum()
    rows[1000:] += HEAT
    times[1100:] += 1e7
    assert told(machine().step(rows, times)) == [("opened", "p1", None)]
