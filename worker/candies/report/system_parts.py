"""The page's parts about whole systems: one system's charts, and for a fleet its overview and its list."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

from candies.features.monitor import Monitor
from candies.report.charts.chart import captioned
from candies.report.charts.timeline import Links, Timeline
from candies.report.findings import notable_drift
from candies.report.host_parts import host_lanes
from candies.report.markup import Content, Markup, collapsible, fitting, row, table, tag
from candies.report.processes import left_out
from candies.report.recorded.episodes import Episode, by_system
from candies.report.recorded.recording import Recording
from candies.text import plural, shortened

_STRIPS, _CHARTED = 4, 30
_QUIET_PROCESSES = 10


class SystemList:
    """`episodes` are the most severe first, and systems are ordered by them."""

    def __init__(
        self, episodes: Sequence[Episode], recording: Recording, monitors: Mapping[str, Monitor], links: Links
    ) -> None:
        self._recording, self._monitors, self._links = recording, monitors, links
        self._episodes = by_system(episodes)
        rest = sorted(monitors, key=lambda name: -recording.episodes.counts[name])
        self._ranked = list(dict.fromkeys([*self._episodes, *rest]))
        self._open = {system for system, _ in recording.open}

    def overview(self) -> Iterator[Markup]:
        """A lone system's charts, or the scores of a fleet's most severe systems."""
        if len(self._ranked) == 1:
            yield tag("div", self._charts(self._ranked[0]))
            return
        alerted = self._recorded(list(self._episodes))
        for name in islice(alerted if self._episodes else self._recorded(self._ranked), _STRIPS):
            title = captioned(shortened(name, 40), "score", self._alerts(name))
            yield Timeline(self._recording.systems[name]).strip(
                self._episodes.get(name, []), self._links, title
            )
        if len(self._episodes) > _STRIPS:
            yield tag("p.remark", tag("a", "The other systems", href="#systems"), " are listed below.")

    def section(self, chart_bytes: int, table_bytes: int) -> Markup:
        names = list(islice(self._recorded(self._ranked), _CHARTED))
        charts = fitting(map(self._collapsible, names), chart_bytes)
        charted = set(names[: len(charts)])
        rest = [name for name in self._ranked if name not in charted]
        rows = fitting(map(self._row, rest), table_bytes)
        columns = ("system", "samples", "alerts", "critical", "at the end")
        return tag(
            "section",
            tag("h2", "Systems", tag("small", "the most severe first"), id="systems"),
            tag("div.list", charts),
            collapsible(f"{len(rows):,} more, without charts", table(columns, rows, "counts"))
            if rows
            else None,
            left_out(len(rest) - len(rows), "more system"),
        )

    def _recorded(self, names: Sequence[str]) -> Iterator[str]:
        return (name for name in names if name in self._recording.systems)

    def _collapsible(self, name: str) -> Markup:
        facts = self._alerts(name), plural(self._monitors[name].machine.seq, "sample"), self._state(name)
        summary = tag("h3", shortened(name, 60)), tag("span.finding.remark", " · ".join(facts))
        return collapsible(summary, tag("article", self._charts(name)))

    def _row(self, name: str) -> Markup:
        episodes = self._recording.episodes
        counts = self._monitors[name].machine.seq, episodes.counts[name], episodes.critical[name]
        return row(shortened(name, 60), *(f"{count:,}" for count in counts), self._state(name))

    def _charts(self, name: str) -> Content:
        system, episodes = self._recording.systems[name], self._episodes.get(name, [])
        monitor, undrawn = system.monitor, self._recording.episodes.counts[name] - len(episodes)
        silent = [p for p in monitor.machine.processes() if p.verdict == "benign"][:_QUIET_PROCESSES]
        told = ", ".join(f"{p.label or p.process} ({plural(p.samples, 'sample')})" for p in silent)
        drift = None if monitor.preset.settings.flows else notable_drift(monitor)
        timeline = Timeline(system)
        remarks = (
            f"The chart starts at the first alert, sample {system.by_sample.start:,.0f}."
            * (system.by_sample.start > 0),
            f"Not marked: {plural(undrawn, 'less severe alert')}." * (undrawn > 0),
            f"Since the warm-up, the baseline has moved: {drift}." * bool(drift),
            f"Benign, and so without an alert: {told}." * bool(told),
        )
        return (
            timeline.full(episodes, self._links),
            host_lanes(timeline.x, episodes, self._links),
            [tag("p.remark", shortened(remark, 600)) for remark in remarks if remark],
        )

    def _alerts(self, name: str) -> str:
        count, critical = self._recording.episodes.counts[name], self._recording.episodes.critical[name]
        return plural(count, "alert") + f", {critical:,} critical" * bool(critical) if count else "no alert"

    def _state(self, name: str) -> str:
        if self._monitors[name].machine.gauges().warming_up:
            return "warming up"
        return "process open" if name in self._open else "normal"
