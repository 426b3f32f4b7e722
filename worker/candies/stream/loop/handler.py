"""What a role gives the loop, and what the loop gives a role."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from confluent_kafka import Message, murmur2

from candies.errors import CandiesError
from candies.features.rejection import Rejection
from candies.formats.messages import rejection_message
from candies.formats.writer import Writer
from candies.settings import Settings
from candies.stream.kafka.admin import Admin, connect
from candies.stream.kafka.clients import explained
from candies.stream.kafka.topics import Topics, topic_problems
from candies.stream.loop.checkpoint import Checkpoint
from candies.stream.loop.partition import Partition
from candies.stream.monitoring.metrics import Metrics
from candies.stream.state.chunks import Table, Write, chunk_size

Steps = Iterator[str | None]
"""Long work in slices. Each yields None after progress, or else says what it is waiting for."""


class PartitionsAdded(Exception):
    """To an input with stored state. Every partition is restored again, and so learns of it."""


@dataclass(frozen=True)
class Context:
    settings: Settings
    topics: Topics
    partitions: dict[str, int]
    admin: Admin
    checkpoint: Checkpoint
    metrics: Metrics

    @classmethod
    def open(cls, settings: Settings, role: str, metrics: Metrics) -> "Context":
        """Reach the broker, and check the topics that the role needs."""
        kafka = settings.kafka
        admin = connect(kafka)
        if problems := topic_problems(kafka, role, admin):
            raise CandiesError(problems[0])
        with explained(kafka, "list the topics"):
            partitions = admin.partition_counts()
        return cls(settings, Topics.of(kafka), partitions, admin, Checkpoint(kafka, role), metrics)

    def note_partitions(self, topic: str, count: int) -> None:
        """A lower count is a broker's outdated one, or none at all."""
        if count > (before := self.partitions[topic]):
            self.partitions[topic] = count
            raise PartitionsAdded(f"Topic {topic} had {before} partitions and now has {count}.")

    def partition_for(self, topic: str, key: bytes) -> int:
        return murmur2(key, self.partitions[topic])


class Handler(ABC):
    """One role. The defaults suit a role without state."""

    role: ClassVar[str]
    sources: tuple[str, ...]
    store: str | None = None
    """The compacted topic that holds the role's state."""
    follows_keys: ClassVar[bool] = False
    """Whether its state finds its way when the input's keys move to other partitions."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._topics, self._checkpoint, self._metrics = context.topics, context.checkpoint, context.metrics
        self._writer = Writer(context.settings.output)
        self._chunk_size = chunk_size(context.settings.kafka)

    @abstractmethod
    def handle(self, partition: Partition, records: list[Message], now: float) -> int:
        """Take the next records, or the first few of them if they are slow work, and say how many.

        `partition.position` is still that of the first.
        """

    def load(self, partition: Partition, stored: Table) -> Steps:
        """Take over a partition, with what its last owner stored."""
        return iter(())

    def start(self, partition: Partition, now: float) -> None:  # noqa: B027
        """The partition is loaded and active, so the role may write for it."""

    def flush(self, now: float) -> None:  # noqa: B027
        """Send the output that the role has kept back. Called before every commit."""

    def save(self, partition: Partition, now: float) -> Iterator[Write]:
        """What has changed since the last call."""
        return iter(())

    def drop(self, partition: Partition) -> None:  # noqa: B027
        """Forget a partition, also one that was only partly loaded."""

    def tick(self, now: float) -> None:  # noqa: B027
        """Work that does not follow from a record. Called every turn."""

    def close(self) -> None:  # noqa: B027
        pass

    def resume_offset(self, partition: Partition) -> int:
        """Where a successor must start reading."""
        return partition.position

    def is_full(self, partition: Partition) -> bool:
        """Whether the partition should pause."""
        return False

    def is_busy(self) -> bool:
        """Whether the loop should come back without waiting for records."""
        return False

    def _reject(self, record: Message, rejection: Rejection, system: str | None = None) -> None:
        message = rejection_message(
            rejection,
            topic=record.topic() or "",
            partition=record.partition() or 0,
            offset=record.offset() or 0,
            key=record.key(),
            value=record.value(),
            system=system,
        )
        encoded = self._writer.rejection(message)
        if len(encoded) > self._chunk_size:  # Its origin still tells where to find the bytes.
            encoded = self._writer.rejection(message | {"key": None, "value": None})
        self._checkpoint.send(self._topics.rejected, system, encoded)
        self._metrics.rejected(rejection.cause)
