"""Alerts and notices as series, so that a page can carry the sentence. Prometheus has no text but labels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Self

from prometheus_client.core import GaugeMetricFamily, Metric

from candies.moments import HOUR, onset_text
from candies.novelty.events import Alert
from candies.novelty.notices import Notice
from candies.text import as_pattern, printable, shell_word

ANSWERED, OVER, OPEN = range(3)
"""An alert's state only ever falls, so the least that any worker has lately shown is the true one."""
KEPT_SECONDS = 3 * HOUR
"""A closed alert is exported for this long, so that it pages after an outage of Prometheus too."""
_MOST_CLOSED = 8
_LONGEST_SENTENCE = 1000
_ALERT_LABELS = ("process", "name", "event", "severity", "since", "summary", "system_word", "pattern_word")


@dataclass(slots=True)
class ExportedAlert:
    """An alert as it was raised. None of its labels changes, so it is one series."""

    process: str
    name: str
    verdict: str
    event: str
    severity: str
    since: str
    summary: str
    changed: float
    """When a worker raised or closed it."""
    state: int = OPEN

    def is_shown(self, now: float) -> bool:
        return self.state == OPEN or now - self.changed < KEPT_SECONDS

    @classmethod
    def of(cls, alert: Alert, summary: str, now: float) -> Self:
        name, since = alert.label or alert.process, onset_text(alert.since, alert.since_seq)
        summary = summary[:_LONGEST_SENTENCE]
        return cls(alert.process, name, alert.verdict, alert.event, alert.severity, since, summary, now)


def with_alert(pages: Sequence[ExportedAlert], alert: Alert, summary: str, now: float) -> list[ExportedAlert]:
    """A system's pages after one more alert, oldest first."""
    standing = [page for page in pages if page.state == OPEN and page.process == alert.process]
    if alert.event == "closed":
        for page in standing:
            page.state, page.changed = OVER if alert.reason in ("ended", "settled") else ANSWERED, now
    elif alert.event != "escalated":
        pages = [*pages, ExportedAlert.of(alert, summary, now)]
    elif all(page.severity != "critical" for page in standing):
        # The warning stays, or its page would resolve as the fault worsens. The critical series has the
        # warning's event, so any rule that pages for the one pages for the other.
        event = standing[0].event if standing else "opened"
        pages = [*pages, replace(ExportedAlert.of(alert, summary, now), event=event)]
        for page in standing:
            page.verdict = alert.verdict
    closed = [page for page in pages if page.state != OPEN and page.is_shown(now)]
    return [*closed[-_MOST_CLOSED:], *(page for page in pages if page.state == OPEN)]


def alert_families(pages: Sequence[tuple[str, ExportedAlert]], pipeline: str, limit: int) -> Iterator[Metric]:
    """Up to `limit` open alerts, the critical and then the oldest first, and as many closed ones."""
    opened, closed = _by_alert(pages, True), _by_alert(pages, False)
    opened.sort(key=lambda own: min((page.severity, page.changed) for _, page in own))
    closed.sort(key=lambda own: -own[-1][1].changed)
    states = {}
    for system, page in chain(*reversed(closed[:limit]), *opened[:limit]):
        texts = (page.process, page.name, page.event, page.severity, page.since, page.summary)
        states[pipeline, label(system), *map(printable, texts), *_words(system)] = page.state
    meaning = "2 while an alert is open, 1 once it is over, 0 once it is answered."
    family = GaugeMetricFamily("candies_alert_state", meaning, labels=["pipeline", "system", *_ALERT_LABELS])
    for labels, state in states.items():
        family.add_metric(labels, state)
    yield family
    family = GaugeMetricFamily("candies_alerts_unexported", "Open alerts past the cap.", labels=["pipeline"])
    family.add_metric([pipeline], len(opened[limit:]))
    yield family


def _by_alert(
    pages: Sequence[tuple[str, ExportedAlert]], is_open: bool
) -> list[list[tuple[str, ExportedAlert]]]:
    """An alert that has escalated has two series, and counts once."""
    alerts: dict[tuple[str, str, str], list[tuple[str, ExportedAlert]]] = {}
    for system, page in pages:
        if (page.state == OPEN) == is_open:
            alerts.setdefault((system, page.process, page.since), []).append((system, page))
    return list(alerts.values())


def notice_family(notices: Sequence[Notice], pipeline: str, limit: int) -> Metric:
    labels = ["pipeline", "system", "kind", "summary", "pattern_word"]
    family = GaugeMetricFamily("candies_data_notice", "1 while a system's data is broken.", labels=labels)
    for system, kind, _, summary in sorted(set(notices))[:limit]:
        family.add_metric(
            [pipeline, label(system), kind, printable(summary[:_LONGEST_SENTENCE]), _words(system)[1]], 1
        )
    return family


def label(system: str) -> str:
    """A lone surrogate in one name must not make the whole page unencodable."""
    return system.encode(errors="backslashreplace").decode()


def _words(system: str) -> tuple[str, str]:
    """The system as the end of a command line: by its name, and as a pattern that matches no other."""
    dashes = "-- " if system.startswith("-") else ""
    return dashes + shell_word(label(system)), dashes + shell_word(as_pattern(label(system)))
