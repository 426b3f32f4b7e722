"""Samples that wait, mostly for their system's next model, while the other systems of the partition go on.

They are not stored. The committed offset stays at the first of them, and a successor reads from there. It is
told how far this worker had read, and where each system stopped, so it takes again only what was held.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from confluent_kafka import Message

from candies.errors import FormatError
from candies.stream.state.chunks import Write
from candies.stream.state.envelopes import pack, unpack

HELD_KEY = b"held"


class InputSamples(NamedTuple):
    """Parallel lists. Several samples can come from one Kafka record."""

    systems: list[str]
    values: list[dict[str, Any]]
    records: list[Message]

    def take(self, indices: list[int]) -> "InputSamples":
        systems, values, records = self
        return InputSamples(
            [systems[i] for i in indices], [values[i] for i in indices], [records[i] for i in indices]
        )

    def offsets(self) -> list[int]:
        return list(map(Message.offset, self.records))  # type: ignore[arg-type]

    def stamps(self) -> list[float]:
        """Kafka's timestamps, in seconds."""
        return [record.timestamp()[1] / 1000 for record in self.records]


class _Stop(NamedTuple):
    offset: int
    samples: int | None
    """How many of the system's samples at the end of that record are still to do; None for all."""


class HeldSamples:
    def __init__(self) -> None:
        self.queues: dict[str, list[tuple[dict[str, Any], Message]]] = {}
        self.size = 0
        self.read_before = 0
        """A predecessor has dealt with everything below this offset, but for its `_stops`."""
        self._stops: dict[str, _Stop] = {}
        self._stored = False

    def admit(self, samples: InputSamples) -> InputSamples:
        """The samples that may go on. Others join their system's queue, or were done by a predecessor."""
        if samples.records and (samples.records[0].offset() or 0) < self.read_before:
            samples = samples.take(self._not_done(samples))
        if not self.queues:
            return samples
        free = []
        for index, system in enumerate(samples.systems):
            if (queue := self.queues.get(system)) is None:
                free.append(index)
            else:
                queue.append((samples.values[index], samples.records[index]))
        self.size += len(samples.systems) - len(free)
        return samples.take(free)

    def hold(self, samples: InputSamples) -> None:
        """Put samples at the front of their systems' queues."""
        fronts: dict[str, list[tuple[dict[str, Any], Message]]] = {}
        for system, value, record in zip(*samples, strict=True):
            fronts.setdefault(system, []).append((value, record))
        for system, front in fronts.items():
            self.queues[system] = front + self.queues.get(system, [])
        self.size += len(samples.systems)

    def release(self, system: str, limit: int) -> InputSamples:
        queue = self.queues.pop(system)
        if len(queue) > limit:
            queue, self.queues[system] = queue[:limit], queue[limit:]
        self.size -= len(queue)
        return InputSamples(
            [system] * len(queue), [value for value, _ in queue], [record for _, record in queue]
        )

    def first_offset(self, position: int) -> int:
        return min((queue[0][1].offset() or 0 for queue in self.queues.values()), default=position)

    def done_before(self, systems: set[str]) -> int:
        """Of one that was loaded: the offset below which none of these systems has a held sample."""
        return min(
            (stop.offset for name, stop in self._stops.items() if name in systems), default=self.read_before
        )

    def changes(self, position: int) -> Iterator[Write]:
        stops = {}
        if position < self.read_before:
            stops = {
                system: stop if stop.offset >= position else _Stop(position, None)
                for system, stop in self._stops.items()
            }
        stops |= {system: _stop_of(queue) for system, queue in self.queues.items()}
        if stops or position < self.read_before:
            self._stored = True
            yield HELD_KEY, pack(read_before=max(position, self.read_before), stops=stops)
        elif self._stored:
            self._stored = False
            yield HELD_KEY, None

    def load(self, data: bytes, valid: bool = True) -> None:
        """`valid` is false when the topic's offsets have started again."""
        self._stored = True
        if not valid:
            return
        fields = unpack(data, read_before=int, stops=dict)
        try:
            self._stops = {
                system: _Stop(int(at), count and int(count))
                for system, (at, count) in fields["stops"].items()
            }
        except (TypeError, ValueError):
            raise FormatError("its field stops is damaged") from None
        self.read_before = fields["read_before"]

    def _not_done(self, samples: InputSamples) -> list[int]:
        places = list(zip(samples.systems, samples.offsets(), strict=True))
        left, wanted = Counter(places), []
        for index, (system, offset) in enumerate(places):
            stop = self._stops.get(system)
            if offset >= self.read_before or (stop and offset > stop.offset):
                wanted.append(index)
            elif stop and offset == stop.offset:
                if stop.samples is None or left[system, offset] <= stop.samples:
                    wanted.append(index)
                left[system, offset] -= 1
        return wanted


def _stop_of(queue: list[tuple[dict[str, Any], Message]]) -> _Stop:
    first, count = queue[0][1], 1
    while count < len(queue) and queue[count][1] is first:
        count += 1
    return _Stop(first.offset() or 0, count)
