"""The keys of a store, and each partition's record of how far its input has been processed."""

from types import NoneType
from typing import NamedTuple

from candies.stream.state.envelopes import pack, unpack

PROGRESS_KEY = b"progress"


def store_prefix(number: int) -> bytes:
    """Starts each key stored for an input partition, since several may share a partition of the store."""
    return b"%d/" % number


def split_key(key: bytes | None) -> tuple[int, bytes]:
    """The input partition, or -1 for a key that is none of ours, and the rest."""
    number, _, rest = (key or b"").partition(b"/")
    return (int(number), rest) if number.isdigit() and len(number) < 10 else (-1, b"")


class Progress(NamedTuple):
    """The input that a partition's stored state belongs to, and the offset that it has reached."""

    topic: str
    partitions: int
    offset: int | None = None
    partitions_before: int | None = None
    repartitioned: float | None = None
    """If the topic's partitions have changed: how many there were, and when a worker noticed."""

    def to_bytes(self) -> bytes:
        return pack(**self._asdict())

    @classmethod
    def from_bytes(cls, data: bytes) -> "Progress":
        numbers = dict.fromkeys(("offset", "partitions_before"), (int, NoneType))
        return cls(**unpack(data, topic=str, partitions=int, **numbers, repartitioned=(float, NoneType)))
