"""Which partitions hold which systems, and how far each has read, from a pass over the state topic."""

from collections import defaultdict
from contextlib import suppress

from confluent_kafka import Message

from candies.errors import FormatError
from candies.stream.state.chunks import Table, owner_of
from candies.stream.state.held_samples import HELD_KEY, HeldSamples
from candies.stream.state.progress import PROGRESS_KEY, Progress, split_key
from candies.stream.state.systems import MOVED, SYSTEM, Move, name_in


class SystemLocations:
    def __init__(self) -> None:
        self.places: defaultdict[str, set[int]] = defaultdict(set)
        self._moves: defaultdict[str, dict[int, Move]] = defaultdict(dict)
        self._tables: defaultdict[int, Table] = defaultdict(Table)

    def add(self, record: Message) -> None:
        number, key = split_key(record.key())
        value, name = record.value(), name_in(key) or ""
        if owner_of(key) in (PROGRESS_KEY, HELD_KEY):
            self._tables[number].add(key, value)
        elif key.startswith(SYSTEM) and key == owner_of(key):
            (self.places[name].discard if value is None else self.places[name].add)(number)
        elif key.startswith(MOVED):
            self._moves[name].pop(number, None)
            with suppress(FormatError):
                self._moves[name][number] = Move.from_bytes(value or b"")

    def source_of(self, name: str, besides: int) -> int | None:
        """The other partition that has the system's state. A copy that was left behind is the last resort."""
        left = {move.source for move in self._moves.get(name, {}).values()}
        return min(self.places.get(name, set()) - {besides}, key=lambda at: (at in left, at), default=None)

    def has_left(self, name: str, partition: int, seq: int) -> bool:
        return any(move.supersedes(partition, seq) for move in self._moves.get(name, {}).values())

    def position(self, partition: int, systems: set[str]) -> int:
        """The offset below which these systems' samples in the partition are all in its stored state."""
        table, held, offset = self._tables[partition], HeldSamples(), 0
        with suppress(FormatError):
            if PROGRESS_KEY in table.heads:
                offset = Progress.from_bytes(table.value(PROGRESS_KEY)).offset or 0
            if HELD_KEY in table.heads:
                held.load(table.value(HELD_KEY))
        own = {name for name in systems if partition in self.places.get(name, ())}
        return max(offset, held.done_before(own))
