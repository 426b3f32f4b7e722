"""Values larger than a Kafka message.

They are written as chunks, then a head under the value's own key, all to one partition. A chunk's key holds
the digest of the whole, so a write that is cut short leaves the previous value intact.
"""

import hashlib
from collections import defaultdict

import msgpack

from candies.errors import FormatError
from candies.settings.sections.kafka_settings import KafkaSettings
from candies.stream.state.envelopes import pack, unpack

Write = tuple[bytes, bytes | None]
"""A key and its value; None deletes it."""

_CHUNK = b"\xfe"  # Never in UTF-8, so never in a system's name.
_HEAD = b"\x83" + msgpack.packb("format_version") + b"\x01" + msgpack.packb("pieces")


def chunk_size(kafka: KafkaSettings) -> int:
    """The largest value that fits a message, leaving room for the key and the framing."""
    return int(0.9 * min(int(kafka.client.get("message.max.bytes", 1_000_000)), 1_000_000))


def owner_of(key: bytes) -> bytes:
    """The key of the value that a record belongs to."""
    return key.partition(_CHUNK)[0]


class Chunks:
    """Splits values for a compacted topic. It knows which chunks exist, so as to delete those it replaces."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._live: defaultdict[bytes, set[bytes]] = defaultdict(set)

    def adopt(self, key: bytes, chunk_keys: set[bytes]) -> None:
        """Take note of chunks that an earlier writer left."""
        if chunk_keys:
            self._live[key] |= chunk_keys

    def writes(self, key: bytes, value: bytes | None) -> list[Write]:
        writes = split(key, value, self._size)
        current = {chunk_key for chunk_key, _ in writes[:-1]}
        stale = self._live.pop(key, set()) - current
        self.adopt(key, current)
        return [*writes, *((chunk_key, None) for chunk_key in sorted(stale))]


def split(key: bytes, value: bytes | None, size: int) -> list[Write]:
    if value is None or len(value) <= size:
        return [(key, value)]
    digest, starts = _digest(value), range(0, len(value), size)
    chunks = [(_chunk_key(key, digest, index), value[at : at + size]) for index, at in enumerate(starts)]
    return [*chunks, (key, pack(pieces=len(chunks), digest=digest))]


class Table:
    """The newest value of each key, built by reading a topic in order."""

    def __init__(self) -> None:
        self.heads: dict[bytes, bytes] = {}
        self._chunks: dict[bytes, dict[bytes, bytes]] = {}

    def add(self, key: bytes, value: bytes | None) -> bool:
        """Returns whether the record completes or deletes a value."""
        owner = owner_of(key)
        records = self.heads if key == owner else self._chunks.setdefault(owner, {})
        if value is None:
            records.pop(key, None)
        else:
            records[key] = value
        if not self._chunks.get(owner):
            self._chunks.pop(owner, None)
        return key == owner

    def value(self, key: bytes) -> bytes:
        head = self.heads[key]
        if not head.startswith(_HEAD):
            return head
        fields, chunks = unpack(head, pieces=int, digest=str), self._chunks.get(key, {})
        count = min(fields["pieces"], len(chunks))
        value = b"".join(chunks.get(_chunk_key(key, fields["digest"], index), b"") for index in range(count))
        if _digest(value) != fields["digest"]:
            raise FormatError("some of its pieces are missing or damaged")
        return value

    def raw(self, key: bytes) -> bytes:
        """The value, or else all that is left of it."""
        try:
            return self.value(key)
        except FormatError:
            return b"".join([self.heads[key], *self._chunks.get(key, {}).values()])

    def discard(self, key: bytes) -> bool:
        """Forget a value and its own chunks. Returns whether chunks of another value remain."""
        head, chunks = self.heads.pop(key), self._chunks.get(key, {})
        for chunk_key in [one for one in chunks if one.partition(_CHUNK)[2].partition(b"/")[0] in head]:
            del chunks[chunk_key]
        return bool(chunks)

    def chunk_keys(self) -> dict[bytes, set[bytes]]:
        return {owner: set(chunks) for owner, chunks in self._chunks.items()}


def _chunk_key(key: bytes, digest: str, index: int) -> bytes:
    return b"%b%b%b/%d" % (key, _CHUNK, digest.encode(), index)


def _digest(value: bytes) -> str:
    return hashlib.sha256(value).hexdigest()[:16]
