"""What has moved as a process opens: the features that show it, and the kind of change in each."""

from statistics import median
from typing import NamedTuple

import numpy as np

from candies.mixture.gaussian import Array
from candies.novelty.baseline.covariance import STUCK
from candies.novelty.baseline.smoothing import SPAN
from candies.novelty.core.detector import Detector
from candies.novelty.events import Difference, Region, Symptom
from candies.novelty.processes.explain import rounded_pair, standing_out
from candies.novelty.triggers.clusters import Cluster, recent_samples

_PLAIN = 3.0
"""In standard deviations: a single row this far out shows the change by itself."""
_OUT_OF_RANGE = 4.0
"""In standard deviations: a value this far out is unusual whatever the other features do."""
_MOVED = 4.5
"""In standard deviations. Among many features some are nearer than this by chance, and go unnamed."""
_TIED = 1.5
"""A vector this many times as far out as its elements are, taken alone, has broken a tie between them."""
_LONG_AGO = 100
"""Samples. A level that had come most of its way by then has crept."""


class Onset(NamedTuple):
    features: list[Difference]
    region: Region
    seqs: Array
    """The numbers of the latest samples that are the process's."""


class _Departure(NamedTuple):
    """Of one feature, in scaled units from its usual value."""

    symptom: Symptom
    observed: float
    expected: float = 0.0


def read_onset(detector: Detector) -> Onset:
    view = _RecentPast(detector)
    departures = view.stuck() or view.relation() or view.moved()
    first = next(iter(departures))
    outside = np.abs(view.gaps[-SPAN:, list(departures)]) > _PLAIN * view.spreads[list(departures)]
    suspicious = detector.state.head.counting and detector.state.head.outside
    return Onset(
        [view.in_own_units(d, departure) for d, departure in departures.items()],
        "low_density" if outside.any() or suspicious else "high_density",
        view.seqs[-view.own_samples(first, departures[first]) :],
    )


def noisy_features(detector: Detector, cluster: Cluster) -> list[Difference]:
    """The feature in which a cluster lies farthest out, if other samples go as far to the other side."""
    state, scaler = detector.state, detector.baseline.scaler
    if cluster.others is None:
        return []
    numbers, tracks = slice(scaler.dimensions), state["tracks"][: scaler.dimensions]
    usual = state["mean"][numbers] + tracks["shift"] - state["offset"]
    gaps = np.median(np.nan_to_num(cluster.points[:, numbers] - usual), axis=0)
    d = int((np.abs(gaps) / np.sqrt(tracks["variance"] + tracks["noise"])).argmax())
    mirrored = (cluster.others[:, d] - usual[d]) * gaps[d] < -0.6 * gaps[d] ** 2
    if 3 * mirrored.sum() < len(cluster.seqs):
        return []
    seqs, points, _ = recent_samples(state)
    values = scaler.unscale(points[seqs >= cluster.seqs[0], numbers] + state["offset"])[:, d]
    usual += state["offset"]
    step = np.ptp(
        scaler.unscale(np.array([usual, usual + state["mean"][state.head.smoothed :][numbers]]))[:, d]
    )
    name = detector.fitted()[0].features[scaler.sources[d]].name
    return [Difference(name, *rounded_pair(_mean_step(values), float(step)), "noise")]


def _mean_step(values: Array) -> float:
    steps = np.abs(np.diff(values[~np.isnan(values)]))
    return float(steps.sum() / max(len(steps), 1))


class _RecentPast:
    def __init__(self, detector: Detector) -> None:
        self._of, state, baseline = detector, detector.state, detector.baseline
        self._tracks, self._size = state["tracks"], state.head.smoothed
        self._residual = state["residual"].astype(float).reshape(2, -1)
        self._deviations = np.abs(self._residual) / state["spreads"].reshape(2, -1) * ~state["taken"]
        self.seqs, self._points, _ = recent_samples(state)
        row, self._level = state["row"], self._residual[0]
        self._points[:, : baseline.scaler.dimensions] += state["offset"]
        self._calendar = np.nan_to_num(row - self._tracks["shift"] - self._tracks["value"])
        self._usual = state["mean"][: self._size] + self._tracks["shift"] + self._calendar
        self.spreads = np.sqrt(self._tracks["variance"] + self._tracks["noise"])
        gaps = baseline.scaler.rows(self._points, baseline.category_prior) - self._usual
        self.gaps = np.where(np.isnan(gaps), self._level, gaps)
        """Of the recent rows from what is usual now."""
        self._far = np.abs(self.gaps[-1]) / self.spreads * ~state["taken"]

    def stuck(self) -> dict[int, _Departure]:
        if not self._of.state.value("stuck_features"):
            return {}
        stuck = np.flatnonzero((self._residual[1] == STUCK) & (self._deviations[1] > 0))
        values = self._tracks["repeated"] - self._usual
        return {d: _Departure("stuck", values[d]) for d in stuck[standing_out(np.ones(len(stuck)))].tolist()}

    def relation(self) -> dict[int, _Departure]:
        """No feature is far out alone. Each is compared with what the others make likeliest."""
        state = self._of.state
        alone = self._far.max() > _OUT_OF_RANGE or state.head.distance < _TIED * np.linalg.norm(
            self._deviations
        )
        if alone or state["taken"].any():
            return {}
        whitener = state["whitener"][: self._size].astype(float)
        precisions = (whitener**2).sum(axis=1)
        gaps = whitener @ (self._residual.ravel() @ state["whitener"]) / precisions
        effects = np.abs(gaps) * np.sqrt(precisions)
        if effects.max() < _PLAIN:
            return {}
        return {
            d: _Departure("relation", self._level[d], self._level[d] - gaps[d])
            for d in standing_out(effects, _MOVED)
        }

    def moved(self) -> dict[int, _Departure]:
        effects = np.maximum(self._deviations.max(axis=0), self._far)
        return {d: self._departure(d) for d in standing_out(effects, _MOVED) or [0]}

    def _departure(self, d: int) -> _Departure:
        gaps, level = self.gaps[-SPAN:, d], float(self._level[d])
        farthest, steps = max(gaps[-3:].tolist(), key=abs), np.abs(gaps[1:] - gaps[:-1])
        latest_steps = steps[-3:].sum()
        stepped = 2 * latest_steps > steps.sum() and 3 * abs(farthest) > latest_steps
        both_ways = (gaps * farthest).min() < -(farthest**2) / 2
        if self._deviations[1, d] > self._deviations[0, d] and (both_ways or not stepped):
            usual = self._of.state["mean"][self._size + d]
            return _Departure("noise", usual + self._residual[1, d], usual)
        # The level lags, so the rows that are about as far out as the last few say where the feature is.
        latest = median(gaps[gaps / farthest > 2 / 3].tolist()) if farthest else 0.0
        observed = latest if abs(latest) > abs(level) else level
        if abs(self._calendar[d]) > self.spreads[d]:
            return _Departure("calendar", observed)
        if stepped and abs(latest) > 1.5 * abs(level):
            return _Departure("jump", observed)
        earlier = self.gaps[:-_LONG_AGO, d]
        crept = len(earlier) >= SPAN and level and 0.5 < np.sort(earlier / level)[len(earlier) // 4] < 1
        return _Departure("wear", level) if crept else _Departure("level", observed)

    def own_samples(self, d: int, departure: _Departure) -> int:
        if departure.symptom == "stuck":
            return int(np.clip(self._tracks["run"][d] + 1, 1, len(self.gaps)))
        if departure.symptom == "noise":
            unusual = np.abs(np.diff(self.gaps[-SPAN - 1 :, d])) > _PLAIN * departure.expected
            return max(len(unusual) - int(np.append(unusual, False).argmax()), 1)
        faint = abs(departure.observed) < _PLAIN * self.spreads[d] and departure.symptom != "jump"
        if faint or departure.symptom == "relation":
            return min(SPAN, len(self.gaps))
        own = self.gaps[-4 * SPAN :, d] / departure.observed > 0.5
        own[-1] = True
        return int(np.append(own[::-1], False).argmin())

    def in_own_units(self, d: int, departure: _Departure) -> Difference:
        model, baseline = self._of.fitted()[0], self._of.baseline
        scaler, name = baseline.scaler, model.features[baseline.scaler.sources[d]].name
        if d >= scaler.dimensions:
            text, commonest = (
                dict(baseline.names) | self._of.names,
                scaler.vocabulary[d - scaler.dimensions, 0],
            )
            code = self._points[-SPAN:, d][np.abs(self.gaps[-SPAN:, d] - departure.observed).argmin()]
            return Difference(
                name,
                text.get(code, "other"),
                "another" if code == commonest else text.get(commonest, "other"),
            )
        scaled = np.zeros((3, scaler.dimensions))
        scaled[:, d] = self._usual[d] + np.array([departure.observed, departure.expected, 0])
        observed, expected, usual = scaler.unscale(scaled)[:, d].tolist()
        if departure.symptom == "noise":  # Steps, not values.
            observed, expected = observed - usual, expected - usual
            if abs(departure.observed) > scaler.knees[d] / 2:  # Such steps cross the knee.
                observed = _mean_step(scaler.unscale(self._points[-SPAN:, : scaler.dimensions])[:, d])
        return Difference(name, *rounded_pair(observed, expected), departure.symptom)
