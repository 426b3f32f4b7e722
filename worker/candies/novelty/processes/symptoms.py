"""What the views saw as an excursion began: the kind of change, and the features that show it."""

from typing import NamedTuple

import numpy as np

from candies.mixture.gaussian import Array
from candies.novelty import schema
from candies.novelty.baseline.daily import day_slot
from candies.novelty.baseline.views import stuck_score
from candies.novelty.baseline.warmup import view_rows
from candies.novelty.detector import Detector
from candies.novelty.events import Difference, Symptom
from candies.novelty.processes.explain import rounded_pair, standing_out
from candies.novelty.schema import LEVEL, NEAREST, ROUGHNESS, SPAN, TIME_OF_DAY, WEAR

_PLAIN = 3.0
"""In standard deviations: a single row this far out shows the change by itself."""
_OUT_OF_RANGE = 4.0
"""In standard deviations: a value this far out is unusual whatever the other features do."""
_TIED = 1.5
"""A level this many times as far out as its features are, taken alone, has broken a tie between them."""


class Onset(NamedTuple):
    symptom: Symptom
    effects: Array
    """For each feature of a point, how far it stands out."""
    differences: list[Difference]
    """For each feature of a point."""
    feature: int
    own: Array
    """Which of the latest samples are the process's, newest last."""

    @property
    def features(self) -> list[Difference]:
        return [self.differences[d] for d in standing_out(self.effects)]


class _Departure(NamedTuple):
    """In the views' units."""

    symptom: Symptom
    effects: Array
    observed: Array
    expected: Array


def read_onset(detector: Detector, points: Array, part: int) -> Onset:
    """`points` are the latest samples, the current one last. `part` raised the signal."""
    state, baseline = detector.state, detector.baseline
    tracks, usual = state["tracks"], state["view_means"][NEAREST]
    points = points[-SPAN:].copy()
    points[:, : baseline.scaler.dimensions] += state["offset"]
    settled = tracks["settled"] + state.head.row_share * tracks["shift"]
    rows = view_rows(points, baseline.scaler, baseline.category_prior) - settled
    rows = np.where(np.isnan(rows), state["views"][LEVEL], rows)
    symptom, effects, observed, expected = _Views(detector, rows).read(part)
    feature = int(effects.argmax())
    size = float(observed[feature] - usual[feature])
    if symptom not in ("level", "jump") or abs(size) * state["view_weights"][NEAREST, feature] < _PLAIN:
        size = 0.0
    own = (rows[:, feature] - usual[feature]) / size > 0.5 if size else np.full(len(rows), symptom != "jump")
    own[-1] = True
    if symptom == "stuck":
        observed = np.where(np.isnan(tracks["value"]), usual, tracks["value"] - settled)
    told = _in_own_units(
        detector, symptom, observed + settled, expected + settled, usual + settled, points[-1]
    )
    return Onset(symptom, effects, told, feature, own)


class _Views:
    def __init__(self, detector: Detector, rows: Array) -> None:
        self._state, self._rows = detector.state, rows
        self._views, self._means = self._state["views"], self._state["view_means"]
        self._weights, self._table = self._state["view_weights"], self._state["view_table"]
        self._deviations = (self._views - self._means) * self._weights

    def read(self, part: int) -> _Departure:
        if part != schema.WHOLE_EXCURSION:
            return self._part(part)
        scores = self._table["value"] / self._table["limit"]
        if self._state.head.stuck_score > 1:
            return self._stuck()
        view = LEVEL if scores[LEVEL] > 1 else int(scores.argmax())
        if view == ROUGHNESS:
            return self._rough(np.maximum(self._deviations[ROUGHNESS], 0))
        if view == NEAREST:
            return self._jump(self._from_nearest())
        if view == TIME_OF_DAY:
            usual = self._state["day_profile"][day_slot(self._state.head.time)]
            return _Departure("calendar", np.abs(self._deviations[view]), self._rows[-1], usual)
        if view == WEAR:
            return _Departure("wear", np.abs(self._deviations[view]), self._views[view], self._means[view])
        effects = np.abs(self._deviations[LEVEL])
        return (
            self._level(effects)
            if self._table["value"][LEVEL] < _TIED * np.linalg.norm(effects)
            else self._relation()
        )

    def _part(self, part: int) -> _Departure:
        """Only what goes beyond the excursion so far."""
        kind = part // self._state.head.point_size
        kinds = [schema.RISE, schema.FALL] if kind in (schema.RISE, schema.FALL) else [kind]
        beyond = (self._state["part_scores"] / (1 + 2 * self._state["shown"][0]))[kinds].max(axis=0)
        effects = beyond * self._table["limit"][LEVEL]
        if kind == schema.STILL:
            return self._stuck()._replace(effects=effects * (beyond > 0.9))
        return self._rough(effects) if kind == schema.ROUGH else self._level(effects)

    def _stuck(self) -> _Departure:
        scores = np.array([stuck_score(track) for track in self._state["tracks"]])
        return _Departure("stuck", scores * (scores > 0.9), self._rows[-1], self._means[NEAREST])

    def _level(self, effects: Array) -> _Departure:
        level, usual, d = self._views[LEVEL], self._means[LEVEL], effects.argmax()
        if abs(self._rows[-1, d] - level[d]) * self._weights[NEAREST, d] > _PLAIN and (
            abs(self._rows[-1, d] - usual[d]) > abs(level[d] - usual[d])
        ):
            return self._jump(effects)
        latest = self._latest(effects)
        return _Departure(
            "level", effects, latest if abs(latest[d] - usual[d]) > abs(level[d] - usual[d]) else level, usual
        )

    def _relation(self) -> _Departure:
        """No feature is far out alone. Each is compared with what the others make likeliest."""
        whitener, level = self._state["level_whitener"], self._views[LEVEL]
        precision = whitener @ whitener.T
        gaps = precision @ (level - self._means[LEVEL]) / precision.diagonal()
        effects = np.abs(gaps) * np.sqrt(precision.diagonal())
        alone = np.abs(self._rows[-1] - self._means[NEAREST]) * self._weights[NEAREST]
        if alone[effects.argmax()] > _OUT_OF_RANGE:  # The level has yet to follow the rows.
            return self._level(alone)
        return _Departure("relation", effects, level, level - gaps)

    def _rough(self, effects: Array) -> _Departure:
        steps = np.abs(np.diff(self._rows[:, effects.argmax()]))
        if len(steps) and steps[-3:].max() > steps.sum() / 2:
            return self._jump(effects)
        usual = self._means[NEAREST]
        return _Departure("noise", effects, usual + self._views[ROUGHNESS], usual + self._means[ROUGHNESS])

    def _jump(self, effects: Array) -> _Departure:
        """From the usual value or, for a jump within the usual range, from where the feature was."""
        usual, d = self._means[NEAREST], effects.argmax()
        far = np.abs(self._rows[-3:] - usual).max(axis=0) * self._weights[NEAREST] > _PLAIN
        row = self._latest(effects) if far[d] else self._rows[-1]
        before = np.where(far, usual, np.median(self._rows, axis=0))
        moved = effects * (row != before)
        return _Departure("jump", moved if moved.any() else effects, row, before)

    def _latest(self, effects: Array) -> Array:
        """The median of the rows that are about as far out as the last few. The level lags, and blurs."""
        gaps = self._rows[:, effects.argmax()] - self._means[NEAREST, effects.argmax()]
        gaps *= np.sign(max(gaps[-3:], key=abs))
        return np.asarray(np.median(self._rows[gaps >= gaps[-3:].max() * 2 / 3], axis=0))

    def _from_nearest(self) -> Array:
        known = self._state["prototype_rows"][:, : self._state.head.prototypes].T
        gaps = np.abs(known - self._rows[-1]) * self._weights[NEAREST]
        return np.asarray(gaps[(gaps**2).sum(axis=1).argmin()])


def _in_own_units(
    detector: Detector, symptom: Symptom, observed: Array, expected: Array, usual: Array, point: Array
) -> list[Difference]:
    model, baseline = detector.fitted()[0], detector.baseline
    scaler, numeric = baseline.scaler, slice(baseline.scaler.dimensions)
    pairs = scaler.plain(np.array([observed[numeric], expected[numeric]]))
    if symptom == "noise":  # Steps, not values.
        pairs -= scaler.plain(usual[numeric])
    values: list[tuple[float | str, float | str]] = [rounded_pair(*pair) for pair in pairs.T.tolist()]
    text = dict(baseline.names) | detector.names
    values += [
        (text.get(code, "other"), "another" if code == commonest else text.get(commonest, "other"))
        for code, commonest in zip(point[scaler.dimensions :], scaler.vocabulary[:, 0], strict=True)
    ]
    names = [model.features[source].name for source in scaler.sources]
    return [Difference(name, *pair, symptom) for name, pair in zip(names, values, strict=True)]
