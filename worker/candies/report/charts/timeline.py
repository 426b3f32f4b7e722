"""A system's whole run in one chart: its score, and the features that its alerts name."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from candies.features.columns import Floats
from candies.moments import duration_text
from candies.report.charts.chart import Chart, Span, captioned
from candies.report.charts.series import Series, unit
from candies.report.charts.x_axis import XAxis
from candies.report.markup import Content, Markup
from candies.report.recorded.batch_rows import CLOCK, FIRST_FEATURE, SCORE, SEQ, TIME
from candies.report.recorded.episodes import Episode
from candies.report.recorded.system_recording import SystemRecording

Links = Mapping[tuple[str, str], str]

MARKS = 8
_SIGNALS = 4
_GAP = 8
"""A silence this many times as long as is common leaves a gap in the chart."""


class Timeline:
    """By time if the system's times allow it, and otherwise by sample. A gap in time stays empty."""

    def __init__(self, system: SystemRecording) -> None:
        self._system, self._trace = system, system.by_sample
        low, high = self._trace.low, self._trace.high
        seqs, times = np.append(low[0, SEQ], high[:, SEQ]), np.append(low[0, CLOCK], high[:, TIME])
        self.x = XAxis(seqs, times, 0.9 if system.monitor.preset.settings.flows else 0.5)
        self._buckets = np.arange(len(low))
        """The one between each two places, or -1 for a gap."""
        if self.x.timed and len(system.by_time.low) > 1:
            self._follow_time()

    def full(self, episodes: Sequence[Episode], links: Links) -> Markup:
        trace, monitor = self._trace, self._system.monitor
        chart = Chart(self.x, links)
        chart.score(self._scores(), episodes, captioned("score", self._resolution("highest")), 96)
        for position in _explaining(self._system, episodes):
            (name, kind), column = monitor.features[position], FIRST_FEATURE + position
            note = " · ".join(filter(None, (unit(monitor, name), self._resolution("mean and range"))))
            series = Series(name, note, kind, self._steps(trace.mean(column)), np.empty(0))
            chart.ranges(series, self._steps(trace.low[:, column]), self._steps(trace.high[:, column]))
        return chart.draw(episodes, "The score and the features that explain it", MARKS, self._warmup())

    def strip(self, episodes: Sequence[Episode], links: Links, title: Content) -> Markup:
        chart = Chart(self.x, links)
        chart.score(self._scores(), episodes, title, 52)
        return chart.draw(episodes, "The score", MARKS, self._warmup())

    def _follow_time(self) -> None:
        self._trace = trace = self._system.by_time
        used = np.flatnonzero(~np.isnan(trace.low[:, SEQ]))
        strides = np.diff(used)
        after_gap = np.flatnonzero(strides > _GAP * np.median(strides)) + 1
        self._buckets = np.insert(used, after_gap, -1)
        starts = np.insert(trace.low[used], after_gap, trace.high[used[after_gap - 1]], axis=0)
        edges = np.vstack([starts, trace.high[-1]])
        self.x = XAxis(edges[:, SEQ], edges[:, CLOCK], widest_gap=1)

    def _steps(self, values: Floats) -> Floats:
        return np.where(self._buckets < 0, np.nan, values[self._buckets])

    def _scores(self) -> Floats:
        return self._steps(self._trace.high[:, SCORE])

    def _resolution(self, statistic: str) -> str:
        if self._system.by_sample.width == 1:
            return ""
        width, by_time = self._trace.width, self._trace is self._system.by_time
        return f"{statistic} of each {duration_text(width) if by_time else f'{width:,} samples'}"

    def _warmup(self) -> list[Span]:
        end = float(self.x.places[np.append(np.isnan(self._scores()), False).argmin()])
        return [(0, end)] if end else []


def _explaining(system: SystemRecording, episodes: Sequence[Episode]) -> list[int]:
    """The positions of the numeric features that critical alerts, and then any, name most often."""
    critical, named = (
        Counter(feature["name"] for episode in chosen for feature in episode.message["features"])
        for chosen in ([episode for episode in episodes if episode.critical], episodes)
    )
    features = system.monitor.features
    positions = [n for n, (name, kind) in enumerate(features) if named[name] and kind != "category"]
    return sorted(positions, key=lambda n: (-critical[features[n].name], -named[features[n].name]))[:_SIGNALS]
