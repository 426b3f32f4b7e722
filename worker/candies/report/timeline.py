"""One system over time: its signals and both novelty measures, with processes shaded across all."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from candies.features.table import Floats
from candies.formats.messages import Message
from candies.novelty.feature import Feature
from candies.report import words
from candies.report.axes import Axis, mark_label, padded_range, round_counts, round_values, signed_log
from candies.report.markup import Markup, colour, shortened, tag
from candies.report.trace import AVERAGE_NOVELTY, FIRST_FEATURE, NU_2SND, WARMING_UP, Trace

_WIDTH, _LEFT, _RIGHT = 1100, 62, 1088
_TOP, _PANEL, _CAPTION, _FOOT = 24, 50, 22, 40
_MOST_FLAGS = 60
_BRIDGED = 5
"""A gap of up to this many buckets does not part a process's shade."""


def timeline(trace: Trace, signals: Sequence[tuple[int, Feature]], alerts: Sequence[Message]) -> Markup:
    """`signals` are the features to draw, each with its position among the system's features."""
    chart = _Timeline(trace, len(signals) + 2)
    panels = [chart.signal(row, position, feature) for row, (position, feature) in enumerate(signals)]
    panels.append(
        chart.measure(
            len(signals), NU_2SND, "Low-density novelty", "ν 2SND: nears 1 as suspicious samples cluster"
        )
    )
    panels.append(
        chart.measure(
            len(signals) + 1,
            AVERAGE_NOVELTY,
            "Dense-region novelty",
            "average ν: above 1, the known components no longer fit",
        )
    )
    return tag(
        "svg.timeline",
        chart.warmup(),
        chart.shades(),
        chart.foot(),
        panels,
        chart.flags(alerts),
        viewBox=f"0 0 {_WIDTH} {chart.bottom + _FOOT}",
        role="img",
        aria_label="Signals and novelty measures by sample",
    )


class _Timeline:
    def __init__(self, trace: Trace, panels: int) -> None:
        self._trace, self._mean = trace, trace.mean
        self._x = Axis(trace.start, trace.end, _LEFT, _RIGHT)
        self._edges = self._x(trace.start + np.arange(len(trace.low) + 1) * trace.width)
        self._middles = (self._edges[:-1] + self._edges[1:]) / 2
        self.bottom = _TOP + panels * (_PANEL + _CAPTION)

    def signal(self, row: int, position: int, feature: Feature) -> Markup:
        channel, counted = FIRST_FEATURE + position, feature.kind == "count"
        low, mean, high = (series[:, channel] for series in (self._trace.low, self._mean, self._trace.high))
        if np.isnan(mean).all():
            return self._caption(row, feature.name, "no values")
        # One wild reading must not flatten the rest, so the range follows the means and most extremes.
        least = float(min(np.nanmin(mean), np.nanquantile(low, 0.01)))
        most = float(max(np.nanmax(mean), np.nanquantile(high, 0.99)))
        warp = signed_log if counted else np.asarray
        y = self._y(row, *padded_range(float(warp(least)), float(warp(most)), 0.04))
        marks = (round_counts if counted else round_values)(least, most, 3)
        return tag(
            "g",
            self._caption(row, feature.name, "log scale" if counted else ""),
            [_grid_line(y.at(float(warp(mark))), mark_label(mark)) for mark in marks],
            tag("path.band", d=self._band(y(warp(low)), y(warp(high)))) if self._trace.width > 1 else None,
            tag("path.line", d=self._line(y(warp(mean)))),
        )

    def measure(self, row: int, channel: int, name: str, remark: str) -> Markup:
        """The highest value in each bucket, so that a short peak is never averaged away."""
        peaks = self._trace.high[:, channel]
        y = self._y(row, 0, min(float(np.nanmax(peaks, initial=1.0)), 4) * 1.08)
        return tag(
            "g.measure",
            self._caption(row, name, remark),
            _grid_line(y.at(0), "0"),
            tag("path.band", d=self._band(y(peaks * 0), y(peaks))),
            tag("path.line", d=self._line(y(peaks))),
            tag("g.limit", _grid_line(y.at(1), "limit 1")),
        )

    def warmup(self) -> Markup | None:
        buckets = int(np.count_nonzero(self._trace.high[:, WARMING_UP] > 0))
        if not buckets:
            return None
        label = (
            tag("text.remark", "warm-up", x=_LEFT + 6, y=_TOP - 7)
            if self._edges[buckets] > _LEFT + 20
            else None
        )
        return tag("g.warmup", self._column(0, buckets, "warm-up"), label)

    def shades(self) -> Iterator[Markup]:
        """Each stretch of a process, the stronger the more of the samples there are its own."""
        for process, counts in self._trace.members.items():
            present = np.flatnonzero(counts)
            for run in np.split(present, np.flatnonzero(np.diff(present) > _BRIDGED + 1) + 1):
                share = counts[run].sum() / ((run[-1] - run[0] + 1) * self._trace.width)
                column = self._column(run[0], run[-1] + 1, process)
                yield tag(f"g.shade.{colour(process)}", column, opacity=0.04 + 0.18 * math.sqrt(share))

    def flags(self, alerts: Sequence[Message]) -> Iterator[Markup]:
        free = -math.inf
        for alert in [alert for alert in alerts if alert["event"] != "closed"][:_MOST_FLAGS]:
            x, width = self._x.at(alert["seq"]), 12 + 7 * len(alert["process"])
            left = min(x, _RIGHT - width)
            parts = [tag("line", x1=x, x2=x, y1=_TOP - 4, y2=self.bottom)]
            if left >= free:
                parts.append(tag("rect", x=left, y=2, width=width, height=18, rx=4))
                parts.append(tag("text", alert["process"], x=left + width / 2, y=15))
                free = left + width + 2
            yield tag(
                f"g.flag.{alert['event']}.{colour(alert['process'])}", tag("title", alert["summary"]), parts
            )

    def foot(self) -> Iterator[Markup]:
        trace = self._trace
        yield tag("line.axis", x1=_LEFT, x2=_RIGHT, y1=self.bottom + 2, y2=self.bottom + 2)
        yield tag("text.mark.end", "sample", x=_LEFT - 18, y=self.bottom + 18)
        for seq in round_values(trace.start, trace.end - 1, min(7, trace.end - trace.start)):
            x = self._x.at(seq)
            side = "start" if x < _LEFT + 20 else "end" if x > _RIGHT - 55 else "middle"
            yield tag("line.axis", x1=x, x2=x, y1=self.bottom + 2, y2=self.bottom + 6)
            yield tag(f"text.mark.{side}", f"{seq:,.0f}", x=x, y=self.bottom + 18)
            yield tag(f"text.mark.{side}", words.moment(trace.time_at(seq)), x=x, y=self.bottom + 32)

    def _y(self, row: int, low: float, high: float) -> Axis:
        top = _TOP + row * (_PANEL + _CAPTION) + _CAPTION
        return Axis(low, high, top + _PANEL, top)

    def _caption(self, row: int, name: str, remark: str) -> Markup:
        y = _TOP + row * (_PANEL + _CAPTION) + _CAPTION - 6
        return tag("text.caption", shortened(name, 90), tag("tspan.remark", remark, dx=10), x=_LEFT + 6, y=y)

    def _column(self, start: int, stop: int, title: str) -> Markup:
        left, right = float(self._edges[start]), float(self._edges[stop])
        height = self.bottom - _TOP + 2
        return tag("rect", tag("title", title), x=left, y=_TOP, width=max(right - left, 1), height=height)

    def _line(self, heights: Floats) -> str:
        return "".join(f"M{_points(self._middles[run], heights[run])}h0" for run in _runs(heights))

    def _band(self, lower: Floats, upper: Floats) -> str:
        return "".join(
            f"M{_points(self._middles[run], upper[run])} "
            f"{_points(self._middles[run][::-1], lower[run][::-1])}Z"
            for run in _runs(upper)
        )


def _grid_line(y: float, label: str) -> Markup:
    return tag(
        "g",
        tag("line.grid", x1=_LEFT, x2=_RIGHT, y1=y, y2=y),
        tag("text.mark.end", label, x=_LEFT - 6, y=y + 4),
    )


def _runs(values: Floats) -> list[slice]:
    """The stretches that have values. A gap in the data stays a gap in the line."""
    edges = np.flatnonzero(np.diff(~np.isnan(values), prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2)]


def _points(xs: Floats, ys: Floats) -> str:
    return " ".join(f"{x:.0f},{y:.1f}" for x, y in zip(xs.tolist(), ys.tolist(), strict=True))
