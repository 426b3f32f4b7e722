"""Each run of a process, from its onset through its alert to its close."""

import heapq
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from candies.formats.messages import Message
from candies.moments import duration_text
from candies.report import words
from candies.text import plural

KEPT_EPISODES = 4000

Rank = tuple[bool, float, int, str, str]


class Moment(NamedTuple):
    seq: int
    time: float
    """NaN if the sample has none."""

    def __str__(self) -> str:
        return words.moment(self.time) or f"sample {self.seq:,}"

    def since(self, earlier: "Moment") -> str:
        seconds = self.time - earlier.time
        return duration_text(seconds) if seconds >= 0 else plural(self.seq - earlier.seq, "sample")


class Stage(NamedTuple):
    """An alert, or its escalation."""

    message: Message
    moment: Moment
    score: float

    @property
    def severity(self) -> str:
        return str(self.message["severity"])


@dataclass(eq=False)
class Episode:
    message: Message
    """The alert with which the process opened or recurred."""
    onset: Moment
    alert: Moment
    score: float
    """The system's, at the alert."""
    peak: float
    """The system's highest score while the process was open."""
    escalation: Stage | None = None
    until: Moment | None = None
    """The run's last sample, which is known at the close."""
    close: Moment | None = None
    reason: str | None = None

    @property
    def stages(self) -> list[Stage]:
        opening = Stage(self.message, self.alert, self.score)
        return [opening, self.escalation] if self.escalation else [opening]

    @property
    def end(self) -> Moment | None:
        """Its last sample; or its alert or escalation, if a short run was over by then."""
        return self.until and max(self.until, self.stages[-1].moment, key=lambda moment: moment.seq)

    @property
    def system(self) -> str:
        return str(self.message["system"])

    @property
    def process(self) -> str:
        return str(self.message["process"])

    @property
    def key(self) -> tuple[str, str]:
        return self.system, self.process

    @property
    def severity(self) -> str:
        return self.stages[-1].severity

    @property
    def critical(self) -> bool:
        return self.severity == "critical"

    @property
    def host(self) -> str | None:
        """Of flows: the host whose behaviour it is, or else its evidence's commonest source."""
        if self.message["behaviour"]:
            return str(self.message["host"] or "several hosts")
        sources = Counter(str(flow["src_ip"]) for flow in self.message["evidence"] if "src_ip" in flow)
        return sources.most_common(1)[0][0] if sources else None

    @property
    def finding(self) -> str:
        """The sentence of its escalation, or else of its alert."""
        return str(self.stages[-1].message["summary"])

    @property
    def rank(self) -> Rank:
        """Higher is more severe. Only an escalation changes it, and it has no ties, so batches do not."""
        latest = self.stages[-1]
        return latest.severity == "critical", latest.score, -self.alert.seq, *self.key


class Episodes:
    """The most severe ones, and a count of all."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.critical: Counter[str] = Counter()
        """By system."""
        self._heap: list[tuple[Rank, int, Episode]] = []
        self._total = 0

    def add(self, episode: Episode) -> None:
        self.counts[episode.system] += 1
        self._keep(episode)

    def escalate(self, episode: Episode, escalation: Stage) -> None:
        """It is ranked anew, and still counts once."""
        self.critical[episode.system] -= episode.critical
        self._heap = [entry for entry in self._heap if entry[2] is not episode]
        heapq.heapify(self._heap)
        episode.escalation = escalation
        self._keep(episode)

    def kept(self) -> list[Episode]:
        return [episode for _, _, episode in self._heap]

    def _keep(self, episode: Episode) -> None:
        self.critical[episode.system] += episode.critical
        self._total += 1
        heapq.heappush(self._heap, (episode.rank, self._total, episode))
        if len(self._heap) > KEPT_EPISODES:
            heapq.heappop(self._heap)


def by_system(episodes: Iterable[Episode]) -> dict[str, list[Episode]]:
    systems: dict[str, list[Episode]] = {}
    for episode in episodes:
        systems.setdefault(episode.system, []).append(episode)
    return systems


def most_severe_first(episodes: Iterable[Episode]) -> list[Episode]:
    return sorted(episodes, key=lambda episode: episode.rank, reverse=True)
