"""Values larger than a Kafka message.

They are written as pieces, then a head under the value's own key, all to one partition. A piece's key holds
the digest of the whole, so a write that is cut short leaves the previous value intact.
"""

import hashlib
from collections import defaultdict

import msgpack

from candies.errors import FormatError
from candies.settings.kafka import KafkaSettings
from candies.stream.messages import pack, unpack

Write = tuple[bytes, bytes | None]
"""A key and its value; None deletes it."""

_PIECE = b"\xfe"  # Never in UTF-8, so never in a system's name.
_HEAD = b"\x83" + msgpack.packb("format_version") + b"\x01" + msgpack.packb("pieces")


def piece_size(kafka: KafkaSettings) -> int:
    """The largest value that fits a message, leaving room for the key and the framing."""
    return int(0.9 * min(int(kafka.client.get("message.max.bytes", 1_000_000)), 1_000_000))


def owner_of(key: bytes) -> bytes:
    """The key of the value that a record belongs to."""
    return key.partition(_PIECE)[0]


class Pieces:
    """Splits values for a compacted topic. It knows which pieces exist, so as to delete those it replaces."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._live: defaultdict[bytes, set[bytes]] = defaultdict(set)

    def adopt(self, key: bytes, piece_keys: set[bytes]) -> None:
        """Take note of pieces that an earlier writer left."""
        if piece_keys:
            self._live[key] |= piece_keys

    def writes(self, key: bytes, value: bytes | None) -> list[Write]:
        writes = split(key, value, self._size)
        current = {piece_key for piece_key, _ in writes[:-1]}
        stale = self._live.pop(key, set()) - current
        self.adopt(key, current)
        return [*writes, *((piece_key, None) for piece_key in sorted(stale))]


def split(key: bytes, value: bytes | None, size: int) -> list[Write]:
    if value is None or len(value) <= size:
        return [(key, value)]
    digest, starts = _digest(value), range(0, len(value), size)
    pieces = [(_piece_key(key, digest, index), value[at : at + size]) for index, at in enumerate(starts)]
    return [*pieces, (key, pack(pieces=len(pieces), digest=digest))]


class Table:
    """The newest value of each key, built by reading a topic in order."""

    def __init__(self) -> None:
        self.heads: dict[bytes, bytes] = {}
        self._pieces: dict[bytes, dict[bytes, bytes]] = {}

    def add(self, key: bytes, value: bytes | None) -> bool:
        """Returns whether the record completes or deletes a value."""
        owner = owner_of(key)
        records = self.heads if key == owner else self._pieces.setdefault(owner, {})
        if value is None:
            records.pop(key, None)
        else:
            records[key] = value
        if not self._pieces.get(owner):
            self._pieces.pop(owner, None)
        return key == owner

    def value(self, key: bytes) -> bytes:
        head = self.heads[key]
        if not head.startswith(_HEAD):
            return head
        fields, pieces = unpack(head, pieces=int, digest=str), self._pieces.get(key, {})
        count = min(fields["pieces"], len(pieces))
        value = b"".join(pieces.get(_piece_key(key, fields["digest"], index), b"") for index in range(count))
        if _digest(value) != fields["digest"]:
            raise FormatError("some of its pieces are missing or damaged")
        return value

    def discard(self, key: bytes) -> bool:
        """Forget a value and its own pieces. Returns whether pieces of another value remain."""
        head, pieces = self.heads.pop(key), self._pieces.get(key, {})
        for piece_key in [one for one in pieces if one.partition(_PIECE)[2].partition(b"/")[0] in head]:
            del pieces[piece_key]
        return bool(pieces)

    def piece_keys(self) -> dict[bytes, set[bytes]]:
        return {owner: set(pieces) for owner, pieces in self._pieces.items()}


def _piece_key(key: bytes, digest: str, index: int) -> bytes:
    return b"%b%b%b/%d" % (key, _PIECE, digest.encode(), index)


def _digest(value: bytes) -> str:
    return hashlib.sha256(value).hexdigest()[:16]
