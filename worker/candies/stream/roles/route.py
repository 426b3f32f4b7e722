"""The router: merges topics into the input topic by event time, with each sample keyed by its system.

A consumer drains a backlog one partition after the other, which would scramble the time of a system that is
spread over several. So each partition's records queue here, and the earliest of the queues' first goes next.
"""

import heapq
from collections import deque
from dataclasses import dataclass, field
from math import inf, isnan
from typing import NamedTuple

from confluent_kafka import KafkaError, KafkaException, Message

from candies.errors import CandiesError
from candies.features.rejection import Rejection
from candies.formats.records.decoder import Reader, Routed
from candies.stream.loop.handler import Context, Handler, Steps
from candies.stream.loop.partition import Partition
from candies.stream.state.chunks import Table

MAX_QUEUED = 200_000
"""Records in all queues, shared out evenly. A partition pauses at its share."""
LAG_WAIT = 30.0
"""Seconds to wait for a partition that has unread records and delivers none, as when its leader is away."""
_LEAST_SHARE = 5000


class _Queued(NamedTuple):
    time: float
    read_at: float
    message: Message
    outputs: list[tuple[str, Routed] | Rejection]


@dataclass
class _Queue:
    records: deque[_Queued] = field(default_factory=deque)
    active_at: float | None = None
    """When it last had a record, or else was first waited for."""


class RouteHandler(Handler):
    role = "route"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.sources, self._idle_wait = context.settings.kafka.route_from, context.settings.kafka.route_wait
        self._reader = Reader(context.settings.input)
        self._queues: dict[Partition, _Queue] = {}
        if not self.sources:
            raise CandiesError("route has nothing to read: name its topics in kafka.route_from")

    def load(self, partition: Partition, stored: Table) -> Steps:
        self._queues[partition] = _Queue()
        return iter(())

    def drop(self, partition: Partition) -> None:
        self._queues.pop(partition, None)

    def resume_offset(self, partition: Partition) -> int:
        records = self._queues[partition].records
        return (records[0].message.offset() or 0) if records else partition.position

    def is_full(self, partition: Partition) -> bool:
        share = max(MAX_QUEUED // len(self._queues), _LEAST_SHARE)
        return len(self._queues[partition].records) > share // (2 if partition.paused else 1)

    def handle(self, partition: Partition, records: list[Message], now: float) -> int:
        routed = self._reader.route(records)
        self._metrics.skipped(routed.skipped)
        outputs: list[list[tuple[str, Routed] | Rejection]] = [[] for _ in records]
        times = [-inf] * len(records)  # A record with no sample holds nothing up.
        for index, rejection in routed.rejected:
            outputs[index].append(rejection)
        for system, sample, index in zip(routed.systems, routed.records, routed.sources, strict=True):
            outputs[index].append((system, sample))
            times[index] = records[index].timestamp()[1] / 1000 if isnan(sample.time) else sample.time
        following = inf
        for index in reversed(range(len(times))):  # One time far ahead must not hold up its partition.
            if times[index] > -inf:
                times[index], following = min(times[index], following), times[index]
        self._queues[partition].records += map(_Queued, times, [now] * len(times), records, outputs)
        return len(records)

    def tick(self, now: float) -> None:
        queues = list(self._queues.items())
        read_by = min((self._read_by(*each, now) for each in queues if not each[1].records), default=inf)
        heads = [(queue.records[0].time, at) for at, (_, queue) in enumerate(queues) if queue.records]
        heapq.heapify(heads)
        while heads:
            partition, queue = queues[at := heads[0][1]]
            if queue.records[0].read_at > read_by:
                return
            self._send(queue.records.popleft())
            queue.active_at, partition.changed = now, True
            if queue.records:
                heapq.heapreplace(heads, (queue.records[0].time, at))
            else:
                heapq.heappop(heads)
                read_by = min(read_by, self._read_by(partition, queue, now))

    def _read_by(self, partition: Partition, queue: _Queue, now: float) -> float:
        """An empty queue may yet get an earlier record. Only those read by this time need not wait for it."""
        if queue.active_at is None:
            queue.active_at = now
        if partition.lag and now - queue.active_at < LAG_WAIT:
            return -inf
        return now - self._idle_wait if now - queue.active_at < self._idle_wait else inf

    def _send(self, record: _Queued) -> None:
        for output in record.outputs:
            if isinstance(output, Rejection):
                self._reject(record.message, output)
                continue
            system, (value, _) = output
            headers = self._reader.routed_headers(record.message)
            try:
                self._checkpoint.send(self._topics.samples, system, value, headers=headers)
            except KafkaException as error:
                if error.args[0].code() != KafkaError.MSG_SIZE_TOO_LARGE:
                    raise
                detail = f"its {len(value)} bytes do not fit the producer's message.max.bytes"
                self._reject(record.message, Rejection("too_large", detail), system)
