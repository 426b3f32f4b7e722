"""One partition's journal: for each commit, the rows that its systems have taken since their snapshots.

A snapshot has the size of hundreds of rows. So a commit stores its rows, and then spends a like number of
bytes on snapshots of the systems that have waited longest. That spreads the snapshots evenly, and keeps the
journal smaller than they are, whatever the systems' rates. A record goes when no system needs it any more.
"""

import heapq
from collections import deque
from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

from candies.features.rows import Rows
from candies.stream.state.chunks import Write
from candies.stream.state.envelopes import pack, unpack

JOURNAL = b"journal-"
_SNAPSHOT_SHARE = 1.25
"""Bytes of snapshots for each byte of rows. More shortens a restore, and adds to the topic's traffic."""


class JournalRecord(NamedTuple):
    """One record. Keys are reused, so that not even tombstones pile up, and the order is in `number`."""

    number: int
    seen: float
    rows: bytes

    @classmethod
    def from_bytes(cls, data: bytes) -> "JournalRecord":
        return cls(**unpack(data, number=int, seen=(int, float), rows=bytes))


class Journal:
    def __init__(self) -> None:
        self.number = 0
        """Of the next record."""
        self.needs: dict[str, int] = {}
        """The first record that each system needs beside its snapshot, oldest first."""
        self._pending: list[Rows] = []
        self._records: deque[tuple[int, bytes]] = deque()
        self._free: list[bytes] = []
        self._credit = 0.0

    def adopt(self, number: int, key: bytes) -> None:
        """Take note of an earlier owner's records, in their order."""
        self._records.append((number, key))
        self.number = max(self.number, number + 1)

    def add(self, rows: Rows) -> None:
        self._pending.append(rows)
        self._credit += _SNAPSHOT_SHARE * rows.size
        if not self.needs.keys() >= set(rows.systems):
            self.needs |= {system: self.number for system in rows.systems if system not in self.needs}

    def snapshots(self, take: Callable[[str], list[Write]]) -> Iterator[Write]:
        """Those that are due. `take` gives a system's, or nothing if it cannot be stored just now."""
        taken = []
        for system in self.needs:
            if self._credit <= 0:
                break
            if writes := take(system):
                self._credit -= sum(len(value or b"") for _, value in writes)
                taken.append(system)
                yield from writes
        for system in taken:
            del self.needs[system]
        self._credit = min(self._credit, 0.0)

    def changes(self, now: float) -> Iterator[Write]:
        """After the snapshots, so that the state is whole wherever the writing is cut short."""
        pending, self._pending = self._pending, []
        if pending and self.needs and (rows := Rows.joined(pending).of(self.needs)).systems:
            key = heapq.heappop(self._free) if self._free else self._unused_key()
            yield key, pack(number=self.number, seen=now, rows=rows.to_bytes())
            self.adopt(self.number, key)
        oldest = next(iter(self.needs.values()), self.number)
        while self._records and self._records[0][0] < oldest:
            heapq.heappush(self._free, key := self._records.popleft()[1])
            yield key, None

    def _unused_key(self) -> bytes:
        """The lowest. After a restore there may be gaps, which are all found at once."""
        used = {key for _, key in self._records}
        unused = (key for slot in count() if (key := b"%b%d" % (JOURNAL, slot)) not in used)
        self._free = sorted(next(unused) for _ in range(1 + len(used) // 8))
        return heapq.heappop(self._free)
