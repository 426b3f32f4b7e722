"""Each kind of trouble pages with a sentence that names it, and each harmless oddity does not page."""

import numpy as np
import pytest

from candies import Candies, CandiesError, Feature, Parameters
from candies.demo.pumps import FEATURES, simulate
from tests.novelty.streams import correlated, features, machine, pages

START = 1_700_006_400.0
kinds = pytest.mark.parametrize("correlation", [0.0, 0.8], ids=["independent", "dependent"])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def every(seconds, count):
    return START + seconds * np.arange(count)


@kinds
@pytest.mark.parametrize("rounded_from", [200, 1000])
def test_a_constant_that_comes_back_through_fewer_bits_is_the_same(rng, correlation, rounded_from):
    rows = correlated(rng, 2000, correlation)
    rows[:, 2] = 71.3
    rows[rounded_from:, 2] = np.float32(71.3)
    rows[1900:, 2] = 71.31
    (alert,) = pages(machine().step(rows))
    assert alert.seq >= 1900 and alert.features[0].name == "noise"


@pytest.mark.parametrize(("first", "second"), [(60, 1), (1, 60), (30, 5)])
def test_the_same_signal_at_another_rate_is_quiet_and_a_fault_in_it_is_not(rng, first, second):
    seconds = np.append(first * np.arange(1500), 1500 * first + second * np.arange(3000))
    rows = correlated(rng, seconds[-1] + 1, 0.98)[seconds]
    rows[4400:, 1] += 12
    (alert,) = pages(machine(warmup=1000).step(rows, START + seconds))
    assert 4400 <= alert.seq < 4410


@kinds
@pytest.mark.parametrize(
    "resent", [[900] * 200, [*range(850, 901)] * 3, [100] * 200], ids=["one", "batch", "warm-up"]
)
def test_resent_rows_are_counted_and_change_nothing(rng, correlation, resent):
    rows, times = correlated(rng, 1500, correlation), every(10, 1500)
    order = np.insert(np.arange(1500), resent[-1] + 1, resent)
    one, plain = machine(), machine()
    outcome = one.step(rows[order], times[order])
    assert not outcome.alerts and len(outcome.decisions) == len(order)
    assert one.gauges().repeats == len(resent)
    assert one.gauges().score == plain.step(rows, times).decisions["score"][-1]


def test_rows_that_only_share_their_time_are_no_repeats(rng):
    one = machine()
    one.step(correlated(rng, 1000), START + np.arange(1000) // 10)
    assert one.gauges().repeats == 0


@pytest.mark.parametrize(("times", "unit", "usual"), [(every(10, 1200), "second", 50), (None, "sample", 500)])
def test_a_counter_is_judged_by_its_rate_through_restarts(rng, times, unit, usual):
    rows = correlated(rng, 1200, 0.0)
    rises = rng.normal(500, 20, 1200).round() * (np.arange(1200) < 1000)
    rows[:, 1] = 7e9 + rises.cumsum()
    for restart in (300, 700):
        rows[restart:, 1] -= rows[restart, 1]
    (alert,) = pages(machine().step(rows, times))
    assert 1000 <= alert.seq < 1010 and f"the rate of heat (a {unit})" in alert.summary
    assert alert.features == [("heat", pytest.approx(0, abs=0.1), pytest.approx(usual, rel=0.02))]


def test_a_coarse_reading_that_only_rose_in_the_warm_up_is_no_counter(rng):
    rows, one = correlated(rng, 500), machine()
    rows[:, 1] = np.linspace(20, 22, 500).round(1)
    one.step(rows)
    assert one.model.counters == {}


@kinds
def test_a_stuck_sensor_is_named_and_recognised_when_it_sticks_again(rng, correlation):
    rows = correlated(rng, 3000, correlation).round(2)
    rows[1000:1200, 1] = rows[2000:2200, 1] = 0.25
    first, second = pages(machine().step(rows))
    assert 1000 < first.seq < 1040 and first.summary.endswith("heat is stuck at 0.25.")
    assert (second.event, second.process) == ("recurred", "p1")


def test_a_switch_that_rests_for_long_is_not_stuck(rng):
    rows = correlated(rng, 5000)
    rows[:, 2] = np.arange(5000) // 150 % 2 * (np.arange(5000) < 1000)
    assert not machine(warmup=1000).step(rows).alerts


@kinds
def test_three_far_rows_are_a_short_burst(rng, correlation):
    rows = correlated(rng, 1200, correlation)
    rows[1000:1003, 2] += 60
    outcome = machine().step(rows)
    opened, closed = outcome.alerts
    assert opened.seq <= 1002 and opened.severity == "critical" and "noise jumped to" in opened.summary
    assert closed.reason == "ended" and closed.summary.endswith("it was a short burst.")
    assert outcome.decisions["score"][opened.seq] > 1 and outcome.decisions["score"][500:1000].max() < 1


def test_among_independent_samples_one_far_row_is_no_burst_and_blinds_nothing(rng):
    rows = correlated(rng, 3000, 0.0)
    rows[[200, 1000], 2] = 1e9
    rows[2000:2003, 2] += 40
    assert [alert.seq for alert in pages(machine().step(rows))] == [2002]


@kinds
def test_a_sensor_that_turns_noisy_pages(rng, correlation):
    rows = correlated(rng, 2200, correlation)
    rows[2000:, 0] = 2.5 * (-1) ** np.arange(200)
    (alert,) = pages(machine().step(rows))
    assert 2000 <= alert.seq < 2030 and alert.features[0].name == "flow"
    assert "flow is noisy" in alert.summary or correlation == 0


def test_features_that_part_company_page_though_each_is_usual(rng):
    rows = correlated(rng, 3200)
    rows[:, 1] = rows[:, 0] + 0.05 * rng.normal(size=3200)
    rows[3000:, 1] += np.minimum(np.arange(200) / 30, 1.8)
    (alert,) = pages(machine().step(rows))
    assert alert.seq > 3000 and "beside the other features" in alert.summary


@pytest.mark.parametrize("seconds", [300, 1800])
def test_the_usual_load_at_the_wrong_hour_pages(rng, seconds):
    times = every(seconds, 12 * 86_400 // seconds)
    hours = (times - START) / 3600
    loaded = ((hours % 24 >= 8) & (hours % 24 < 18)) | ((hours >= 265) & (hours < 269))
    rows = rng.normal(size=(len(times), 3)) + 30 * loaded[:, None]
    alert = pages(machine(warmup=4 * 86_400 // seconds).step(rows, times))[0]
    assert hours[alert.seq] == 265 and "at this time" in alert.summary
    assert alert.features[0][1:] == (pytest.approx(30, abs=4), pytest.approx(0, abs=2))


def test_a_new_category_pages_among_dependent_samples(rng):
    one = Candies([*features(), Feature("state", "category")], Parameters(warmup=500))
    states = [*rng.choice(["open", "open", "shut"], 2000), *["jammed"] * 50]
    (alert,) = one.step(np.column_stack([correlated(rng, 2050), [one.encode(s) for s in states]])).alerts
    assert alert.seq >= 2000 and alert.features[0] == ("state", "jammed", "open")


def test_one_of_two_tied_sensors_may_go_missing_for_long(rng):
    rows = correlated(rng, 6000, 0.95)
    rows[:, 1] = rows[:, 0] + 0.05 * rng.normal(size=6000)
    rows[2000:4000, 1] = np.nan
    assert not machine(warmup=1000).step(rows).alerts


@pytest.mark.parametrize("times", [[1.0], [1.0, np.inf]])
def test_times_must_fit_the_rows(times):
    with pytest.raises(CandiesError, match="one for each row"):
        machine().step(np.zeros((2, 3)), times)


def test_a_far_fault_that_is_mixed_in_is_told_by_its_own_values_and_not_by_a_mean():
    rows = [[one.record[name] for name in FEATURES] for one in simulate(1600) if one.system == "pump-2"]
    (alert,) = pages(Candies([Feature(name) for name in FEATURES]).step(rows))
    assert alert.features[0].name == "vibration" and alert.features[0].observed > 4.3
