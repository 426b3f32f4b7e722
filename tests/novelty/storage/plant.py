"""A simulated pump with times, three sensors, a counter and a category."""

import numpy as np
from scipy.signal import lfilter

from candies.features.batch import settle
from candies.features.presets import InputSettings, Preset

PRESET = Preset(InputSettings(categorical=["state"]))
CORRELATIONS = {"independent": 0.0, "correlated": 0.8}
START, INTERVAL = 1_700_000_000.0, 10.0
CREPT = np.array([0, 3.0, 0])
MALICIOUS, BENIGN, SHARED, OPEN, NEW = 14.0 * np.array(
    [[1, 0, 0], [0, 0, 1], [-1, 0, 0], [0, 0, -1], [0, 1, 0]]
)


class Plant:
    """Its attributes are all that it takes to go on with the same stream."""

    def __init__(self, correlation, level=(0, 0, 0), taken=0, strokes=0.0):
        self.correlation, self.level, self.taken, self.strokes = correlation, list(level), taken, strokes

    def records(self, count, fault=0.0, every=1):
        """The fault is added to one row in `every`."""
        rng, lag = np.random.RandomState(self.taken), self.correlation
        rows = lfilter([np.sqrt(1 - lag**2)], [1, -lag], rng.normal(size=(count, 4)), axis=0)
        rows[:, :3] += self.level
        rows[::every, :3] += fault
        rows[:, 3] = self.strokes + np.round(500 + 20 * rows[:, 3]).cumsum()
        times = START + INTERVAL * (self.taken + np.arange(count))
        self.taken, self.strokes = self.taken + count, float(rows[-1, 3])
        states = rng.choice(["auto", "manual"], count, p=[0.7, 0.3]).tolist()
        return [
            {"time": time, "flow": flow, "heat": heat, "noise": noise, "strokes": strokes, "state": state}
            for time, (flow, heat, noise, strokes), state in zip(
                times.tolist(), rows.round(4).tolist(), states, strict=True
            )
        ]

    def feed(self, monitor, count, fault=0.0, every=1, run=settle):
        first = self.taken
        return run([monitor] * count, self.records(count, fault, every), range(first, first + count))
