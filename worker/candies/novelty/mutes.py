"""Spans of a system's own time in which its samples are decided, and nothing is opened or learned."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, NamedTuple, Self
from zoneinfo import ZoneInfo

from candies.moments import DAY, as_datetime

_LAST_DATE = 1e11
"""Seconds since 1970. No mute repeats beyond it, where the calendar soon ends."""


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
        if self.start is None or (self.every and time > _LAST_DATE):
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
    possible_starts: dict[int, list[float]] = field(default_factory=dict)
    """By number, for running mutes that a sample with a wild time may have started: where else they start."""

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
        started = [mute for one in lasting if (mute := self._started(one, time, stamp, previous))]
        self.mutes = [self._corrected(mute, time, previous) for mute in started]
        numbers = {mute.number for mute in self.mutes}
        self.possible_starts = {n: starts for n, starts in self.possible_starts.items() if n in numbers}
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
        start = previous if previous > mute.issued else mute.issued
        if _far_apart(time, previous) and not math.isnan(stamp):  # Then `previous` may be the wild one.
            start = max(start, time - (stamp - mute.issued))
        start = min(time, start)
        if others := [other for other in (previous, mute.issued) if _far_apart(other, start)]:
            self.possible_starts[mute.number] = [start, *others]
        return mute._replace(start=start)

    def _corrected(self, mute: Mute, time: float, previous: float) -> Mute:
        """When the samples' time jumps, the mute takes the start that is near it, until it has run out."""
        if mute.start is None or mute.number not in self.possible_starts:
            return mute
        starts = self.possible_starts[mute.number] if _far_apart(time, previous) else [mute.start]
        if not (near := [start for start in starts if start - DAY <= time < start + mute.length + DAY]):
            return mute
        start = max((start for start in near if start <= time), default=min(near))
        if time >= start + mute.length:
            del self.possible_starts[mute.number]
        return mute._replace(start=start)

    def next_window(self, time: float, now: float) -> tuple[float, float] | None:
        """From this time of the system's, which the wall clock calls `now`."""
        started = (m._replace(start=time - now + m.issued) if m.start is None else m for m in self.mutes)
        windows = sorted(window for mute in started if (window := mute.window(time)))
        return max(
            (w for w in windows if w[0] <= time), key=lambda w: w[1], default=next(iter(windows), None)
        )

    def stored(self) -> dict[str, Any]:
        """Its fields of a snapshot. Earlier releases refuse a field that they do not know in `schedule`."""
        fields = dict(vars(self))
        starts = list(fields.pop("possible_starts").items())
        return {"schedule": fields} | ({"possible_mute_starts": starts} if starts else {})

    @classmethod
    def from_stored(cls, snapshot: dict[str, Any]) -> Self:
        fields = snapshot["schedule"] | {"mutes": [Mute(*mute) for mute in snapshot["schedule"]["mutes"]]}
        return cls(**fields, possible_starts=dict(snapshot.get("possible_mute_starts", ())))


def _far_apart(one: float, other: float) -> bool:
    """Not if either is NaN."""
    return abs(one - other) > DAY
