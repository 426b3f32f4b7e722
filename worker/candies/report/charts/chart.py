"""Panels stacked over one horizontal axis, with each episode shaded across them.

Shapes stretch with the page's width. Text and alert marks are placed by percentages, so they keep their size.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from candies.features.columns import Floats
from candies.report import words
from candies.report.charts import paths
from candies.report.charts.axes import Axis, mark_label, padded_range, round_counts, round_values, signed_log
from candies.report.charts.series import Series
from candies.report.charts.x_axis import WIDTH, XAxis
from candies.report.markup import Content, Markup, tag
from candies.report.recorded.episodes import Episode, Stage
from candies.text import shortened

Span = tuple[float, float]

_CAPTION, _GAP, _FOOT, _PANEL, _LANE = 19, 6, 20, 64, 26
_UNDER_LIMIT = 0.45
"""The share of the score's panel from 0 to 1, which is linear."""
_USUAL = (0.01, 0.99)
_CONDITIONS = {"calendar": " at this time", "relation": " beside the others"}
"""With these symptoms one value is usual under a condition, which a band of all earlier values ignores."""
_CATEGORIES = 4
_MARK_SPACING = 8


class Chart:
    """`links` lead from a process's alert marks to its place on the page."""

    def __init__(self, x: XAxis, links: Mapping[tuple[str, str], str] | None = None) -> None:
        self.x, self._links, self._bottom = x, links or {}, 0
        self._areas: list[tuple[int, int]] = []
        self._shapes: list[Content] = []
        self._texts: list[Content] = []

    def score(
        self, scores: Floats, episodes: Sequence[Episode], title: Content, height: int = _PANEL
    ) -> None:
        """With one score less than there are places, each is the highest between two of them."""
        marked = [stage.score for episode in episodes for stage in self._stages(episode)]
        peak = min(float(np.fmax.reduce(scores, initial=max([2.0, *marked]))), 1e300)
        top = self._panel(title, height)
        limit = top + height * (1 - _UNDER_LIMIT)
        under, over = Axis(0, 1, top + height, limit), Axis(0, _damped(np.array(peak)).item(), limit, top + 4)

        def y(values: Floats) -> Floats:
            return np.where(values <= 1, under(values), over(_damped(values)))

        draw = paths.line if len(scores) == len(self.x.places) else paths.steps
        self._shapes += [
            tag("path.limit", d=f"M0 {limit:.0f}H{WIDTH}"),
            tag("path.score", d=draw(self.x.places, y(scores))),
        ]
        self._texts.append(tag("text.mark.end.limit", "limit 1", x=-6, y=round(limit) + 4))
        if peak > 2:
            self._texts.append(tag("text.mark.end", mark_label(float(f"{peak:.2g}")), x=-6, y=top + 8))
        self._alerts(episodes, lambda scores: y(scores).round())

    def samples(self, series: Series, own: NDArray[np.bool_], episode: Episode) -> None:
        """A feature sample by sample. Values that scatter are dots, and the process's `own` stand out."""
        # An earlier process in the picture must not flatten this one.
        during = (self.x.places >= self.x.at(episode.onset)) & (self.x.places <= self.x.end_of(episode))
        zoom = _narrow_range(series, own) if episode.message["region"] == "high_density" else None
        y = self._against_usual(series, series.values[during], zoom)
        if y is None:
            return
        values = series.values
        if zoom:
            values = np.where((values >= zoom[0]) & (values <= zoom[1]), values, np.nan)
        xs, ys = self.x.places, y(values)
        if zoom or _scatters(ys):
            self._shapes += [
                tag("path.dots", d=paths.dots(xs[~own], ys[~own])),
                tag("path.dots.own", d=paths.dots(xs[own], ys[own])),
            ]
        else:
            self._shapes.append(tag("path.signal", d=paths.line(xs, ys)))

    def totals(self, series: Series) -> None:
        """Amounts between each two places, as bars."""
        if y := self._against_usual(series, np.append(series.values, 0)):
            floor = y(np.zeros(len(series.values)))
            heights = np.where(series.values > 0, np.minimum(y(series.values), floor - 1), np.nan)
            self._shapes.append(tag("path.bars", d=paths.between_steps(self.x.places, floor, heights)))

    def ranges(self, series: Series, low: Floats, high: Floats) -> None:
        """The mean of a feature between each two places, and how far it ranged."""
        known = np.concatenate([low, high])
        if np.isnan(known).all():
            return
        top = self._panel(_title(series), _PANEL)
        y = self._scale(series, float(np.nanmin(known)), float(np.nanmax(known)), top)
        middles = (self.x.places[:-1] + self.x.places[1:]) / 2
        self._shapes += [
            tag("path.range", d=paths.between_steps(self.x.places, y(low), y(high))),
            tag("path.signal", d=paths.line(middles, y(series.values))),
        ]

    def categories(self, series: Series, names: Mapping[float, str], first: str | None) -> None:
        """A lane for each of the commonest values, and for `first`, with a dot wherever it occurs."""
        codes, counts = np.unique(series.values[~np.isnan(series.values)], return_counts=True)
        ranked = sorted(
            codes[np.argsort(-counts, kind="stable")].tolist(), key=lambda c: names.get(c) != first
        )
        lanes = [ranked[n : n + 1] for n in range(min(len(ranked), _CATEGORIES))]
        lanes += [ranked[_CATEGORIES:]] if len(ranked) > _CATEGORIES else []
        top = self._panel(_title(series), _LANE * max(len(lanes), 1))
        for number, lane in enumerate(lanes):
            name = names.get(lane[0], "unnamed") if number < _CATEGORIES else "others"
            share = words.share(int(np.isin(series.usual, lane).sum()), len(series.usual))
            y, xs = top + _LANE * number, self.x.places[np.isin(series.values, lane)]
            label = shortened(name, 24) + f" · usually {share}" * bool(len(series.usual))
            self._texts.append(tag("text.mark", label, x=4, y=y + 12))
            kind = "path.dots.own" if name == first else "path.dots"
            self._shapes.append(tag(kind, d=paths.dots(xs, np.full(len(xs), y + 19.0))))

    def lane(self, title: Content, episodes: Sequence[Episode]) -> None:
        """Episodes alone, as bars."""
        top = self._panel(title, 14)
        self._shapes.append(tag("g.strong", self._shades(episodes, [self._areas.pop()])))
        self._alerts(episodes, lambda scores: np.full(len(scores), top + 7))

    def draw(self, episodes: Sequence[Episode], label: str, marks: int, grey: Sequence[Span] = ()) -> Markup:
        """`episodes` and the `grey` spans are shaded across all panels but lanes."""
        bottom = self._bottom - _GAP
        foot = [tag("text.mark.end", self.x.unit, x=-6, y=bottom + 16)]
        for number, (x, text) in enumerate(self.x.marks(marks)):
            side = "start" if x < 0.04 * WIDTH else "end" if x > 0.96 * WIDTH else "middle"
            foot.append(tag("line.tick", x1=_percent(x), x2=_percent(x), y1=bottom, y2=bottom + 4))
            foot.append(
                tag(f"text.mark.{side}" + ".minor" * (number % 2), text, x=_percent(x), y=bottom + 16)
            )
        shapes = tag(
            "svg",
            tag("path.grey", d="".join(paths.columns(grey, *area) for area in self._areas)) if grey else None,
            self._shades(episodes, self._areas),
            self._shapes,
            viewBox=f"0 0 {WIDTH} {bottom}",
            preserveAspectRatio="none",
            height=bottom,
        )
        return tag("figure", tag("svg", shapes, self._texts, foot, height=bottom + _FOOT, aria_label=label))

    def _panel(self, title: Content, height: int) -> int:
        """Adds one, and gives its top."""
        top = self._bottom + _CAPTION
        self._bottom = top + height + _GAP
        self._areas.append((top, height))
        self._texts.append(tag("text.caption", title, y=top - 5))
        self._shapes.append(tag("path.frame", d=paths.columns([(0, WIDTH)], top, height)))
        return top

    def _against_usual(self, series: Series, shown: Floats, zoom: Span | None = None) -> "_Scale | None":
        """Adds a panel with the usual band, and with room for the `shown` values or else only the `zoom`."""
        band, expected, remarks = _band(series), series.expected, []
        if expected is not None:
            remarks.append(f"usually {expected:,.12g}{_CONDITIONS.get(series.symptom, '')}")
        if band:
            remarks.append(f"{'earlier' if expected is None else 'usual'} {words.interval(*band)}")
        remarks += ["zoomed in"] if zoom else []
        known = [*band, *shown[~np.isnan(shown)].tolist(), *([] if expected is None else [expected])]
        top = self._panel(_title(series, *remarks, "" if known else "no values"), _PANEL)
        if not known:
            return None
        y = self._scale(series, *(zoom or (min(known), max(known))), top)
        if band:
            low, high = y(np.array(band)).round().tolist()
            area = paths.columns([(0, WIDTH)], high - 1, low - high + 2)
            self._shapes += [tag("path.under", d=area), tag("path.usual", d=area)]
        if expected is not None and (not zoom or zoom[0] <= expected <= zoom[1]):
            self._shapes.append(tag("path.expected", d=f"M0 {float(y(np.array(expected))):.0f}H{WIDTH}"))
        return y

    def _scale(self, series: Series, low: float, high: float, top: int) -> "_Scale":
        y = _Scale(low, high, top, series.kind == "count")
        last = np.inf
        for value in (round_counts if series.kind == "count" else round_values)(low, high, 4):
            if last - (at := round(float(y(np.array(value))))) >= 12:
                last = at
                self._texts.append(tag("text.mark.end", mark_label(value), x=-6, y=at + 4))
        return y

    def _shades(self, episodes: Sequence[Episode], areas: Sequence[tuple[int, int]]) -> list[Markup]:
        spans: dict[str, list[Span]] = {}
        for episode in episodes:
            onset, alert = self.x.at(episode.onset), self.x.at(episode.alert)
            stages = self._stages(episode)
            edges = [*(self.x.at(stage.moment) for stage in stages), self.x.end_of(episode)]
            for stage, span in zip(stages, pairwise(edges), strict=True):
                spans.setdefault(f"open.{stage.severity}", []).append(span)
            if alert - onset >= 1:
                spans.setdefault("onset", []).append((onset, alert))
        drawn = {kind: "".join(paths.columns(own, *area) for area in areas) for kind, own in spans.items()}
        # Over another process's onset, an open one's tint would turn into a third colour.
        if "onset" in drawn and len(episodes) > 1:
            drawn["cover"] = drawn.get("open.warning", "") + drawn.get("open.critical", "")
        layers = ("onset", "cover", "open.warning", "open.critical")
        return [tag(f"path.{kind}", d=drawn[kind]) for kind in layers if drawn.get(kind)]

    def _stages(self, episode: Episode) -> list[Stage]:
        """An escalation may have come after the end of a close-up."""
        opening, *later = episode.stages
        return [opening, *(stage for stage in later if self.x.reaches(stage.moment))]

    def _alerts(self, episodes: Sequence[Episode], heights: Callable[[Floats], Floats]) -> None:
        """Of marks that would cover each other, only the most severe is drawn. `heights` takes scores."""
        marks = [(episode, stage) for episode in episodes for stage in self._stages(episode)]
        marks.sort(key=lambda mark: (mark[1].severity == "critical", mark[0].rank))
        apart = list({self.x.at(mark[1].moment) // _MARK_SPACING: mark for mark in marks}.values())
        ys = heights(np.array([stage.score for _, stage in apart])).tolist()
        for (episode, stage), y in zip(apart, ys, strict=True):
            title = tag("title", f"{episode.process}, {stage.severity}, {stage.moment}")
            mark = tag(f"circle.{stage.severity}", title, cx=_percent(self.x.at(stage.moment)), cy=y, r=4)
            link = self._links.get(episode.key)
            self._texts.append(tag("a", mark, href=link) if link else mark)


class _Scale:
    def __init__(self, low: float, high: float, top: int, logarithmic: bool) -> None:
        self._warp = signed_log if logarithmic else np.asarray
        ends = padded_range(float(self._warp(low)), float(self._warp(high)), 0.08)
        self._axis = Axis(*ends, top + _PANEL, top)

    def __call__(self, values: Floats) -> Floats:
        return self._axis(self._warp(values))


def captioned(name: Content, *remarks: str) -> Content:
    return name, tag("tspan.remark", " · ".join(filter(None, remarks)), dx=8)


def _title(series: Series, *remarks: str) -> Content:
    return captioned(
        shortened(series.name, 40), series.unit, *remarks, "log scale" * (series.kind == "count")
    )


def _band(series: Series) -> list[float]:
    """The ends of the earlier values, or none where the alert gives something else as usual.

    The detector's baseline has a longer memory than these values, and so may lie outside them.
    """
    usual = series.usual[~np.isnan(series.usual)]
    if not len(usual) or series.symptom in _CONDITIONS:
        return []
    low, high = np.quantile(usual, _USUAL, method="nearest").tolist()
    return [low, high] if series.expected is None or low <= series.expected <= high else []


def _narrow_range(series: Series, own: NDArray[np.bool_]) -> Span | None:
    """Around a process's values, if they crowd into too small a part of the usual ones to be seen."""
    values, usual = (v[~np.isnan(v)] for v in (series.values[own], series.usual))
    if len(values) < 20 or not len(usual) or series.symptom in ("calendar", "wear", "noise"):
        return None
    low, high = np.quantile(values, (0.1, 0.9)).tolist()
    room = 2.5 * (high - low)
    return (low - room, high + room) if 0 < room < np.ptp(usual) / 3 else None


def _damped(scores: Floats) -> Floats:
    """A logarithm of the logarithm, so that a score of a million leaves room for one of 3."""
    return np.asarray(np.log1p(np.log(np.maximum(scores, 1))))


def _scatters(heights: Floats) -> bool:
    """Would a line through so many of them be a solid scribble?"""
    moves = np.abs(np.diff(heights[~np.isnan(heights)]))
    return bool(moves.sum() > 30 * _PANEL)


def _percent(x: float) -> str:
    return f"{100 * x / WIDTH:.1f}%"
