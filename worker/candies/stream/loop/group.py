"""Membership of a consumer group: which partitions are ours, and their records in order."""

import logging
import struct
import time
from collections.abc import Callable
from itertools import filterfalse, groupby
from typing import Any

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, KafkaException, Message, TopicPartition

from candies.errors import CandiesError
from candies.settings.sections.kafka_settings import KafkaSettings
from candies.stream.kafka.admin import Admin
from candies.stream.kafka.background import in_background
from candies.stream.kafka.clients import describe, is_cooperative, is_permanent, make_consumer
from candies.stream.kafka.stall import StallWatch
from candies.stream.loop.partition import Partition
from candies.stream.state.chunks import Chunks, chunk_size

log = logging.getLogger(__name__)

BATCH = 10_000
_WARNING_INTERVAL = 30.0
_METADATA = b"CGMDv2:"
"""How librdkafka begins the group metadata. The member epoch follows."""


class Group:
    """A partition arrives paused and inactive. `leaving(partitions, lost)` is called before any goes."""

    def __init__(
        self,
        kafka: KafkaSettings,
        admin: Admin,
        role: str,
        topics: tuple[str, ...],
        leaving: Callable[[list[Partition], bool], None],
    ) -> None:
        self._kafka, self._leaving = kafka, leaving
        self._last_warning = -_WARNING_INTERVAL
        self.partitions: dict[tuple[str, int], Partition] = {}
        self._has_assignment = False
        self._watch = StallWatch(admin)
        self.stall: str | None = None
        """Set when the consumer has stopped fetching, and must be replaced."""
        self.consumer = make_consumer(kafka, {"group.id": kafka.prefix + role, "error_cb": self._warn})
        self.consumer.subscribe(
            list(topics), on_assign=self._assigned, on_revoke=self._revoked, on_lost=self._lost
        )

    def active(self) -> list[Partition]:
        return [partition for partition in self.partitions.values() if partition.active]

    def renew(self) -> None:
        """Replace every partition by a fresh one, which has yet to be restored."""
        self._receive(list(self.partitions))

    @property
    def joined(self) -> bool:
        """The new protocol reports no empty assignment, so a spare worker goes by its member epoch."""
        if self._has_assignment or self._kafka.client.get("group.protocol") != "consumer":
            return self._has_assignment
        # Asking the broker instead can abort the process: librdkafka fails an assertion if that times out.
        metadata: Any = self.consumer.consumer_group_metadata()
        return not metadata.startswith(_METADATA) or struct.unpack_from("=i", metadata, len(_METADATA))[0] > 0

    def abandon(self) -> None:
        """Leave without a word to the loop, and without waiting for a coordinator that may never answer."""
        self._leaving = lambda partitions, lost: None
        in_background(self.consumer.close)

    def poll(self, timeout: float) -> tuple[dict[Partition, list[Message]], dict[Partition, int]]:
        """New records by partition, and the offset reached in each partition that was read to its end."""
        records = self.consumer.consume(BATCH, timeout)
        ends: dict[Partition, int] = {}
        if events := list(filter(Message.error, records)):
            records = list(filterfalse(Message.error, records))
        for event in events:
            self._notice(event, ends)
        batches: dict[Partition, list[Message]] = {}
        for topic, of_topic in groupby(records, Message.topic):
            for number, run in groupby(of_topic, Message.partition):
                if partition := self._flowing(topic, number):
                    batches.setdefault(partition, []).extend(run)
        # In a full batch, a partition may simply not have had its turn.
        flowing = [one for one in self.active() if not one.paused] if len(records) < BATCH else []
        silent = {one.place: one.position for one in flowing if one not in batches and one not in ends}
        self.stall = self._watch.after_poll(silent)
        return batches, ends

    def first_offset(self, partition: Partition) -> int:
        """Where the partition began at the last fetch. Also brings `partition.end` up to date."""
        first, end = self.consumer.get_watermark_offsets(TopicPartition(*partition.place), cached=True)
        if end >= 0:
            partition.end = end
        return first

    def pause(self, partition: Partition) -> None:
        if not partition.paused:
            self.consumer.pause([TopicPartition(*partition.place)])
            partition.paused = True

    def resume(self, partition: Partition) -> None:
        """Read on from our own position: the client's is ahead if records were discarded while paused."""
        if not partition.paused:
            return
        self.consumer.resume([TopicPartition(*partition.place)])
        partition.paused = False
        try:
            self.consumer.seek(partition.at(partition.position))
        except KafkaException:  # The client has not started this partition yet; the next turn tries again.
            self.pause(partition)

    def _flowing(self, topic: str | None, number: int | None) -> Partition | None:
        partition = self.partitions.get((topic or "", number or 0))
        return partition if partition and not partition.paused else None

    def _notice(self, event: Message, ends: dict[Partition, int]) -> None:
        error = event.error()
        assert error is not None
        if error.code() == KafkaError._PARTITION_EOF:
            if partition := self._flowing(event.topic(), event.partition()):
                ends[partition] = event.offset() or 0
        elif error.fatal() or error.code() == KafkaError._FATAL or is_permanent(KafkaException(error)):
            raise CandiesError(f"cannot consume: {describe(self._kafka, KafkaException(error))}")
        else:
            self._warn(error)

    def _warn(self, error: KafkaError) -> None:
        if time.monotonic() - self._last_warning >= _WARNING_INTERVAL:
            self._last_warning = time.monotonic()
            log.warning("Kafka reports: %s", describe(self._kafka, KafkaException(error)))

    def _assigned(self, consumer: Consumer, assigned: list[TopicPartition]) -> None:
        waiting = [TopicPartition(one.topic, one.partition, OFFSET_BEGINNING) for one in assigned]
        if is_cooperative(self._kafka):
            consumer.incremental_assign(waiting)
        else:
            consumer.assign(waiting)
        self._receive([(one.topic, one.partition) for one in assigned])
        self._has_assignment = True

    def _receive(self, places: list[tuple[str, int]]) -> None:
        self.consumer.pause([TopicPartition(*place) for place in places])
        for place in places:
            self.partitions[place] = Partition(*place, Chunks(chunk_size(self._kafka)))

    def _revoked(self, consumer: Consumer, revoked: list[TopicPartition], lost: bool = False) -> None:
        places = [place for one in revoked if (place := (one.topic, one.partition)) in self.partitions]
        self._leaving([self.partitions[place] for place in places], lost)
        for place in places:
            del self.partitions[place]

    def _lost(self, consumer: Consumer, lost: list[TopicPartition]) -> None:
        self._has_assignment = False
        self._revoked(consumer, lost, lost=True)
