"""Streams drawn from random mixtures, where the truth is known exactly."""

from dataclasses import dataclass

import numpy as np

from benchmarks.data import numbered
from benchmarks.evaluation.stream import Stream

WARMUP = 1000
"""The sensor preset's default."""
ONSET = 5000
HEAVY_TAIL_DEGREES = 4


@dataclass(frozen=True)
class Source:
    """A mixture to draw from. A component's sample is `mean + factor @ noise`."""

    weights: np.ndarray
    means: np.ndarray
    factors: np.ndarray
    heavy_tailed: bool = False

    @classmethod
    def random(cls, random: np.random.Generator, width: int, components: int, heavy_tailed=False) -> "Source":
        """Rotated components with axes of 0.5 to 1.5, some apart and some overlapping."""
        rotations = np.linalg.qr(random.normal(size=(components, width, width))).Q
        factors = rotations * random.uniform(0.5, 1.5, (components, 1, width))
        means = random.normal(0, 6 / np.sqrt(width), (components, width))
        return cls(random.dirichlet(np.full(components, 5.0)), means, factors, heavy_tailed)

    def draw(self, random: np.random.Generator, count: int) -> np.ndarray:
        rows = random.standard_normal((count, self.means.shape[1]))
        if self.heavy_tailed:
            rows /= np.sqrt(random.chisquare(HEAVY_TAIL_DEGREES, (count, 1)) / HEAVY_TAIL_DEGREES)
        chosen = random.choice(len(self.weights), count, p=self.weights)
        for component, (mean, factor) in enumerate(zip(self.means, self.factors, strict=True)):
            members = chosen == component
            rows[members] = mean + rows[members] @ factor.T
        return rows

    def inside(self, direction: np.ndarray, offset: float, spread: float) -> "Source":
        """A narrower copy of the heaviest component, `offset` of its standard deviations off centre."""
        host = self.weights.argmax()
        mean = self.means[host] + self.factors[host] @ direction * offset
        return Source(np.ones(1), mean[None], spread * self.factors[host][None])

    def outside(self, direction: np.ndarray, gap: float) -> "Source":
        """A round component, `gap` units beyond the outermost mean in this direction."""
        mean = self.means[(self.means @ direction).argmax()] + gap * direction
        return Source(np.ones(1), mean[None], 0.7 * np.eye(len(direction))[None])


def stationary(width: int, heavy_tailed: bool, samples: int, seed: int) -> Stream:
    random = np.random.default_rng([seed, width, heavy_tailed])
    source = Source.random(random, width, random.integers(2, 7), heavy_tailed)
    return _stream(source.draw(random, WARMUP + samples), np.zeros(WARMUP + samples, np.int8), WARMUP)


def hidden(width: int, offset: float, spread: float, seed: int) -> Stream:
    """A process inside a known component takes 20% of the stream for 4,000 samples."""
    random = np.random.default_rng([seed, width, round(offset * 100), round(spread * 100)])
    healthy = Source.random(random, width, random.integers(2, 5))
    process = healthy.inside(_directions(random, width)[0], offset, spread)
    return _phases(random, [healthy, process], (ONSET, [1, 0]), (4000, [0.8, 0.2]))


def drifting(width: int, seed: int) -> Stream:
    """Everything creeps 4 units in 50,000 samples. Then a real process appears."""
    random = np.random.default_rng([seed, width, 1])
    healthy = Source.random(random, width, 3)
    creep, away = _directions(random, width)[:2]
    stream = _phases(
        random, [healthy, healthy.outside(away, 8)], (WARMUP + 50_000, [1, 0]), (1000, [0.8, 0.2])
    )
    travelled = np.maximum(np.arange(len(stream.rows)) - WARMUP, 0) * 4 / 50_000
    return _stream(stream.rows + travelled[:, None] * creep, stream.truth, stream.scored.start)


def unrelated(width: int, lag: int, seed: int) -> Stream:
    """Two processes on opposite sides, the second starting `lag` samples after the first."""
    random = np.random.default_rng([seed, width, lag, 2])
    healthy = Source.random(random, width, 3)
    away = _directions(random, width)[0]
    sources = [healthy, healthy.outside(away, 8), healthy.outside(-away, 8)]
    return _phases(random, sources, (ONSET, [1, 0, 0]), (lag, [0.85, 0.15, 0]), (2000, [0.7, 0.15, 0.15]))


def worsening(width: int, seed: int) -> Stream:
    """A fault takes over the stream. After 1,000 samples it jumps three times as far."""
    random = np.random.default_rng([seed, width, 3])
    healthy = Source.random(random, width, 3)
    away = _directions(random, width)[0]
    sources = [healthy, healthy.outside(away, 8), healthy.outside(away, 24)]
    return _phases(random, sources, (ONSET, [1, 0, 0]), (1000, [0, 1, 0]), (1000, [0, 0, 1]))


def recurring(width: int, seed: int) -> Stream:
    """A process comes for 1,000 samples, stays away for 20,000 and comes back."""
    random = np.random.default_rng([seed, width, 4])
    healthy = Source.random(random, width, 3)
    sources = [healthy, healthy.outside(_directions(random, width)[0], 8)]
    present = (1000, [0.8, 0.2])
    return _phases(random, sources, (ONSET, [1, 0]), present, (20_000, [1, 0]), present)


def _directions(random: np.random.Generator, width: int) -> np.ndarray:
    """Unit vectors at right angles to each other."""
    return np.linalg.qr(random.normal(size=(width, width))).Q


def _phases(random: np.random.Generator, sources: list[Source], *phases: tuple[int, list[float]]) -> Stream:
    """Each phase is a length and the share of each source. The first is healthy, and the onset ends it."""
    truth = np.concatenate([random.choice(len(sources), length, p=shares) for length, shares in phases])
    rows = np.empty((len(truth), sources[0].means.shape[1]))
    for number, source in enumerate(sources):
        rows[truth == number] = source.draw(random, int((truth == number).sum()))
    return _stream(rows, truth, phases[0][0])


def _stream(rows: np.ndarray, truth: np.ndarray, onset: int) -> Stream:
    return Stream(numbered(rows.shape[1]), rows, truth, WARMUP, slice(onset, len(rows)))
