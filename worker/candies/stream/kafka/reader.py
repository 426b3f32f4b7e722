"""Reading a topic outside any consumer group, and knowing when everything committed has been read."""

import logging
import time
from collections.abc import Iterable, Iterator
from typing import Self

from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition

from candies.settings.sections.kafka_settings import KafkaSettings
from candies.stream.kafka.admin import Admin, connect
from candies.stream.kafka.background import in_background
from candies.stream.kafka.clients import BrokerTrouble, explained, is_permanent, make_consumer
from candies.stream.kafka.stall import StallWatch
from candies.stream.kafka.topics import partition_count

log = logging.getLogger(__name__)

_BATCH = 500


class TopicReader:
    """Reads committed records of one topic."""

    def __init__(self, kafka: KafkaSettings, admin: Admin | None = None) -> None:
        self._kafka = kafka
        self._admin = admin or connect(kafka)
        self._consumer = make_consumer(kafka)
        self._watch = StallWatch(self._admin)
        self._topic = ""
        self._positions: dict[int, int] = {}
        self._ends: dict[int, int] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._consumer.close()

    def open(self, topic: str, partitions: Iterable[int] | None = None, from_end: bool = False) -> None:
        with explained(self._kafka, f"read {topic}"):
            if partitions is None:
                partitions = range(partition_count(self._kafka, self._admin, topic))
            starts = self._admin.offsets([(topic, number) for number in partitions], end=from_end)
            self._topic, self._positions = topic, {number: start for (_, number), start in starts.items()}
            self.mark_end()
            self._assign()

    def _assign(self) -> None:
        self._consumer.assign([TopicPartition(self._topic, *place) for place in self._positions.items()])

    def mark_end(self) -> None:
        """Make `caught_up` refer to everything that has been written up to now."""
        ends = self._admin.offsets([(self._topic, number) for number in self._positions], end=True)
        self._ends = {number: end for (_, number), end in ends.items()}

    @property
    def caught_up(self) -> bool:
        return all(self._positions[number] >= end for number, end in self._ends.items())

    @property
    def awaited(self) -> str:
        """What is still missing, for a message."""
        number = max(self._ends, key=lambda number: self._ends[number] - self._positions[number])
        at, end = self._positions[number], self._ends[number]
        return (
            f"{self._topic}[{number}] to be readable from offset {at} to {end} (is a transaction open there?)"
        )

    def poll(self, timeout: float) -> list[Message]:
        records = []
        with explained(self._kafka, f"read {self._topic}"):
            polled = self._consumer.consume(_BATCH, timeout)
            for record in polled:
                error, number, offset = record.error(), record.partition() or 0, record.offset() or 0
                if error is None:
                    records.append(record)
                    self._positions[number] = offset + 1
                elif error.code() == KafkaError._PARTITION_EOF:
                    # The last offsets may be transaction markers or aborted records, which never arrive.
                    self._positions[number] = max(offset, self._positions[number])
                elif error.fatal() or is_permanent(KafkaException(error)):
                    raise KafkaException(error)
            if len(polled) < _BATCH:  # In a full batch, a partition may simply not have had its turn.
                self._replace_if_stalled()
        return records

    def _replace_if_stalled(self) -> None:
        positions = {(self._topic, number): at for number, at in self._positions.items()}
        if stall := self._watch.after_poll(positions):
            log.warning("Reading on with a new client: %s", stall)
            stalled, self._consumer = self._consumer, make_consumer(self._kafka)
            in_background(stalled.close)
            self._assign()

    def read_to_end(self, timeout: float = 90.0) -> Iterator[Message]:
        """Block until caught up, or until nothing has come for `timeout` seconds."""
        last_progress = time.monotonic()
        while not self.caught_up:
            if records := self.poll(0.02):
                yield from records
                last_progress = time.monotonic()
            elif not self.caught_up and time.monotonic() - last_progress > timeout:
                raise BrokerTrouble(f"waited {timeout:g} s for {self.awaited}")
