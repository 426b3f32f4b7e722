"""Spans of a system's own time in which its samples are decided, and nothing is opened or learned."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, NamedTuple, Self
from zoneinfo import ZoneInfo

from candies.moments import DAY, as_datetime


class Mute(NamedTuple):
    """Times are seconds since 1970. `issued` and `lifted` are on the clock that stamps Kafka's records."""

    number: int
    issued: float
    length: float
    start: float | None = None
    """None until the moment of the command has been found on the system's own clock."""
    every: float | None = None
    zone: str = "UTC"
    """In which a period of whole days keeps its time of day."""
    lifted: float = math.inf

    def window(self, time: float) -> tuple[float, float] | None:
        """The one that holds this time, or else the next."""
        if self.start is None:
            return None
        latest = max(math.floor((time - self.start) / self.every), 1) if self.every else 0
        for turn in range(latest - 1, latest + 3) if self.every else [0]:
            start = self.start + turn * (self.every or 0)
            if self.every and self.every % DAY == 0:
                first = as_datetime(self.start).astimezone(ZoneInfo(self.zone))
                start = (first + timedelta(seconds=turn * self.every)).timestamp()
            if time < start + self.length:
                return start, start + self.length
        return None


@dataclass
class Schedule:
    """One system's mutes. It is looked at again when a sample's time leaves the span `since` to `until`."""

    mutes: list[Mute] = field(default_factory=list)
    newest: int = 0
    """The highest number that it has had. One that has gone is not taken again."""
    at_once: bool = False
    """Whether new mutes start with the next sample, and not with the first that was sent after them."""
    in_force: list[int] = field(default_factory=list)
    since: float = -math.inf
    until: float = math.inf

    @property
    def awaited(self) -> float:
        """The Kafka timestamp from which a command takes effect."""
        return min((m.issued if m.start is None else m.lifted for m in self.mutes), default=math.inf)

    def follow(self, published: Iterable[Mute], caught_up: bool) -> bool:
        """Take the mutes that stand for the system. Has anything changed?"""
        starts = {mute.number: mute.start for mute in self.mutes}
        mutes = [
            mute._replace(start=starts.get(mute.number, mute.start))
            for mute in published
            if (mute.number in starts or mute.number > self.newest)
            and not (caught_up and mute.lifted < math.inf)
        ]
        starting = [mute.number for mute in mutes if mute.start is None and caught_up]
        if mutes == self.mutes and set(starting) <= set(self.in_force):
            return False
        self.mutes, self.at_once, self.since = mutes, caught_up, math.inf
        self.newest = max([self.newest, *(mute.number for mute in mutes)])
        self.in_force = [mute.number for mute in mutes if mute.number in (*self.in_force, *starting)]
        return True

    def review(self, time: float, stamp: float, previous: float) -> None:
        """For a sample with this time and Kafka timestamp, after one with the `previous` time or NaN.

        A sample that is up to a day late changes nothing, so that flows out of order cannot end a mute.
        """
        lasting = (mute for mute in self.mutes if not stamp >= mute.lifted)
        self.mutes = [mute for one in lasting if (mute := self._started(one, time, stamp, previous))]
        windows = {mute.number: window for mute in self.mutes if (window := mute.window(time))}
        self.in_force = [number for number, (start, _) in windows.items() if start <= time]
        changes = (end if start <= time else start for start, end in windows.values())
        self.since, self.until = time - DAY if self.mutes else -math.inf, min(changes, default=math.inf)

    def _started(self, mute: Mute, time: float, stamp: float, previous: float) -> Mute | None:
        """The command came between two samples. Where its own time lies outside them, the clocks differ."""
        if mute.start is not None or not (self.at_once or stamp >= mute.issued):
            return mute
        if stamp > mute.issued + mute.length + DAY:
            return None
        return mute._replace(start=min(time, previous if previous > mute.issued else mute.issued))

    def next_window(self, time: float, now: float) -> tuple[float, float] | None:
        """From this time of the system's, which the wall clock calls `now`."""
        started = (m._replace(start=time - now + m.issued) if m.start is None else m for m in self.mutes)
        windows = sorted(window for mute in started if (window := mute.window(time)))
        return max(
            (w for w in windows if w[0] <= time), key=lambda w: w[1], default=next(iter(windows), None)
        )

    @classmethod
    def from_stored(cls, body: dict[str, Any]) -> Self:
        body["mutes"] = [Mute(*mute) for mute in body["mutes"]]
        return cls(**body)
