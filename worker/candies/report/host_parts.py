"""For network flows: which host did what, and when."""

from collections.abc import Iterator, Sequence

from candies.report.charts.chart import Chart, captioned
from candies.report.charts.timeline import MARKS, Links
from candies.report.charts.x_axis import XAxis
from candies.report.markup import Content, Markup, collapsible, fitting, joined, row, table, tag
from candies.report.processes import behaviour, left_out, severity
from candies.report.recorded.episodes import Episode
from candies.text import shortened

_LANES = 12
_COLUMNS = ("host", "what it did", "severity", "alerts", "first onset", "last close")


def by_host(episodes: Sequence[Episode]) -> dict[tuple[str, str], list[Episode]]:
    """By system and host, in the order of the episodes."""
    hosts: dict[tuple[str, str], list[Episode]] = {}
    for episode in episodes:
        if host := episode.host:
            hosts.setdefault((episode.system, host), []).append(episode)
    return hosts


def host_lanes(x: XAxis, episodes: Sequence[Episode], links: Links) -> Content:
    """A lane for each of the first hosts, on the axis of the system's timeline."""
    hosts, chart = by_host(episodes), Chart(x, links)
    for (_, host), own in list(hosts.items())[:_LANES]:
        chart.lane(captioned(shortened(host, 45), ", ".join(dict.fromkeys(map(behaviour, own)))), own)
    more = tag("p.remark", f"The {_LANES} most severe of {len(hosts):,} hosts have a lane.")
    return (chart.draw([], "Alerts by host", MARKS), more if len(hosts) > _LANES else None) if hosts else None


def host_table(episodes: Sequence[Episode], links: Links, fleet: bool, size: int) -> Content:
    hosts = by_host(episodes)
    rows = fitting((joined(_rows(own, links, fleet)) for own in hosts.values()), size)
    hidden = rows[_LANES:]
    return (
        table(_COLUMNS, rows[:_LANES], "hosts"),
        collapsible(f"{len(hidden):,} more", table(_COLUMNS, hidden, "hosts")) if hidden else None,
        left_out(len(hosts) - len(rows), "more host"),
    )


def _rows(episodes: Sequence[Episode], links: Links, fleet: bool) -> Iterator[Markup]:
    """One for each behaviour of one host."""
    behaviours: dict[str, list[Episode]] = {}
    for episode in episodes:
        behaviours.setdefault(behaviour(episode), []).append(episode)
    system = tag("div.remark", shortened(episodes[0].system, 60)) if fleet else None
    host = tag("b", shortened(episodes[0].host or "", 60)), system
    for number, (name, runs) in enumerate(behaviours.items()):
        closes = [episode.close for episode in runs if episode.close]
        yield row(
            None if number else host,
            tag("a", name, href=links.get(runs[0].key)),
            severity(runs[0]),
            f"{len(runs):,}",
            str(min(runs, key=lambda episode: episode.alert.seq).onset),
            str(max(closes)) if len(closes) == len(runs) else "still open",
        )
