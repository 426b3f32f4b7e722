"""The page's list of processes, the most severe first: cards, then folded cards, then a table."""

from collections.abc import Mapping, Sequence

from candies.features.monitor import Monitor
from candies.report import words
from candies.report.charts.explanation import close_up_chart, evidence
from candies.report.markup import Content, Markup, collapsible, fitting, key, row, table, tag
from candies.report.recorded.episodes import Episode, by_system
from candies.report.recorded.recording import Recording
from candies.text import plural, shortened

_UNFOLDED, _IN_SIGHT = 6, 26
_KEY = {
    "usual": "usual band: 98% of the values before the onset, without earlier processes",
    "dash": "the alert's usual value",
    "grey": "another process",
    "dot.own": "a sample of the process",
}
_SENTENCE = 600
_BYTES_OF_ALERTS = 20_000
"""In one card."""


class ProcessList:
    """`episodes` are the most severe first. Cards and table take at most so many bytes."""

    def __init__(
        self,
        episodes: Sequence[Episode],
        recording: Recording,
        monitors: Mapping[str, Monitor],
        card_bytes: int,
        table_bytes: int,
    ) -> None:
        self._recording, self._monitors = recording, monitors
        self._by_system = by_system(episodes)
        self._runs: dict[tuple[str, str], list[Episode]] = {}
        for episode in episodes:
            self._runs.setdefault(episode.key, []).append(episode)
        self.worst = [runs[0] for runs in self._runs.values()]
        """Each process's most severe episode."""
        self._ids = {name: f"process-{number}" for number, name in enumerate(self._runs, 1)}
        drawn = [e for n, e in enumerate(self.worst) if n < _IN_SIGHT or e.key in recording.close_ups]
        self._cards = fitting((self._card(e, n < _UNFOLDED) for n, e in enumerate(drawn)), card_bytes)
        with_card = set(drawn[: len(self._cards)])
        rest = [episode for episode in self.worst if episode not in with_card]
        self._rows = fitting(map(self._row, rest), table_bytes)
        listed = [*with_card, *rest[: len(self._rows)]]
        self.links = {episode.key: f"#{self._ids[episode.key]}" for episode in listed}

    def section(self) -> Markup:
        cards, rows = self._cards, self._rows
        hidden, columns = cards[_IN_SIGHT:], ("process", "severity", "onset", "alerts", "what was found")
        missing = self._recording.episodes.counts.total() - sum(len(self._runs[name]) for name in self.links)
        return tag(
            "section",
            tag("h2", "Processes", tag("small", "the most severe first")),
            key(_KEY),
            tag("div.cards", cards[:_UNFOLDED]),
            tag("div.list", cards[_UNFOLDED:_IN_SIGHT]),
            collapsible(f"{len(hidden):,} more", tag("div.list", hidden)) if hidden else None,
            collapsible(f"{len(rows):,} more, without charts", table(columns, rows, "sentences"))
            if rows
            else None,
            left_out(missing, "less severe alert"),
        )

    def name(self, episode: Episode) -> str:
        system = shortened(episode.system, 60) if len(self._monitors) > 1 else None
        label, host = (shortened(episode.message[field] or "", 45) for field in ("label", "host"))
        return " · ".join(filter(None, (system, episode.process, label, host)))

    def _card(self, episode: Episode, unfolded: bool) -> Markup:
        runs, view = self._runs[episode.key], self._recording.close_ups.get(episode.key)
        sentence = shortened(episode.finding, _SENTENCE)
        chips = [behaviour(episode) if episode.message["behaviour"] else ""]
        chips += [
            "escalated" * bool(episode.escalation),
            plural(len(runs), "alert") * (len(runs) > 1),
            "open" * (episode.key in self._recording.open),
        ]
        heading = tag("h3", severity(episode), self.name(episode), [tag("span", c) for c in chips if c])
        body = (
            close_up_chart(view, self._monitors[episode.system], self._by_system[episode.system])
            if view and view.episode is episode
            else tag("p.remark", "No close-up: there are too many systems or processes to keep one of each."),
            _facts(episode),
            evidence(episode.message["evidence"]),
            _alerts(runs) if len(runs) > 1 else None,
        )
        if unfolded:
            return tag("article", heading, tag("p", sentence), body, id=self._ids[episode.key])
        summary = heading, tag("span.finding", sentence), tag("span.remark", str(episode.onset))
        return collapsible(summary, tag("article", body, id=self._ids[episode.key]))

    def _row(self, episode: Episode) -> Markup:
        cells = str(episode.onset), f"{len(self._runs[episode.key]):,}", shortened(episode.finding, _SENTENCE)
        return row(self.name(episode), severity(episode), *cells, id=self._ids[episode.key])


def severity(episode: Episode) -> Markup:
    return tag(f"b.{episode.severity}", episode.severity)


def behaviour(episode: Episode) -> str:
    return str(episode.message["behaviour"] or "unusual flows").replace("_", " ")


def left_out(count: int, noun: str) -> Markup | None:
    sentence = f"Not listed, to keep the page small: {plural(count, noun)}. --alerts FILE writes every alert."
    return tag("p.remark", sentence) if count else None


def _facts(episode: Episode) -> Markup:
    onset, alert, until, close = episode.onset, episode.alert, episode.until, episode.close
    delay = "at once" if alert.seq == onset.seq else f"after {alert.since(onset)}"
    peak = f", later {words.number(episode.peak)}" if episode.peak > 1.1 * episode.score else ""
    facts = {
        "Onset": (str(onset), f"sample {onset.seq:,}" if words.moment(onset.time) else ""),
        "Alert": (str(alert), f"{delay}; score {words.number(episode.score)}{peak}"),
    }
    if escalation := episode.escalation:
        facts["Warning"] = shortened(episode.message["summary"], _SENTENCE), ""
        later = f"{escalation.moment.since(alert)} after the alert; score {words.number(escalation.score)}"
        facts["Critical"] = str(escalation.moment), later
    facts["End"] = "still open", ""
    if until and close:
        wait = f"; the alert closed {close.since(until)} later" * (close.seq > until.seq)
        facts["End"] = str(until), _ending(episode) + wait
    return tag("dl", [(tag("dt", term), tag("dd", a, tag("small", b))) for term, (a, b) in facts.items()])


def _alerts(runs: Sequence[Episode]) -> Content:
    def line(episode: Episode) -> Markup:
        when = tag("span.remark", f" {episode.onset} · {_ending(episode)}")
        return tag("li", severity(episode), when, tag("p", shortened(episode.finding, _SENTENCE)))

    rows = fitting(map(line, sorted(runs, key=lambda episode: episode.alert.seq)), _BYTES_OF_ALERTS)
    return collapsible(
        f"The most severe of {len(runs):,} alerts; show them all",
        tag("ol.alerts", rows),
        left_out(len(runs) - len(rows), "later alert"),
    )


def _ending(episode: Episode) -> str:
    onset, until = episode.onset, episode.until
    if not until:
        return "still open"
    length = until.since(onset) if until.time > onset.time else plural(until.seq - onset.seq + 1, "sample")
    return f"{(episode.reason or 'closed').replace('_', ' ')} after {length}"
