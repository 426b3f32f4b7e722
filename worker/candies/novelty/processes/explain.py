"""Saying how a process differs from what was expected, in the user's names and units."""

from collections.abc import Mapping

import numpy as np

from candies.mixture.gaussian import Array
from candies.novelty.events import Difference, Event
from candies.novelty.model import KnownProcess, Model

_MOST = 3


def differences(model: Model, points: Array, offset: Array, names: Mapping[float, str]) -> list[Difference]:
    """The few features in which the points stand out from the warm-up's nearest component."""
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
    spreads = np.abs(observed - expected)
    found: list[tuple[float, int, float | str, float | str]] = [
        (effects[d], d, _rounded(observed[d], spreads[d]), _rounded(expected[d], spreads[d]))
        for d in range(scaler.dimensions)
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
    found.sort(key=lambda item: -item[0])
    enough = min(0.7 * found[0][0], max(3.0, np.sqrt(found[0][0])))
    return [
        Difference(model.features[scaler.sources[d]].name, seen, usual_value)
        for effect, d, seen, usual_value in found[:_MOST]
        if effect >= enough and effect > 0
    ]


def describe(features: list[Difference]) -> str:
    if not features:
        return "samples that used to be rare have become common"
    return ", ".join(
        f"{name} is {_text(observed)} (usually {_text(expected)})" for name, observed, expected in features
    )


def sentence(event: Event, system: str, process: KnownProcess, samples: int) -> str:
    subject = system or "The system"
    name = f"{process.process} ({process.label})" if process.label else process.process
    if event == "closed":
        return f"{subject} no longer shows process {name}, after {samples:,} samples."
    if event == "recurred":
        kind = "malicious process" if process.verdict == "malicious" else "process"
        return f"{subject} shows {kind} {name} again: {process.summary}."
    place = ", inside its usual range" if process.region == "high_density" else ""
    return f"{subject} shows a new process, {name}{place}: {process.summary}."


def _rounded(value: float, gap: float) -> float:
    """To three digits of the gap between observed and expected, so that the two read differently."""
    step = max(min(gap, abs(value)), 0.1 * gap, 1e-9 * abs(value), 1e-300)
    return round(float(value), 2 - int(np.floor(np.log10(step)))) + 0.0


def _text(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.12g}"
