"""The adapter: the only writer of models. It answers one request at a time, beside the loop."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from typing import NamedTuple

from confluent_kafka import KafkaException, Message

from candies.errors import FormatError, NewerFormatError
from candies.features.rejection import Rejection
from candies.stream.kafka.background import in_background
from candies.stream.kafka.clients import BrokerTrouble, ClientFailure
from candies.stream.loop.handler import Context, Handler, Steps
from candies.stream.loop.partition import Partition
from candies.stream.roles.responses import (
    History,
    Response,
    respond_to_command,
    respond_to_expiry,
    respond_to_fit,
)
from candies.stream.state.chunks import Chunks, Table, Write, owner_of
from candies.stream.state.damaged_state import DamagedState
from candies.stream.state.envelopes import Command, CommandResult, Fit, key_of, read_request, system_of
from candies.stream.state.models import ModelFeed, model_message
from candies.stream.state.mute_list import MUTES_KEY
from candies.text import shell_word

log = logging.getLogger(__name__)

HISTORY = b"history/"
_MAX_QUEUED_BYTES = 64 << 20
_CHUNKS_TIMEOUT = 600.0
"""Seconds after which chunks without a head are taken to come from a writer that died."""
_TURN = 0.05


class _Job(NamedTuple):
    request: Fit | Command
    record: Message
    first_offset: int
    size: int


@dataclass
class _Incomplete:
    first_offset: int
    since: float
    table: Table = field(default_factory=Table)


@dataclass
class _Requests:
    """One partition's histories and unanswered requests."""

    histories: dict[bytes, History] = field(default_factory=dict)
    changed: set[bytes] = field(default_factory=set)
    writes: list[Write] = field(default_factory=list)
    jobs: deque[_Job] = field(default_factory=deque)
    incomplete: dict[bytes, _Incomplete] = field(default_factory=dict)


class _Running(NamedTuple):
    partition: Partition
    answer: Future[Response]
    began: float


class AdaptHandler(Handler):
    role = "adapt"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.sources, self.store = (self._topics.requests,), self._topics.history
        self._published = ModelFeed(context.settings.kafka, context.admin)  # Only the running job reads it.
        self._tasks: dict[Partition, _Requests] = {}
        self._running: _Running | None = None

    def load(self, partition: Partition, stored: Table) -> Steps:
        task = self._tasks[partition] = _Requests()
        for count, key in enumerate((key for key in stored.heads if key.startswith(HISTORY)), 1):
            try:
                history = task.histories[key.removeprefix(HISTORY)] = History.from_bytes(stored.value(key))
                history.newest()
            except NewerFormatError as error:
                system = system_of(key.removeprefix(HISTORY))
                owner, which = (
                    ("the fleet", "--all") if system is None else (f"system {system!r}", shell_word(system))
                )
                raise NewerFormatError(
                    f"cannot read the earlier models of {owner}: {error}; run the release that wrote them, "
                    f"or stop the workers and run `candies reset {which}`, which keeps the newest"
                ) from None
            except FormatError as error:
                self._set_aside(partition, key, stored, error)
            if count % 200 == 0:
                yield None

    def _set_aside(self, partition: Partition, key: bytes, stored: Table, error: FormatError) -> None:
        """The newest model is also in the models topic, and comes with each request."""
        task, name = self._tasks[partition], system_of(key.removeprefix(HISTORY)) or "(fleet)"
        task.histories.pop(key.removeprefix(HISTORY), None)
        task.writes += DamagedState(name, str(error), time.time()).set_aside({key: stored.raw(key)})
        partition.changed = True
        log.error("The earlier models of %r cannot be read (%s), and were set aside.", name, error)
        self._metrics.damaged()

    def save(self, partition: Partition, now: float) -> Iterator[Write]:
        task = self._tasks[partition]
        writes, task.writes = task.writes, []
        yield from writes
        while task.changed:
            history = task.histories.get(key := task.changed.pop())
            yield HISTORY + key, history.to_bytes() if history else None

    def drop(self, partition: Partition) -> None:
        self._tasks.pop(partition, None)

    def close(self) -> None:
        if self._running is None or self._running.answer.done():
            self._published.close()

    def resume_offset(self, partition: Partition) -> int:
        """A successor may meet some requests again, which changes nothing."""
        task = self._tasks[partition]
        waiting: list[_Job | _Incomplete] = [*task.jobs, *task.incomplete.values()]
        return min((one.first_offset for one in waiting), default=partition.position)

    def is_full(self, partition: Partition) -> bool:
        return sum(job.size for job in self._tasks[partition].jobs) > _MAX_QUEUED_BYTES

    def is_busy(self) -> bool:
        return self._running is not None

    def handle(self, partition: Partition, records: list[Message], now: float) -> int:
        task = self._tasks[partition]
        for record in records:
            key = record.key() or b""
            owner = owner_of(key)
            message = task.incomplete.setdefault(owner, _Incomplete(record.offset() or 0, now))
            if not message.table.add(key, record.value() or b""):
                continue
            try:
                data = message.table.value(key)
                task.jobs.append(
                    _Job(self._read(partition, key, data), record, message.first_offset, len(data))
                )
            except FormatError as error:
                self._reject(record, Rejection("undecodable", f"the request cannot be read: {error}"))
            if not message.table.discard(key):  # Else another writer's chunks are still coming.
                del task.incomplete[owner]
        return len(records)

    def tick(self, now: float) -> None:
        for task in self._tasks.values():
            for key in [key for key, one in task.incomplete.items() if now - one.since > _CHUNKS_TIMEOUT]:
                del task.incomplete[key]
        if self._running and wait([self._running.answer], _TURN).done:
            running, self._running = self._running, None
            if running.partition.active:
                self._finish(running)
        if self._running is None:
            self._start_next()

    def _read(self, partition: Partition, key: bytes, data: bytes) -> Fit | Command:
        request = read_request(data)
        if (
            key != key_of(request.system)
            or self._context.partition_for(partition.topic, key) != partition.number
        ):
            raise FormatError("it must be keyed by its system, and partitioned with murmur2")
        return request

    def _start_next(self) -> None:
        for partition, task in self._tasks.items():
            if partition.active and task.jobs:
                self._tasks[partition] = self._tasks.pop(partition)  # To the back: partitions take turns.
                answer = in_background(self._work(task.jobs[0].request, task))
                self._running = _Running(partition, answer, time.perf_counter())
                return

    def _work(self, request: Fit | Command, task: _Requests) -> Callable[[], Response]:
        history = task.histories.get(key_of(request.system), History())
        if isinstance(request, Fit):
            return lambda: respond_to_fit(request, history)
        if request.action == "expire":
            return lambda: respond_to_expiry(request, history, self._published)
        return lambda: respond_to_command(request, history, self._published)

    def _finish(self, running: _Running) -> None:
        task, seconds = self._tasks[running.partition], time.perf_counter() - running.began
        job = task.jobs[0]
        try:
            answer = running.answer.result()
        except (KafkaException, ClientFailure, BrokerTrouble):
            raise
        except Exception as error:  # One system's request must not stop every other's.
            self._fail(job, error, seconds)
        else:
            key = key_of(job.request.system)
            before = task.histories.get(key, History())
            if answer.model:
                previous = before.newest()
                self._publish(key, model_message(answer.model), model_message(previous) if previous else None)
            if answer.history.mutes and answer.history.mutes != before.mutes:
                self._publish(MUTES_KEY, answer.history.mutes, before.mutes)
            self._report(job.request, answer, seconds)
            if answer.withdrawn:
                self._publish(key, None, model_message(answer.withdrawn))
                task.histories.pop(key, None)
                task.changed.add(key)
            if answer.model or answer.result:
                task.histories[key] = answer.history
                task.changed.add(key)
        task.jobs.popleft()
        running.partition.changed = True
        if any(one.jobs for one in self._tasks.values()):
            self._checkpoint.soon()
        else:
            self._checkpoint.hurry()

    def _publish(self, key: bytes, value: bytes | None, previous: bytes | None) -> None:
        topic, chunks = self._topics.models, Chunks(self._chunk_size)
        if previous:
            chunks.writes(key, previous)  # Only to learn which chunks the new value replaces.
        self._checkpoint.write(topic, self._context.partition_for(topic, key), chunks.writes(key, value))

    def _report(self, request: Fit | Command, answer: Response, seconds: float) -> None:
        model, about = answer.model, {"system": request.system}
        if answer.result:
            self._checkpoint.send(self._topics.results, answer.result.id, answer.result.to_bytes())
            log.info("%s: %s", answer.result.action, answer.result.message, extra=about)
        elif answer.withdrawn:
            log.info("Removed the model of %r, which has expired.", request.system, extra=about)
        elif model:
            self._metrics.adapted(seconds, failed=model.failure is not None)
            if model.failure:
                log.warning(
                    "A fit for %r failed, so its model stays: %s", request.system, model.failure, extra=about
                )
            else:
                log.info(
                    "Published version %d for %r in %.2f s.",
                    model.version,
                    request.system,
                    seconds,
                    extra=about,
                )

    def _fail(self, job: _Job, error: Exception, seconds: float) -> None:
        request, detail = job.request, f"the adapter cannot answer this request: {error}"
        log.error(
            "System %r: %s", request.system, detail, exc_info=not isinstance(error, FormatError) and error
        )
        self._reject(job.record, Rejection("bad_state", detail), request.system)
        self._metrics.adapted(seconds, failed=True)
        if isinstance(request, Command):
            result = CommandResult(request.id, request.action, request.system, False, None, detail)
            self._checkpoint.send(self._topics.results, result.id, result.to_bytes())
