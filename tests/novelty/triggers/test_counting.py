"""The calibrated profile: quiet on healthy streams, and one alert for each real process."""

import numpy as np
import pytest
from scipy.signal import lfilter

from candies import Candies, CandiesError, Feature, Parameters
from tests.novelty.streams import (
    FAR,
    MODES,
    answer,
    events,
    features,
    healthy,
    machine,
    mixed,
    novel_share,
    warmed,
    without_adapter,
)

seeds = pytest.mark.parametrize("seed", range(3))


@seeds
def test_a_process_opens_once_closes_sleeps_and_recurs(seed):
    rng = np.random.default_rng(seed)
    one, (rows, own) = warmed(rng), mixed(rng, 1500)
    running = one.step(rows)
    assert events(running) == [("opened", "p1")]
    assert novel_share(running, own) > 0.9 and novel_share(running, ~own) < 0.005
    assert running.decisions["alarm"][200:].all()
    quiet = one.step(healthy(rng, 25_000))
    assert events(quiet) == [("closed", "p1")] and not quiet.decisions["alarm"][200:].any()
    rows, own = mixed(rng, 300)
    back = one.step(rows)
    assert events(back) == [("recurred", "p1")] and novel_share(back, own) > 0.95


def test_an_alert_names_the_features_that_differ_in_their_own_units():
    rng = np.random.default_rng(0)
    one = Candies(
        [Feature("flow"), Feature("bytes", "count"), Feature("heat")], Parameters(warmup=500), "pump"
    )
    usual = np.column_stack(
        [rng.normal(50, 2, 1100), rng.lognormal(np.log(300), 0.1, 1100), rng.normal(20, 1, 1100)]
    )
    usual[1000:] *= [1, 30, 1]
    (alert,) = one.step(usual).alerts
    ((name, observed, expected),) = alert.features
    assert (name, observed, expected) == ("bytes", pytest.approx(9000, rel=0.1), pytest.approx(300, rel=0.05))
    assert alert.summary.endswith(f"process, p1: bytes jumped to {observed:g} (usually {expected:g}).")
    assert [evidence.origin for evidence in alert.evidence] == [1000, 1001, 1002]


def test_a_new_category_is_a_process_though_its_numbers_are_usual():
    rng = np.random.default_rng(0)
    one = Candies([*features(), Feature("state", "category")], Parameters(warmup=500))
    states = [*rng.choice(["open", "open", "shut"], 2000), *rng.choice(["open", "jammed"], 200)]
    (alert,) = one.step(np.column_stack([healthy(rng, 2200), [one.encode(state) for state in states]])).alerts
    assert alert.seq > 2000 and alert.features[0] == ("state", "jammed", "open")


def test_a_feature_that_was_constant_is_reported_when_it_moves():
    rng, one = np.random.default_rng(0), machine()
    rows = healthy(rng, 1050) * [1, 1, 0]
    rows[1000:, 2] = 0.001
    (alert,) = one.step(rows).alerts
    assert alert.features[0] == ("noise", pytest.approx(0.001, rel=0.02), 0)


@seeds
def test_a_process_inside_a_dense_region_is_found_learned_and_closed(seed):
    rng = np.random.default_rng(seed)
    one, (rows, own) = warmed(rng), mixed(rng, 3000, [0.9, -0.7, 0], 0.3, 0.2)
    outcome = one.step(rows)
    (alert,) = outcome.alerts
    assert alert.region == "high_density" and own[: alert.row].sum() < 150
    assert novel_share(outcome, own & (np.arange(3000) > 2000)) > 0.75
    assert events(one.step(healthy(rng, 3000))) == [("closed", "p1")]


@seeds
def test_two_unrelated_processes_and_a_worse_fault_each_get_an_alert(seed):
    rng = np.random.default_rng(seed)
    one = warmed(rng)
    opened = [len(one.step(mixed(rng, 600)[0]).alerts)]
    for centre in (-FAR, 3 * FAR):
        rows = mixed(rng, 600)[0]
        rows[::5] = centre + 0.7 * rng.normal(size=(120, 3))
        opened.append(sum(alert.event == "opened" for alert in one.step(rows).alerts))
    assert opened == [1, 1, 1]


@pytest.mark.parametrize("seed", range(12))
def test_without_an_adapter_a_process_still_has_one_alert_and_one_request(seed):
    rng = np.random.default_rng(seed)
    one, (rows, own) = warmed(rng), mixed(rng, 4000, spread=1.3, share=0.4)
    outcome = without_adapter(one, rows)
    assert events(outcome) == [("opened", "p1")] and len(outcome.requests) == 1
    assert novel_share(outcome, own) > 0.95
    answer(one)
    assert not one.step(mixed(rng, 500, spread=1.3)[0]).alerts
    assert [info.learned for info in one.processes()] == [True]


@seeds
def test_scattered_outliers_are_no_process(seed):
    rng = np.random.default_rng(seed)
    one, rows = warmed(rng), healthy(rng, 10_000)
    rows[::25] = rng.uniform(-25, 25, (400, 3))
    assert not one.step(rows).alerts


@seeds
def test_slow_drift_is_followed_and_measured_without_an_alert(seed):
    rng = np.random.default_rng(seed)
    one = warmed(rng)
    assert not one.step(healthy(rng, 20_000) + np.linspace(0, 5, 20_000)[:, None] * [0, 1, 0]).alerts
    assert one.drift() == pytest.approx({"flow": 0, "heat": 5, "noise": 0}, abs=0.4)
    assert one.gauges().drift == pytest.approx(5, abs=1)


def test_drift_is_a_process_when_it_is_not_to_be_followed():
    rng = np.random.default_rng(0)
    one = warmed(rng, follow_drift=False, settle_after="never")
    assert one.step(healthy(rng, 8000) + np.linspace(0, 2, 8000)[:, None] * [0, 1, 0]).alerts
    assert one.gauges().drift == 0


@seeds
def test_the_warm_ups_modes_may_run_for_long(seed):
    rng = np.random.default_rng(seed)
    modes = np.repeat([0, 1, 0, 1, 0, 1, 0, 1], [300, 120, 450, 130, 2000, 2000, 3000, 500])
    assert not machine(warmup=1000).step(MODES[modes] + rng.normal(size=(len(modes), 3))).alerts


@pytest.mark.parametrize("correlation", [0.5, 0.9])
def test_correlated_samples_are_quiet_and_a_step_in_them_is_not(correlation):
    noise = np.random.default_rng(0).normal(size=(20_100, 3))
    rows = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise, axis=0)
    rows[20_000:, 1] += 8
    (alert,) = machine(warmup=1000).step(rows).alerts
    assert 20_000 <= alert.seq < 20_025


def test_the_average_novelty_rests_below_its_limit_on_heavy_tails():
    outcome = machine().step(np.random.default_rng(0).standard_t(4, size=(20_000, 3)))
    novelty = outcome.decisions["average_novelty"][2000:]
    assert 0.2 < np.median(novelty) < 0.8 and (novelty > 1).mean() < 0.05


def test_a_recurrence_is_described_by_its_own_samples():
    rng = np.random.default_rng(0)
    one = warmed(rng)
    one.step(np.vstack([mixed(rng, 1000, [0, 20, 0], 1.0)[0], healthy(rng, 400)]))
    (alert,) = one.step(mixed(rng, 200, [0, 21.5, 0], 0.1)[0]).alerts
    assert alert.event == "recurred" and alert.features[0][:2] == ("heat", pytest.approx(21.5, abs=0.2))


def test_nu_2snd_is_high_only_while_a_process_runs():
    rng = np.random.default_rng(0)
    measured = warmed(rng).step(np.vstack([healthy(rng, 3000), mixed(rng, 1000)[0], healthy(rng, 500)]))
    nu = measured.decisions["nu_2snd"]
    assert nu[2000:3000].max() < 0.35 and nu[3600:4000].min() > 0.7 and nu[-1] < 0.35


def test_a_buffer_that_would_blind_the_scan_is_refused():
    with pytest.raises(CandiesError, match="twice min_points"):
        Parameters(min_points=100, buffer_size=100)


def test_rows_without_any_value_are_no_process_however_small_the_region():
    assert not warmed(np.random.default_rng(0), alpha=0.5).step(np.full((300, 3), np.nan)).alerts


def test_a_fault_that_grows_in_a_wandering_feature_is_not_taken_for_drift():
    one, rows = machine(settle_after="never"), np.random.default_rng(0).normal(size=(2500, 3))
    rows[:, 1] = lfilter([0.25], [1, -0.97], rows[:, 1])
    rows[500:, 1] += np.linspace(25, 100, 2000)
    assert one.step(rows).decisions["alarm"][520:].all()
    assert abs(one.drift()["heat"]) < 5


@pytest.mark.parametrize("size", [2.0, 3.0])
@seeds
def test_a_small_step_is_one_page_and_settles(seed, size):
    rows = np.random.default_rng(seed).normal(size=(5000, 3))
    rows[2000:, 1] += size
    opened, closed = machine().step(rows).alerts
    assert 2000 <= opened.seq < 2100 and opened.features[0].name == "heat" and closed.reason == "settled"
