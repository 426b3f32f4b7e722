"""The systems of one input partition, and how they are stored.

A system is a snapshot under `system/NAME`, the model that it uses under `model/VERSION/NAME`, and its later
rows in the `journal`. Whatever a rerun of those would not bring about, or must not repeat, is followed by a
snapshot in the same commit: a model, a new feature or category, an alert, a request. Readings that wait to be
joined are under `join/NAME`, which is small enough to store at each commit.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import NamedTuple

from candies.features.monitor import Monitor
from candies.features.result import Result
from candies.features.rows import Rows
from candies.novelty.notices import FEWEST_PAUSES, LONGER, SHORTEST_PAUSE
from candies.stream.monitoring.alert_series import ExportedAlert
from candies.stream.state.chunks import Write
from candies.stream.state.envelopes import pack, unpack
from candies.stream.state.journal import Journal
from candies.stream.state.models import model_message

SYSTEM, MODEL, MOVED, JOIN = b"system/", b"model/", b"moved/", b"join/"
ESTABLISHED = 10
"""Samples from which a system is no longer taken for a one-off key."""


@dataclass(slots=True)
class SystemNotes:
    """What the worker knows of a system besides its detector. Times are seconds since the epoch."""

    seen: float = 0.0
    last_opened: float = 0.0
    last_recurred: float = 0.0
    heard: float = 0.0
    """Like `seen`, but not by a record that was rejected."""
    pause: float = 0.0
    """The longest that its records usually take to arrive."""
    silence: str = ""
    """The notice, while it is silent."""
    pages: Sequence[ExportedAlert] = ()
    stored_version: int | None = None
    """The version of the stored model: 0 if there is none, None if the system is not stored at all."""
    stored_revision: int = -1
    """The detector's at its snapshot, if the journal may go on from that."""


class Move(NamedTuple):
    """A system's state was taken over from another partition, after so many samples."""

    source: int
    seq: int

    @classmethod
    def from_bytes(cls, data: bytes) -> "Move":
        return cls(**unpack(data, source=int, seq=int))

    def supersedes(self, partition: int, seq: int) -> bool:
        """A copy that has had samples since is no leftover: the key is arriving on both partitions."""
        return partition == self.source and seq <= self.seq


class Systems:
    def __init__(self) -> None:
        self.monitors: dict[str, Monitor] = {}
        self.notes: dict[str, SystemNotes] = {}
        self.newcomers: set[str] = set()
        """Those with fewer than ESTABLISHED samples."""
        self.changed: set[str] = set()
        """Those whose snapshots the next commit stores."""
        self.joining: set[str] = set()
        """Those whose joins it stores, or deletes."""
        self.stored_joins: set[str] = set()
        self.moves: dict[str, Move] = {}
        self.journal = Journal()
        self.since = math.inf
        """When this worker had caught up. Until then, a pause may be its own and not a system's."""
        self.writes: list[Write] = []
        """What the next commit stores or deletes first."""

    def add(self, monitor: Monitor, notes: SystemNotes) -> None:
        self.monitors[monitor.system], self.notes[monitor.system] = monitor, notes
        if monitor.machine.seq < ESTABLISHED:
            self.newcomers.add(monitor.system)

    def move_in(self, monitor: Monitor, notes: SystemNotes, source: int) -> None:
        name, notes.stored_version = monitor.system, None
        self.add(monitor, notes)
        self.changed.add(name)
        self.joining.add(name)
        self.moves[name] = Move(source, monitor.machine.seq)

    def remove(self, name: str) -> None:
        del self.monitors[name]
        self.newcomers.discard(name)
        self.changed.discard(name)
        self.joining.add(name)
        self.journal.needs.pop(name, None)
        if self.moves.pop(name, None):
            self.writes.append((MOVED + name.encode(), None))
        if (version := self.notes.pop(name).stored_version) is not None:
            self.writes += [(system_key(name), None), *[(model_key(name, version), None)] * bool(version)]

    def needs_snapshot(self, name: str) -> bool:
        return self.monitors[name].machine.revision != self.notes[name].stored_revision

    def note_samples(self, names: set[str], result: Result, now: float) -> None:
        """After a batch. A system whose every record was rejected is not kept."""
        for part in result.parts:
            if len(part.rows):
                self.journal.add(Rows.decided(part, result.input_origins, bool(result.held)))
        monitors, all_notes = self.monitors, self.notes
        heard = names.intersection(result.systems) if result.rejected else names
        for name in names:
            notes = all_notes[name]
            notes.seen = now
            if name in heard:
                if now - notes.heard > notes.pause:
                    self._note_pause(name, notes, now - notes.heard)
                notes.heard = now
            monitor = monitors[name]
            if monitor.machine.revision != notes.stored_revision:
                self.changed.add(name)
            if monitor.join is not None:
                self.joining.add(name)
        self.joining |= self.stored_joins & names
        for name in names & self.newcomers:
            samples = self.monitors[name].machine.seq
            if samples >= ESTABLISHED:
                self.newcomers.remove(name)
            elif samples == 0 and not ((join := monitors[name].join) and join.records):
                self.remove(name)

    def _note_pause(self, name: str, notes: SystemNotes, pause: float) -> None:
        if notes.heard >= self.since:
            known = self.monitors[name].machine.seq > FEWEST_PAUSES
            notes.pause = min(pause, max(SHORTEST_PAUSE, LONGER * notes.pause)) if known else pause
        if notes.silence:
            notes.silence = ""
            self.changed.add(name)

    def changes(self, now: float) -> Iterator[Write]:
        writes, self.writes = self.writes, []
        yield from writes
        for name in list(self.changed):
            if writes := self._snapshot(name):
                self.journal.needs.pop(name, None)
                yield from writes
        yield from self.journal.snapshots(self._snapshot)
        yield from self.journal.changes(now)
        yield from self._joins()

    def _joins(self) -> Iterator[Write]:
        names, self.joining = self.joining, set()
        for name in names:
            if join := name in self.monitors and self.monitors[name].join:
                self.stored_joins.add(name)
                yield JOIN + name.encode(), pack(**join.stored())
            elif name in self.stored_joins:
                self.stored_joins.remove(name)
                yield JOIN + name.encode(), None

    def _snapshot(self, name: str) -> list[Write]:
        """In an order that leaves a readable system wherever it is cut short."""
        monitor, notes, writes = self.monitors[name], self.notes[name], list[Write]()
        if monitor.machine.postponed:  # It is in the middle of a sample.
            return writes
        self.changed.discard(name)
        model, before = monitor.machine.model, notes.stored_version
        version = notes.stored_version = model.version if model else 0
        notes.stored_revision = monitor.machine.revision
        if model and version != before:
            writes.append((model_key(name, version), model_message(model)))
        times = {"seen": notes.seen, "last_opened": notes.last_opened, "last_recurred": notes.last_recurred}
        told = {"pause": notes.pause, "silence": notes.silence, "pages": list(map(asdict, notes.pages))}
        stored = pack(
            **times, **told, model_version=version, journal=self.journal.number, snapshot=monitor.snapshot()
        )
        writes.append((system_key(name), stored))
        if before and version != before:
            writes.append((model_key(name, before), None))
        if before is None and name in self.moves:
            writes.append((MOVED + name.encode(), pack(**self.moves[name]._asdict())))
        return writes


def describe_split(name: str, partitions: list[int]) -> str:
    return (
        f"system {name!r} arrives on partitions {' and '.join(map(str, sorted(partitions)))}, and each "
        "watches a part of its samples. Producers hash keys differently, Java clients with murmur2 and "
        "librdkafka with CRC32: set partitioner=murmur2_random in the librdkafka ones, or use `candies route`"
    )


def system_key(name: str) -> bytes:
    return SYSTEM + name.encode()


def model_key(name: str, version: int) -> bytes:
    return b"%b%d/%b" % (MODEL, version, name.encode())


def name_in(key: bytes) -> str | None:
    """The system in KIND/NAME or model/VERSION/NAME. The keys of a whole partition have no slash."""
    _, slash, rest = key.partition(b"/")
    name = rest.partition(b"/")[2] if key.startswith(MODEL) else rest
    return name.decode(errors="replace") if slash else None
