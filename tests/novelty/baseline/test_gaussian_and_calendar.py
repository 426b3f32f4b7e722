"""The baseline's kernels against plain numpy, and what must not spoil them."""

import numpy as np
import pytest
from scipy.signal import lfilter

from candies import Candies, Feature, Parameters
from candies.novelty.advance import STATUSES
from candies.novelty.baseline.smoothing import RATE
from tests.novelty.streams import correlated, machine, pages

MONDAY, HOUR, DAY = 1_700_438_400.0, 3600, 86_400
kinds = pytest.mark.parametrize("correlation", [0.0, 0.8], ids=["independent", "dependent"])
codes = pytest.mark.parametrize("code", [-777, 4294967295])


@pytest.mark.parametrize("width", [1, 5, 11])
def test_the_distance_is_mahalanobis_from_all_the_vectors_so_far(width):
    rng = np.random.default_rng(0)
    rows = correlated(rng, 12_001, width=width) @ (np.eye(width) + 0.3)
    one = Candies([Feature(f"x{d}") for d in range(width)], Parameters())
    distance = one.step(rows).decisions["distance"][-1]
    points = one.model.scale(rows)
    values = np.hstack([points, np.abs(np.diff(points, axis=0, prepend=points[:1]))])
    *earlier, last = lfilter([RATE], [1, RATE - 1], values, axis=0)[50:]
    covariance = np.cov(np.transpose(earlier))
    covariance *= np.where(np.eye(2 * width), 1.02, 12_000 / (12_000 + 24 * width))
    gap = last - np.mean(earlier, axis=0)
    assert distance == pytest.approx(np.sqrt(gap @ np.linalg.solve(covariance, gap)), rel=0.02)


@kinds
@codes
@pytest.mark.parametrize("count", [3, 40])
def test_a_code_in_the_warm_up_blinds_no_feature(correlation, code, count):
    rows = 20 + correlated(np.random.default_rng(0), 1600, correlation)
    rows[200 : 200 + count, 1] = code
    rows[1500:, 1] += 10
    (alert,) = machine().step(rows).alerts
    assert 1500 <= alert.seq < 1510 and alert.features[0].name == "heat"


@kinds
@codes
@pytest.mark.parametrize("interval", [np.nan, 60, 1800])
@pytest.mark.parametrize("length", [600, 3000])
def test_a_code_that_lasts_until_it_settles_blinds_no_feature(correlation, code, interval, length):
    rows = 20 + correlated(np.random.default_rng(0), 2100 + length, correlation)
    rows[1500 : 1500 + length, 1] = code
    rows[2000 + length :, 1] += 10
    found = pages(machine().step(rows, MONDAY + interval * np.arange(len(rows))))
    assert found[0].seq < 1503 and len(found) <= 3
    assert 2000 <= found[-1].seq - length < 2030 and found[-1].features[0].name == "heat"


def office(days, rng):
    """Rows every ten minutes, with the hours since the first Monday. The load is high on working days."""
    hours = np.arange(days * 144) / 6
    working = (hours % 24 >= 8) & (hours % 24 < 18) & (hours // 24 % 7 < 5)
    return hours, correlated(rng, len(hours), 0.5) + 8 * working[:, None] * [1, 1, 0]


def test_a_working_days_load_on_a_sunday_pages_once_the_week_is_known():
    hours, rows = office(70, np.random.default_rng(0))
    sunday = 62 * 24 + 10
    rows[(hours >= sunday) & (hours < sunday + 4), :2] += 8
    found = [
        a for a in pages(machine(warmup=1008).step(rows, MONDAY + HOUR * hours)) if hours[a.seq] > 21 * 24
    ]
    assert found and all(sunday <= hours[alert.seq] < sunday + 5 for alert in found)
    assert {one.name for one in found[0].features} == {"flow", "heat"}
    assert found[0].features[0][1:] == (pytest.approx(8, abs=3), pytest.approx(0, abs=1.5))
    assert found[0].features[0].symptom == "calendar"


def test_suspicious_stays_rare_on_a_wandering_stream_and_both_measures_rise_in_a_fault():
    rng = np.random.default_rng(0)
    rows = correlated(rng, 20_300, 0.9) + 0.02 * rng.normal(size=(20_300, 3)).cumsum(axis=0)
    rows[20_000:, 1] += 30
    decisions = machine().step(rows).decisions
    healthy, faulty = decisions[2000:20_000], decisions[20_100:]
    assert 0.03 < (healthy["status"] == STATUSES.index("suspicious")).mean() < 0.08
    for measure in ("nu_2snd", "average_novelty"):
        assert faulty[measure].min() > np.quantile(healthy[measure], 0.95)
