"""The one loop that every role runs: restore, consume, handle, commit."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Self

from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition

from candies.errors import CandiesError
from candies.formats.records.registry import RegistryUnavailable
from candies.settings import Settings
from candies.stream.kafka.clients import FAULT_TIMEOUT, BrokerTrouble, ClientFailure, describe, is_permanent
from candies.stream.loop.group import Group
from candies.stream.loop.handler import Context, Handler, PartitionsAdded, Steps
from candies.stream.loop.partition import STORED_MARK, Partition
from candies.stream.loop.restore import GROUP_OFFSETS, restore
from candies.stream.monitoring.health import Endpoint
from candies.stream.state.chunks import Write
from candies.stream.state.progress import PROGRESS_KEY, store_prefix

log = logging.getLogger(__name__)

IDLE_WAIT = 0.05
"""Seconds that a turn waits for a full batch: the latency of a quiet pipeline."""
REJOIN_AFTER = 45.0
"""Seconds of silence from the group after which the consumer is replaced: longer than a transaction."""
MAX_FAILURES = 20
"""Times in a row that work may be dropped and redone without a commit, once FAULT_TIMEOUT has passed."""
_RECOVERED_AFTER = 60.0
"""Seconds without a failure that end a row of them. An idle worker has no commit to show for it."""
_RETRY_WAIT = 2.0
_LAYOUT_INTERVAL = 60.0


class Loop:
    """Memory never stays ahead of a failed commit: it is dropped, and restored from what was committed."""

    def __init__(
        self, settings: Settings, role: type[Handler], endpoint: Endpoint, linger: float = 0
    ) -> None:
        """It lingers in its group after its last commit, since leaving would void a peer's last commit."""
        self._linger = linger
        self._kafka, self._endpoint, self._metrics = settings.kafka, endpoint, endpoint.metrics
        self._context = Context.open(settings, role.role, endpoint.metrics)
        self._checkpoint = self._context.checkpoint
        self.handler = role(self._context)
        self._group = self._join()
        self._restoring: Steps | None = None
        self._now = self._restore_began = self._last_progress = self._layout_checked = 0.0
        self._last_contact: float | None = None
        self._failures: list[float] = []
        self._metrics.read_lag = self._lag

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        """Commit, unless an error has left the work half done, and leave the group."""
        try:
            if error is None:
                self._commit()
                time.sleep(self._linger)
        except KafkaException as failure:
            log.warning(
                "The last commit failed, so its work will be redone: %s", describe(self._kafka, failure)
            )
        finally:
            self._checkpoint.abort()
            self._drop(list(self._group.partitions.values()))
            self._restoring = None
            self.handler.close()
            with suppress(KafkaException):
                self._group.consumer.close()

    @property
    def ready(self) -> bool:
        return self._group.joined and len(self._group.active()) == len(self._group.partitions)

    def run(self, should_stop: Callable[[], bool]) -> None:
        while not should_stop():
            self._run_once(time.time())

    def _run_once(self, now: float) -> None:
        self._now = now
        try:
            self._watch_group(awaited=self._restore_a_slice())
            self._regulate()
            self._consume()
            self.handler.tick(now)
            if self._checkpoint.due(now):
                self._commit()
            self._check_layout()
        except KafkaException as error:
            self._recover(error)
        except ClientFailure as failure:
            self._recover(failure.error)
        except PartitionsAdded as news:
            log.warning("%s", news)
            self._start_over()
        self._endpoint.beat(self.ready)

    def _restore_a_slice(self) -> str | None:
        """Returns what the restore is waiting for."""
        if self._restoring is None:
            waiting = [partition for partition in self._group.partitions.values() if not partition.active]
            if not waiting or self._is_backing_off():
                return None
            self._restoring = restore(self._context, self.handler, self._group.consumer, waiting)
            self._restore_began = self._last_progress = self._now
        try:
            awaited = next(self._restoring)
        except StopIteration:
            self._restoring = None
            self._metrics.restored(self._now - self._restore_began)
            log.info("Working on %s.", ", ".join(sorted(map(str, self._group.active()))) or "no partition")
            return None
        if awaited is None:
            self._last_progress = self._now
        elif self._now - self._last_progress > FAULT_TIMEOUT:
            raise BrokerTrouble(f"cannot restore: waited {FAULT_TIMEOUT:g} s for {awaited}")
        return awaited

    def _is_backing_off(self) -> bool:
        """A dead broker refuses at once, and so would be asked hundreds of times a second."""
        return len(self._failures) > 1 and 0 <= self._now - self._failures[-1] < _RETRY_WAIT

    def _join(self) -> Group:
        handler = self.handler
        return Group(self._kafka, self._context.admin, handler.role, handler.sources, self._hand_over)

    def _watch_group(self, awaited: str | None) -> None:
        """After a broker restart a consumer can lose its coordinator or a partition for good."""
        if self._last_contact is None or (self._group.joined and awaited != GROUP_OFFSETS):
            self._last_contact = self._now
        if self._group.stall or self._now - self._last_contact > REJOIN_AFTER:
            cause = self._group.stall or "the group does not answer"
            self._recover(KafkaException(KafkaError(KafkaError._TIMED_OUT, cause)))
            self._group.abandon()
            self._group, self._last_contact = self._join(), self._now

    def _regulate(self) -> None:
        for partition in self._group.active():
            if self._now < partition.resting_until or self.handler.is_full(partition):
                self._group.pause(partition)
            else:
                self._group.resume(partition)

    def _consume(self) -> None:
        batches, ends = self._group.poll(0 if self._restoring or self.handler.is_busy() else IDLE_WAIT)
        for partition in {*batches, *ends}:
            if self._has_gap(partition, batches.get(partition, []), ends.get(partition)):
                self._commit()
                return self._start_over()  # The restore finds out what is gone, and applies kafka.on_gap.
        for partition, records in batches.items():
            self._handle(partition, records)
        for partition, end in ends.items():
            if not partition.paused:  # Step over transaction markers, which would count as lag.
                partition.position = max(partition.position, end)
        return None

    def _has_gap(self, partition: Partition, records: list[Message], end: int | None) -> bool:
        """Whether the client has jumped, because the broker no longer has our position."""
        first, position = self._group.first_offset(partition), partition.position
        reached = (records[-1].offset() or 0) + 1 if records else end or 0
        went_back = ((records[0].offset() or 0) if records else reached) < position
        return (went_back and (bool(records) or partition.end < position)) or (
            position < first and reached - position > len(records)
        )

    def _handle(self, partition: Partition, records: list[Message]) -> None:
        while records:
            try:
                taken = self.handler.handle(partition, records, self._now)
            except RegistryUnavailable as error:
                log.warning("%s waits: %s", partition, error)
                partition.resting_until = self._now + _RETRY_WAIT
                self._group.pause(partition)
                return
            partition.position = (records[taken - 1].offset() or 0) + 1
            partition.changed = True
            self._metrics.consumed(taken)
            if (stamp := records[0].timestamp()[1]) > 0:
                self._metrics.delayed(time.time() - stamp / 1000)
            records = records[taken:]
            if self._checkpoint.overdue:
                self._commit()

    def _commit(self) -> None:
        began, store = time.perf_counter(), self.handler.store
        self.handler.flush(self._now)
        reached = {partition: self.handler.resume_offset(partition) for partition in self._group.active()}
        reached = {one: offset for one, offset in reached.items() if one.changed or offset != one.committed}
        state = (
            (store, partition.number % self._context.partitions[store], self._state(partition, offset))
            for partition, offset in reached.items()
            if store
        )
        mark = STORED_MARK if store else ""
        offsets = [TopicPartition(*partition.place, offset, mark) for partition, offset in reached.items()]
        self._checkpoint.commit(self._group.consumer, state, offsets, self._now)
        for partition, offset in reached.items():
            partition.committed, partition.changed = offset, False
        if reached:
            self._failures.clear()
            self._metrics.committed(time.perf_counter() - began)

    def _state(self, partition: Partition, offset: int) -> Iterator[Write]:
        progress = partition.progress._replace(offset=offset)
        prefix = store_prefix(partition.number)
        for change in chain(self.handler.save(partition, self._now), [(PROGRESS_KEY, progress.to_bytes())]):
            for key, value in partition.chunks.writes(*change):
                yield prefix + key, value

    def _check_layout(self) -> None:
        self._context.admin.client.poll(0)
        if not self.handler.store or abs(self._now - self._layout_checked) < _LAYOUT_INTERVAL:
            return
        self._layout_checked = self._now
        with suppress(KafkaException):
            before, counts = self._context.partitions, self._context.admin.partition_counts()
            for topic in self.handler.sources:
                self._context.note_partitions(topic, counts.get(topic, 0))
            for topic in (self.handler.store, self._context.topics.models):
                if counts.get(topic, 0) > before[topic]:
                    raise BrokerTrouble(
                        f"topic {topic} has been given more partitions; start the worker again"
                    )

    def _hand_over(self, partitions: list[Partition], lost: bool) -> None:
        """Called from within `poll`. Lost partitions may have a new owner, so nothing is committed."""
        if not any(partition.active for partition in partitions):
            pass
        elif lost:
            log.warning("The group took this worker's partitions away; its uncommitted work is dropped.")
            self._start_over()
        else:
            try:
                self._commit()
            except KafkaException as error:
                self._recover(error)
        self._drop([self._group.partitions[partition.place] for partition in partitions])

    def _recover(self, error: KafkaException) -> None:
        cause = describe(self._kafka, error)
        if self._failures and self._now - self._failures[-1] > _RECOVERED_AFTER:
            self._failures.clear()
        self._failures.append(self._now)
        if is_permanent(error):
            raise CandiesError(f"cannot go on: {cause}") from None
        if len(self._failures) > MAX_FAILURES and self._now - self._failures[0] > FAULT_TIMEOUT:
            raise BrokerTrouble(f"giving up after {len(self._failures)} failures in a row: {cause}") from None
        log.warning("Going back to the last commit: %s", cause)
        self._start_over()

    def _start_over(self) -> None:
        self._drop(list(self._group.partitions.values()))
        self._restoring = None
        self._checkpoint.abandon()
        self._group.renew()
        self._metrics.aborted()

    def _drop(self, partitions: list[Partition]) -> None:
        for partition in partitions:
            partition.active, partition.dropped = False, True
            self.handler.drop(partition)

    def _lag(self) -> dict[tuple[str, int], int]:
        active = self._group.active()
        return {one.place: max(one.end - self.handler.resume_offset(one), 0) for one in active}
