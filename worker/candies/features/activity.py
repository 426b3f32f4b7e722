"""What each host has done recently, in bounded memory and on the flows' own clock.

Flows are tallied per host in slots of one window. A flow sees its own slot, plus the share of the slot
before that still lies within one window of it. As a slot is found by the flow's time and not by the latest
time, a late flow counts where it belongs and a wild timestamp disturbs nobody else.
"""

import zlib
from functools import lru_cache
from math import log
from typing import Self

import msgpack

_BITS = 256
# Linear counting (Whang et al., 1990): so many set bits suggest so many distinct values, up to about 1,600.
_DISTINCT = [-_BITS * log(max(_BITS - taken, 0.5) / _BITS) for taken in range(_BITS + 1)]
_BIT = [1 << index for index in range(_BITS)]

_Key = tuple[str, int, bool]
"""A host, a slot, and whether the host is the flows' destination."""
_Tally = tuple[int, int, int, int]
"""Connections, failed connections, and bitmaps of peers and of ports."""
_NOTHING: _Tally = (0, 0, 0, 0)


class Activity:
    """Tallies for the most recently active hosts: at least `capacity` of them, and at most twice that."""

    def __init__(self, window: float, capacity: int) -> None:
        self._window = window
        self._capacity = capacity
        # Two generations make eviction cheap: a tally moves to `young` when used, and `old` is dropped whole.
        self._young: dict[_Key, _Tally] = {}
        self._old: dict[_Key, _Tally] = {}
        self._old_packed: bytes | None = None

    def observe(
        self, time: float, source: str, destination: str, port: int, failed: bool
    ) -> tuple[float, ...]:
        """Count a flow, and give the activity that includes it.

        That is the source's connections, distinct peers, distinct ports and failed share, and then the
        destination's connections and distinct peers.
        """
        position = time / self._window
        slot = int(position // 1)
        overlap = slot + 1 - position
        if len(self._young) >= self._capacity:
            self._young, self._old, self._old_packed = {}, self._young, None
        young = self._young

        key = (source, slot, False)
        count, failures, peers, ports = young.get(key) or self._old.get(key, _NOTHING)
        count += 1
        failures += failed
        peers |= _bit(destination)
        ports |= _bit(port)
        young[key] = count, failures, peers, ports
        key = (source, slot - 1, False)
        count_before, failures_before, peers_before, ports_before = young.get(key) or self._revive(key)
        connections = count + overlap * count_before

        key = (destination, slot, True)
        visits, _, visitors, _ = young.get(key) or self._old.get(key, _NOTHING)
        visits += 1
        visitors |= _bit(source)
        young[key] = visits, 0, visitors, 0
        key = (destination, slot - 1, True)
        visits_before, _, visitors_before, _ = young.get(key) or self._revive(key)

        return (
            (connections + 0.5) // 1,
            _distinct(peers, peers_before, overlap),
            _distinct(ports, ports_before, overlap),
            (failures + overlap * failures_before) / connections,
            (visits + overlap * visits_before + 0.5) // 1,
            _distinct(visitors, visitors_before, overlap),
        )

    def _revive(self, key: _Key) -> _Tally:
        tally = self._old.get(key)
        if tally is None:
            return _NOTHING
        self._young[key] = tally
        return tally

    def copy(self) -> Self:
        twin = type(self)(self._window, self._capacity)
        twin._young, twin._old, twin._old_packed = self._young.copy(), self._old, self._old_packed
        return twin

    def to_bytes(self) -> bytes:
        self._old_packed = self._old_packed or _pack(self._old)
        return bytes(msgpack.packb([self._window, _pack(self._young), self._old_packed]))

    def load(self, stored: bytes) -> None:
        """Take over stored tallies, unless the window has changed: then they mean nothing, and refill."""
        window, young, old = msgpack.unpackb(stored)
        if window == self._window:
            self._young, self._old, self._old_packed = _unpack(young), _unpack(old), old


@lru_cache(maxsize=16_384)
def _bit(value: str | int) -> int:
    # The multiplication mixes the checksum, which alone would spread consecutive values too evenly.
    return _BIT[zlib.crc32(str(value).encode()) * 0x9E3779B1 >> 24 & 0xFF]


def _distinct(now: int, before: int, overlap: float) -> float:
    distinct = _DISTINCT[now.bit_count()]
    if before and before != now:
        distinct += overlap * (_DISTINCT[(now | before).bit_count()] - distinct)
    return (distinct + 0.5) // 1


def _pack(tallies: dict[_Key, _Tally]) -> bytes:
    rows = [
        (*key, count, failures, peers.to_bytes(_BITS // 8), ports.to_bytes(_BITS // 8))
        for key, (count, failures, peers, ports) in tallies.items()
    ]
    return zlib.compress(msgpack.packb(rows), 1)


def _unpack(packed: bytes) -> dict[_Key, _Tally]:
    return {
        (host, slot, inbound): (count, failures, int.from_bytes(peers), int.from_bytes(ports))
        for host, slot, inbound, count, failures, peers, ports in msgpack.unpackb(zlib.decompress(packed))
    }
