"""An input partition that this worker owns."""

from dataclasses import dataclass

from confluent_kafka import TopicPartition

from candies.stream.state.chunks import Chunks
from candies.stream.state.progress import Progress

STORED_MARK = "candies: has state"
"""Committed with the offsets of roles that store state, so that a lost state topic is noticed."""
BACKLOG = 1000
"""Unread records that count as a backlog."""
_NOT_RESTORED = Progress("", 0)


@dataclass(eq=False)
class Partition:
    """Lives from an assignment to a revocation or an abort. It is never reused after either."""

    topic: str
    number: int
    chunks: Chunks
    progress: Progress = _NOT_RESTORED
    """As it was restored."""
    active: bool = False
    """Restored, and so allowed to process records and to commit."""
    dropped: bool = False
    paused: bool = True
    resting_until: float = 0.0
    position: int = 0
    """The offset of the next record to handle."""
    committed: int | None = None
    backlog_end: int = 0
    """Where the partition ended when it was restored."""
    end: int = 0
    rewound: bool = False
    """The topic was recreated or cut back, so stored offsets mean nothing."""
    changed: bool = False
    """Set by the handler when it has something to store."""

    def __str__(self) -> str:
        return f"{self.topic}[{self.number}]"

    @property
    def place(self) -> tuple[str, int]:
        return (self.topic, self.number)

    @property
    def lag(self) -> int:
        return max(self.end - self.position, 0)

    @property
    def in_backlog(self) -> bool:
        return self.position < self.backlog_end or self.lag > BACKLOG

    def at(self, offset: int) -> TopicPartition:
        return TopicPartition(self.topic, self.number, offset)
