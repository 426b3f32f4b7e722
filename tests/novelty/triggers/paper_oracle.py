"""The paper's two algorithms, slowly and literally, with only its outright errors mended.

It shares no code with the package. It is given each model and each random number, and decides all the rest.
"""

from collections import defaultdict, deque
from dataclasses import dataclass, field

import numpy as np
from scipy.stats import chi2, multivariate_normal


@dataclass
class Verdict:
    distance: float
    suspicious: bool
    process: str | None = None
    cluster: list[np.ndarray] = field(default_factory=list)
    """The samples of a cluster that has just reached minPts, oldest first."""


class PaperOracle:
    def __init__(
        self, dimensions, alpha, epsilon, min_points, buffer_size, window, moving_average, significance
    ):
        self.epsilon, self.min_points, self.window = epsilon, min_points, window
        self.cells = round(1 / (1 - alpha))
        self.rho = chi2.ppf(alpha, dimensions)
        self.critical = chi2.ppf(1 - significance, self.cells - 2)
        self.theoretical_edges = chi2.ppf(np.arange(1, self.cells - 1) / self.cells, dimensions)
        self.buffer = deque(maxlen=buffer_size)
        self.windows = defaultdict(lambda: deque(maxlen=window))
        self.t_values = defaultdict(lambda: deque(maxlen=moving_average))
        self.nu_2snd = 0.0

    def adopt(self, components, edges=None):
        """Components are (weight, mean, covariance, process). Those that stay keep their detectors."""
        self.components = components
        self.gaussians = [multivariate_normal(mean, covariance) for _, mean, covariance, _ in components]
        self.edges = [self.theoretical_edges] * len(components) if edges is None else edges

    def candies(self, x, random):
        """Algorithm 2."""
        distances = [(x - mean) @ np.linalg.solve(shape, x - mean) for _, mean, shape, _ in self.components]
        nearest = np.sqrt(min(distances))
        if min(distances) > self.rho:
            return Verdict(nearest, True, cluster=self.second_stage(x))
        densities = np.array([gaussian.pdf(x) for gaussian in self.gaussians])
        winner = int(np.searchsorted(np.cumsum(densities / densities.sum()), random, side="right"))
        if distances[winner] <= self.rho:
            self.update_detector(winner, distances[winner])
        return Verdict(nearest, False, self.classify(densities))

    def classify(self, densities):
        posteriors = defaultdict(float)
        for (weight, _, _, process), density in zip(self.components, densities, strict=True):
            posteriors[process] += weight * density
        return max(posteriors, key=posteriors.get)

    def second_stage(self, x):
        """Algorithm 1, from where the sample is known to be suspicious."""
        self.buffer.append(x)
        clusters = self.clusters()
        own = next(cluster for cluster in clusters if len(self.buffer) - 1 in cluster)
        found = [self.buffer[i] for i in sorted(own)] if len(own) >= self.min_points else []
        if found:
            clusters.remove(own)
            for i in sorted(own, reverse=True):
                del self.buffer[i]
        noise = sum(len(cluster) == 1 for cluster in clusters)
        proper = len(clusters) - noise
        self.nu_2snd = 1 - (proper + noise) / len(self.buffer) if self.buffer else 0.0
        return found

    def clusters(self):
        """PROPAGATE, a breadth-first search, from every sample that no cluster has reached."""
        points, unreached, clusters = np.array(self.buffer), set(range(len(self.buffer))), []
        while unreached:
            cluster = [unreached.pop()]
            for member in cluster:
                near = set(np.flatnonzero(np.linalg.norm(points - points[member], axis=1) <= self.epsilon))
                cluster += near & unreached
                unreached -= near
            clusters.append(cluster)
        return clusters

    def update_detector(self, j, distance):
        self.windows[j].append(sum(distance >= edge for edge in self.edges[j]))
        if len(self.windows[j]) == self.window:
            expected = self.window / (self.cells - 1)
            counts = [self.windows[j].count(cell) for cell in range(self.cells - 1)]
            self.t_values[j].append(sum((count - expected) ** 2 / expected for count in counts))

    @property
    def novelties(self):
        """ν of each component whose window is full."""
        return [sum(values) / len(values) / self.critical for values in self.t_values.values()]

    @property
    def average_novelty(self):
        boosted = [x * (2 - np.log(1 + 1000 * max(1 - x, 0)) / np.log(1 + 1000)) for x in self.novelties]
        return np.prod(boosted) ** (1 / len(boosted)) if boosted else 0.0
