"""The pipeline's mutes. The adapter keeps the list, and publishes it in the models topic."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

from candies.errors import CommandError, FormatError
from candies.moments import DAY, as_datetime, duration_text
from candies.novelty.mutes import Mute
from candies.stream.state.envelopes import pack, unpack
from candies.text import glob, has_wildcard, unescaped

MUTES_KEY = b"\xffmutes"
MOST_MUTES = 1000
_KEPT = 7 * DAY
"""After its end: a detector that is this far behind still gets it."""
_LONGEST, _LATEST = 3660 * DAY, 1e11


class ListedMute(NamedTuple):
    pattern: str
    mute: Mute
    exempt: tuple[tuple[str, float], ...] = ()
    """Those of its systems for which it was lifted, as patterns, and when."""

    def of(self, system: str) -> Mute | None:
        if not glob(self.pattern).fullmatch(system):
            return None
        lifts = (time for pattern, time in self.exempt if glob(pattern).fullmatch(system))
        return self.mute._replace(lifted=min([self.mute.lifted, *lifts]))

    @property
    def end(self) -> float:
        """By the wall clock. A window that was already past when it was issued is for a backfill."""
        mute = self.mute
        return min(mute.lifted, math.inf if mute.every else max(mute.issued, mute.start or 0) + mute.length)

    def __str__(self) -> str:
        mute = self.mute
        start = as_datetime(mute.start or mute.issued).astimezone(ZoneInfo(mute.zone))
        text = f"mute {mute.number} of {self.pattern}: {duration_text(mute.length)} "
        text += f"{'from' if mute.start else 'from the command at'} {start:%Y-%m-%d %H:%M:%S} {mute.zone}"
        text += f", every {duration_text(mute.every)}" if mute.every else ""
        return text + (f", but not {', '.join(name for name, _ in self.exempt)}" if self.exempt else "")


@dataclass(frozen=True)
class MuteList:
    version: int = 0
    """Rises with each command. A mute's number is the version that added it."""
    listed: tuple[ListedMute, ...] = ()

    def of(self, system: str) -> list[Mute]:
        return [mute for one in self.listed if (mute := one.of(system))]

    def added(self, pattern: str, mute: Mute) -> tuple[Self, ListedMute]:
        check_mute(mute)
        kept = [one for one in self.listed if one.end + _KEPT > mute.issued]
        kept = kept if len(kept) < MOST_MUTES else [one for one in kept if one.end > mute.issued]
        if len(kept) >= MOST_MUTES:
            raise CommandError(
                f"there are {MOST_MUTES} mutes; use patterns, and lift some with `candies unmute`"
            )
        new = ListedMute(pattern, mute._replace(number=self.version + 1))
        return replace(self, version=self.version + 1, listed=(*kept, new)), new

    def lifted(self, pattern: str, number: int | None, time: float) -> tuple[Self, list[ListedMute]]:
        """For the systems that match: every mute, or the one with this number. Also gives those affected."""
        listed, affected = [], []
        for one in self.listed:
            covers = glob(pattern).fullmatch
            gone = one.mute.lifted < math.inf or any(glob(name).fullmatch(pattern) for name, _ in one.exempt)
            if not gone and number in (None, one.mute.number) and _may_overlap(pattern, one.pattern):
                affected.append(one)
                if pattern == one.pattern or covers(unescaped(one.pattern)):
                    one = one._replace(mute=one.mute._replace(lifted=time))
                elif len(one.exempt) < MOST_MUTES:
                    one = one._replace(exempt=(*one.exempt, (pattern, time)))
                else:
                    raise CommandError(f"mute {one.mute.number} has {MOST_MUTES} exceptions; lift it whole")
            listed.append(one)
        if not affected:
            which = "no mute" if number is None else f"no mute {number}"
            raise CommandError(f"there is {which} of {pattern}; `candies status` lists the mutes")
        return replace(self, version=self.version + 1, listed=tuple(listed)), affected

    def to_bytes(self) -> bytes:
        mutes = [{"pattern": one.pattern, **one.mute._asdict(), "exempt": one.exempt} for one in self.listed]
        return pack(version=self.version, mutes=mutes)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        fields, listed = unpack(data, version=int, mutes=list), []
        try:
            for one in fields["mutes"]:
                exempt = tuple((str(name), float(time)) for name, time in one["exempt"])
                check_mute(mute := Mute(*(one[name] for name in Mute._fields)))
                listed.append(
                    ListedMute(
                        str(one["pattern"]),
                        mute._replace(number=int(mute.number), lifted=float(mute.lifted)),
                        exempt,
                    )
                )
        except (TypeError, ValueError, LookupError, CommandError):
            raise FormatError("its field mutes is damaged") from None
        return cls(fields["version"], tuple(listed))


def check_mute(mute: Mute) -> None:
    if not (0 < mute.length <= _LONGEST and 0 < (mute.every or 1) <= _LONGEST):
        raise CommandError("a mute and its period must be longer than 0, and ten years at most")
    if mute.every is not None and (mute.every <= mute.length or mute.start is None):
        raise CommandError("a mute that repeats needs a start, and a period that is longer than itself")
    if not (0 < mute.issued < _LATEST and 0 < (mute.issued if mute.start is None else mute.start) < _LATEST):
        raise CommandError("a mute must start after 1970")
    try:
        ZoneInfo(mute.zone)
    except (LookupError, ValueError, OSError):
        raise CommandError(f"{mute.zone!r} is no time zone; write one like Europe/Paris") from None


def _may_overlap(one: str, other: str) -> bool:
    """Two patterns with stars have a name in common if their beginnings agree, and their ends do."""
    if not (has_wildcard(one) and has_wildcard(other)):
        pattern, name = (one, other) if has_wildcard(one) else (other, one)
        return bool(glob(pattern).fullmatch(unescaped(name)))
    heads, tails = (sorted((p.split("*")[end] for p in (one, other)), key=len) for end in (0, -1))
    return heads[1].startswith(heads[0]) and tails[1].endswith(tails[0])
