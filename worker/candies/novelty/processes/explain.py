"""Saying how a process differs from what was expected, in the user's names and units."""

import math
from collections.abc import Mapping

import numpy as np

from candies.mixture.gaussian import Array
from candies.novelty.events import Difference, Event, Reason, Symptom
from candies.novelty.model import PER_SAMPLE, PER_SECOND, KnownProcess, Model

MOST_FEATURES = 3
_PHRASES: dict[Symptom, str] = {
    "level": "{} is {} (usually {})",
    "jump": "{} jumped to {} (usually {})",
    "relation": "{} is {} (usually {} beside the other features)",
    "wear": "{} has crept to {} (from {})",
    "noise": "{} is noisy, moving by {} a sample (usually {})",
    "stuck": "{} is stuck at {}",
    "calendar": "{} is {} (usually {} at this time)",
}
_STEADY = "{} is unusually steady, moving by {} a sample (usually {})"
_CAUSES: dict[Reason | None, str] = {
    "labelled": "its verdict makes it usual",
    "forgotten": "the model no longer has the process",
    "replaced": "another model was published",
    "relearned": "the system is warming up again",
    "muted": "the system is muted",
    "expired": "the system has sent nothing for so long that it was dropped",
    "reset": "the system's state was deleted",
}
_RATES = {PER_SAMPLE: "the rate of {} (a sample)", PER_SECOND: "the rate of {} (a second)"}
_BURST = 10
"""A jump that is over within this many samples was a short burst."""


def differences(model: Model, points: Array, offset: Array, names: Mapping[float, str]) -> list[Difference]:
    """The few features in which the points stand out from the nearest base component."""
    baseline, parts = model.fitted()
    scaler, base = baseline.scaler, parts.of(0)
    data = scaler.data(points)
    # Far from everything, likelihood favours the broadest component, which may be a rare one.
    j = int((np.median(base.log_likelihoods(data), axis=0) + np.log(base.weights)).argmax())
    residuals = (data.values - base.means[j]) / np.sqrt(np.diag(base.covariances[j]))
    effects = np.sqrt((residuals**2).mean(axis=0)) + np.abs(np.median(residuals, axis=0))
    effects[np.isnan(points[:, : scaler.dimensions]).all(axis=0)] = 0
    # Where a feature scatters to both sides, its median would hide the change.
    extreme = data.values[np.abs(residuals).argmax(axis=0), np.arange(scaler.dimensions)]
    scattered = residuals.std(axis=0) > np.maximum(2 * np.abs(np.median(residuals, axis=0)), 1.5)
    observed = scaler.unscale(np.where(scattered, extreme, np.median(data.values, axis=0)) + offset)
    expected = scaler.unscale(base.means[j] + offset)
    observed, expected = (
        np.where(scaler.logarithmic & (v > -0.5), np.maximum(v, 0), v) for v in (observed, expected)
    )
    found: list[tuple[float, int, float | str, float | str]] = [
        (effects[d], d, *rounded_pair(observed[d], expected[d])) for d in range(scaler.dimensions)
    ]
    text = dict(baseline.names) | dict(names)
    for f, log_chances in enumerate(base.log_categories[j]):
        column = points[:, scaler.dimensions + f]
        codes, counts = np.unique(column[~np.isnan(column)], return_counts=True)
        if len(codes):
            code, usual = codes[counts.argmax()], int(log_chances.argmax())
            effect = 2 * np.sqrt(2 * (log_chances[usual] - log_chances[scaler.slot(f, code)]))
            usual_code = scaler.vocabulary[f, usual] if usual < scaler.vocabulary.shape[1] else -1
            found.append(
                (effect, scaler.dimensions + f, text.get(code, "other"), text.get(usual_code, "other"))
            )
    chosen = (found[place] for place in standing_out(np.array([effect for effect, *_ in found])))
    return [Difference(model.features[scaler.sources[d]].name, seen, usual) for _, d, seen, usual in chosen]


def standing_out(effects: Array, least: float = 3.0) -> list[int]:
    """The places of the few largest effects, in standard deviations."""
    most = effects.max(initial=0)
    enough = min(0.7 * most, max(least, np.sqrt(most)))
    largest = np.argsort(-effects, kind="stable")[:MOST_FEATURES].tolist()
    return [place for place in largest if effects[place] >= enough and effects[place] > 0]


def describe(model: Model, features: list[Difference]) -> str:
    if not features:
        return "samples that used to be rare have become common"
    subjects = {name: _RATES[kind].format(name) for name, kind in model.counters.items()}
    return ", ".join(
        _phrase(one).format(subjects.get(one.name, one.name), _text(one.observed), _text(one.expected))
        for one in features
    )


def _phrase(feature: Difference) -> str:
    steady = feature.symptom == "noise" and float(feature.observed) < float(feature.expected)
    return _STEADY if steady else _PHRASES.get(feature.symptom, _PHRASES["level"])


def sentence(event: Event, system: str, process: KnownProcess, samples: int, reason: Reason | None) -> str:
    subject = system or "The system"
    name = f"{process.process} ({process.label})" if process.label else process.process
    if process.host and event == "closed":
        name += f" of {process.host}"
    if reason == "settled":
        return f"{subject} has settled: process {name} has lasted, and counts as usual from now on."
    if reason in _CAUSES:
        return f"The alert for process {name} of {system or 'the system'} is closed: {_CAUSES[reason]}."
    if event == "closed":
        unit = "sample" if samples == 1 else "samples"
        burst = ": it was a short burst" if process.symptom == "jump" and samples < _BURST else ""
        return f"{subject} no longer shows process {name}, after {samples:,} {unit}{burst}."
    if event == "escalated":
        cause = "is labelled malicious" if process.verdict == "malicious" else "has got worse"
        return f"Process {name} of {system or 'the system'} {cause}: {process.summary}."
    if event == "recurred":
        kind = "malicious process" if process.verdict == "malicious" else "process"
        return f"{subject} shows {kind} {name} again: {process.summary}."
    place = ", inside its usual range" if process.region == "high_density" else ""
    return f"{subject} shows a new process, {name}{place}: {process.summary}."


def rounded_pair(observed: float, expected: float) -> tuple[float, float]:
    """To three digits of the gap between the two, so that they read differently, and to two of their own."""
    gap = abs(observed - expected)
    return _rounded(observed, gap, 1e-5 * gap), _rounded(expected, gap, 1e-12 * gap)


def _rounded(value: float, gap: float, residue: float) -> float:
    """A value within `residue` is what arithmetic has left of a true 0. An observed one has had 32 bits."""
    step = max(min(gap, abs(value)), 0.1 * gap, 1e-9 * abs(value), 1e-300)
    if abs(value) > residue:
        step = min(step, 10 * abs(value))
    return round(float(value), 2 - math.floor(math.log10(step))) + 0.0


def _text(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.12g}"
