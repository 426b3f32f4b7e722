"""Each run of a process, from its onset through its alert to its close."""

import heapq
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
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
    close: Moment | None = None
    reason: str | None = None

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
        return str(self.message["severity"])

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
        """The alert's sentence, without its opening that names the system and the process."""
        summary = str(self.message["summary"]).removeprefix(self.system)
        opening, _, rest = summary.partition(": ")
        return f"inside its usual range: {rest}" if opening.endswith("usual range") else rest or summary

    @cached_property
    def rank(self) -> Rank:
        """Higher is more severe. It is fixed at the alert and has no ties, so batches do not change it."""
        return self.critical, self.score, -self.alert.seq, *self.key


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
        self.critical[episode.system] += episode.critical
        self._total += 1
        heapq.heappush(self._heap, (episode.rank, self._total, episode))
        if len(self._heap) > KEPT_EPISODES:
            heapq.heappop(self._heap)

    def kept(self) -> list[Episode]:
        return [episode for _, _, episode in self._heap]


def by_system(episodes: Iterable[Episode]) -> dict[str, list[Episode]]:
    systems: dict[str, list[Episode]] = {}
    for episode in episodes:
        systems.setdefault(episode.system, []).append(episode)
    return systems


def most_severe_first(episodes: Iterable[Episode]) -> list[Episode]:
    return sorted(episodes, key=lambda episode: episode.rank, reverse=True)
