"""Samples and the model's components, seen along the two features that set the processes apart best."""

import math
from collections.abc import Iterator

import numpy as np

from candies.features.table import Floats
from candies.novelty.model import Model
from candies.report.axes import Axis, mark_label, padded_range, round_counts, round_values
from candies.report.markup import Markup, colour, shortened, tag
from candies.report.trace import Trace

_WIDTH, _HEIGHT, _LEFT, _BOTTOM = 500, 380, 66, 334
_RADIUS = math.sqrt(-2 * math.log(0.05))
"""An ellipse of this Mahalanobis radius holds 95% of a Gaussian in the plane."""


def scatter(trace: Trace, model: Model) -> Markup | None:
    """None if the model lacks two numeric features to show."""
    rows = trace.samples(len(model.features))
    scaled = {group: _scaled(model, values) for group, values in rows.items()}
    everything = np.concatenate(list(scaled.values()))
    usable = [column for column in range(len(model.numeric)) if not np.isnan(everything[:, column]).all()]
    if len(usable) < 2:
        return None
    pair = _best_pair(scaled, everything, usable)
    x = Axis(*_range(scaled, pair[0]), _LEFT, _WIDTH - 8)
    y = Axis(*_range(scaled, pair[1]), _BOTTOM, 8)
    raw = np.concatenate(list(rows.values()))
    plot = {"x": _LEFT, "y": 8, "width": _WIDTH - 8 - _LEFT, "height": _BOTTOM - 8}
    names = [shortened(model.numeric[column].name, 44) for column in pair]
    return tag(
        "svg.scatter",
        [
            (
                tag("line.grid", x1=at, x2=at, y1=8, y2=_BOTTOM),
                tag("text.mark.middle", text, x=at, y=_BOTTOM + 16),
            )
            for at, text in _marks(model, raw, everything, pair[0], x)
        ],
        [
            (
                tag("line.grid", x1=_LEFT, x2=_WIDTH - 8, y1=at, y2=at),
                tag("text.mark.end", text, x=_LEFT - 6, y=at + 4),
            )
            for at, text in _marks(model, raw, everything, pair[1], y)
        ],
        tag("rect.axis", **plot),
        # An inner svg clips what leaves the plot.
        tag(
            "svg",
            [_dots(group, points[:, pair], x, y) for group, points in scaled.items()],
            _ellipses(model, pair, x, y),
            viewBox=" ".join(map(str, plot.values())),
            **plot,
        ),
        tag("text.caption.middle", names[0], x=(_LEFT + _WIDTH) / 2, y=_HEIGHT - 8),
        tag("text.caption.middle", names[1], transform=f"translate(12 {_BOTTOM / 2}) rotate(-90)"),
        viewBox=f"0 0 {_WIDTH} {_HEIGHT}",
        role="img",
        aria_label=f"Samples and components by {names[0]} and {names[1]}",
    )


def _scaled(model: Model, rows: Floats) -> Floats:
    positions = [model.features.index(feature) for feature in model.numeric]
    # The model knows a counter by its rate, which these rows are too far apart to give.
    counters = np.array([feature.name in model.counters for feature in model.numeric])
    return np.where(np.isnan(rows[:, positions]) | counters, np.nan, model.scale(rows))


def _best_pair(scaled: dict[str, Floats], everything: Floats, usable: list[int]) -> list[int]:
    """The two columns in which all the processes lie furthest from normal; failing that, the widest."""
    centres = {group: _centre(points) for group, points in scaled.items() if group != "suspicious"}
    normal = centres.pop("normal", 0.0)
    gaps = np.nan_to_num([centre - normal for centre in centres.values()]).reshape(-1, everything.shape[1])
    spreads = 0.05 * np.log1p(np.nan_to_num(everything - _centre(everything)).std(axis=0))

    def merit(columns: list[int]) -> float:
        return float(np.log1p(np.linalg.norm(gaps[:, columns], axis=1)).sum() + spreads[columns].sum())

    first = max(usable, key=lambda column: merit([column]))
    return max(([first, column] for column in usable if column != first), key=merit)


def _centre(points: Floats) -> Floats:
    return np.array([np.nan if np.isnan(column).all() else np.nanmedian(column) for column in points.T])


def _range(scaled: dict[str, Floats], column: int) -> tuple[float, float]:
    """Room for the bulk of every group. Lone suspicious samples may lie outside."""
    groups = {
        group: points[:, column] for group, points in scaled.items() if not np.isnan(points[:, column]).all()
    }
    kept = [values for group, values in groups.items() if group != "suspicious"] or list(groups.values())
    ends = np.array([np.nanquantile(values, [0.005, 0.995]) for values in kept])
    return padded_range(float(ends.min()), float(ends.max()), 0.12)


def _marks(model: Model, raw: Floats, scaled: Floats, column: int, axis: Axis) -> Iterator[tuple[float, str]]:
    """Round values in the user's units, placed by the model's own scaling."""
    feature = model.numeric[column]
    position = model.features.index(feature)
    inside = raw[(scaled[:, column] >= axis.low) & (scaled[:, column] <= axis.high), position]
    values = (round_counts if feature.kind == "count" else round_values)(inside.min(), inside.max(), 6)
    probes = np.full((len(values), len(model.features)), np.nan)
    probes[:, position] = values
    last = math.inf
    for value, at in zip(values, axis(model.scale(probes)[:, column]).tolist(), strict=True):
        if abs(at - last) > 30:
            last = at
            yield at, mark_label(value)


def _dots(group: str, points: Floats, x: Axis, y: Axis) -> Markup:
    points = points[~np.isnan(points).any(axis=1)]
    places = dict.fromkeys(
        zip(x(points[:, 0]).round().tolist(), y(points[:, 1]).round().tolist(), strict=True)
    )
    kind = group if group in ("normal", "suspicious") else colour(group)
    return tag(f"path.dots.{kind}", tag("title", group), d="".join(f"M{a:.0f},{b:.0f}h0" for a, b in places))


def _ellipses(model: Model, pair: list[int], x: Axis, y: Axis) -> Iterator[Markup]:
    slopes = np.array([x.slope, y.slope])
    components = model.ellipsoids()
    heaviest = {process: weight for weight, _, _, process in sorted(components, key=lambda c: c[0])}
    for weight, mean, covariance, process in components:
        variances, directions = np.linalg.eigh(covariance[np.ix_(pair, pair)] * np.outer(slopes, slopes))
        short, long = np.clip(_RADIUS * np.sqrt(np.abs(variances)), 3, 1e4).tolist()
        angle = math.degrees(math.atan2(directions[1, 1], directions[0, 1]))
        place = f"{x.unbounded(mean[pair[0]]):.1f} {y.unbounded(mean[pair[1]]):.1f}"
        yield tag(
            f"ellipse.{colour(process) if process else 'normal'}",
            tag("title", f"{process or 'normal'} component, weight {weight:.2f}"),
            rx=long,
            ry=short,
            opacity=0.15 + 0.85 * math.sqrt(weight / heaviest[process]),
            transform=f"translate({place}) rotate({angle:.1f})",
        )
