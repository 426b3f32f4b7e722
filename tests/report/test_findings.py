import numpy as np

from candies.features.batch import settle
from candies.report.findings import notable_drift
from tests.support.records import monitor


def test_drift_names_the_feature_that_moved_however_far_its_level_is_from_zero():
    rows = np.random.default_rng(0).normal((1e5, 0), size=(12_000, 2))
    rows[1000:, 0] += np.linspace(0, 3, 11_000)
    pump = monitor(warmup=1000)
    settle([pump] * len(rows), [{"pressure": p, "tilt": t} for p, t in rows.tolist()], range(len(rows)))
    name, shift = notable_drift(pump).split()
    assert name == "pressure" and 2 < float(shift) < 3.5
