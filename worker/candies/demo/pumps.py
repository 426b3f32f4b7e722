"""A simulated fleet of pumps, two of which develop a fault. The detector sees only the readings."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

PUMPS = tuple(f"pump-{number}" for number in range(1, 7))
FEATURES = ("flow", "pressure", "temperature", "vibration")
CYCLE = 12_000
"""The faults come back after this many samples of each pump."""

_START = 1_735_689_600  # 2025-01-01, and one sample a second from there.
_DUTY_POINTS = np.array([[42.0, 3.1, 48.0, 1.9], [68.0, 4.6, 57.0, 2.7]])  # m³/h, bar, °C, mm/s
_FULL_LOAD = 0.6
_SPREAD = np.array([2.0, 0.12, 1.1, 0.16])
_CORRELATION = np.array([[1, -0.5, 0.2, 0.3], [-0.5, 1, 0, 0], [0.2, 0, 1, 0.3], [0.3, 0, 0.3, 1]])


class Fault(NamedTuple):
    """From `start` to `end` of each cycle, a share of a pump's samples comes from another distribution."""

    system: str
    observations: str
    region: str
    start: int
    end: int
    share: float
    shift: tuple[float, ...]
    """From the full-load duty point, in healthy standard deviations."""
    width: float
    """Its spread, as a share of the healthy one."""


FAULTS = (
    Fault("pump-2", "a bearing starts to wear", "low_density", 1500, 2700, 0.5, (0, 0, 7, 12), 1.0),
    Fault("pump-5", "a valve starts to stick", "high_density", 2200, 3800, 0.25, (-0.9, 0.9, 0, 0), 0.15),
)


class Sample(NamedTuple):
    system: str
    seq: int
    faulty: bool
    record: dict[str, float]


def simulate(samples: int, seed: int = 0) -> Iterator[Sample]:
    """This many samples of each pump, interleaved. A longer run starts with the same samples."""
    pumps = [_pump(name, np.random.default_rng([seed, index])) for index, name in enumerate(PUMPS)]
    for _ in range(samples):
        yield from map(next, pumps)


def _pump(name: str, random: np.random.Generator) -> Iterator[Sample]:
    size = random.uniform(0.99, 1.01, len(FEATURES))  # No two pumps read alike.
    for first in range(0, 2**62, CYCLE):
        values, faulty = _cycle(name, random)
        for index, row in enumerate(np.round(values * size, 3).tolist()):
            record = {"time": _START + first + index, **dict(zip(FEATURES, row, strict=True))}
            yield Sample(name, first + index, bool(faulty[index]), record)


def _cycle(name: str, random: np.random.Generator) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    noise = random.standard_normal((CYCLE, len(FEATURES))) @ np.linalg.cholesky(_CORRELATION).T
    values = _DUTY_POINTS[(random.random(CYCLE) < _FULL_LOAD).astype(int)] + noise * _SPREAD
    faulty = np.zeros(CYCLE, dtype=np.bool_)
    for fault in FAULTS:
        if fault.system == name:
            hit = fault.start + np.flatnonzero(random.random(fault.end - fault.start) < fault.share)
            values[hit] = _DUTY_POINTS[1] + (np.array(fault.shift) + fault.width * noise[hit]) * _SPREAD
            faulty[hit] = True
    return values, faulty
