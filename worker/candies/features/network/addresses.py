"""Addresses as numbers, and whether each is of an inside network."""

import socket
import zlib
from collections.abc import Sequence
from functools import lru_cache
from ipaddress import ip_network
from typing import NamedTuple

_PRIVATE = (
    *("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "100.64.0.0/10", "169.254.0.0/16", "127.0.0.0/8"),
    *("fc00::/7", "fe80::/10", "::1/128"),
)
"""Not `ipaddress`'s private ones, which take in the ranges for documentation and benchmarks."""
_GROUPS = ("224.0.0.0/4", "255.255.255.255/32", "ff00::/8")
_MAPPED = 0xFFFF << 32
"""IPv4 is kept as the IPv6 addresses that are mapped to it, so both spellings are one host."""
_REMEMBERED = 16_384


class Address(NamedTuple):
    host: float
    network: float
    """Its /16 or /48. Both are IPv4's own numbers or else checksums, of 32 bits."""
    bit: float
    inside: bool
    group: bool
    """Whether it is a multicast or broadcast address, from which no answer is due."""


class Addresses:
    """With no `inside` networks given, the private ones are inside."""

    def __init__(self, inside: Sequence[str]) -> None:
        self.given = bool(inside)
        self._inside, self._groups = _ranges(inside or _PRIVATE), _ranges(_GROUPS)
        self.read = lru_cache(maxsize=_REMEMBERED)(self._read)

    def _read(self, text: str) -> Address:
        try:
            packed = socket.inet_pton(
                socket.AF_INET6, text.partition("%")[0] if ":" in text else f"::ffff:{text}"
            )
        except (OSError, ValueError):  # A name or a pseudonym is a host all the same.
            checksum = float(zlib.crc32(text.encode(errors="replace")))
            return Address(checksum, checksum, bit_of(text), False, False)
        number = int.from_bytes(packed)
        if number >> 32 == _MAPPED >> 32:
            host, network = number - _MAPPED, number - _MAPPED | 0xFFFF
        else:
            host, network = zlib.crc32(packed), zlib.crc32(packed[:6])
        return Address(
            float(host),
            float(network),
            bit_of(text),
            _within(number, self._inside),
            _within(number, self._groups),
        )


@lru_cache(maxsize=_REMEMBERED)
def bit_of(value: str | int) -> float:
    """Of the 256 by which distinct values are counted."""
    # The multiplication mixes the checksum, which alone would spread consecutive values too evenly.
    return float(zlib.crc32(str(value).encode(errors="replace")) * 0x9E3779B1 >> 24 & 0xFF)


def _ranges(networks: Sequence[str]) -> list[tuple[int, int]]:
    parsed = [ip_network(network, strict=False) for network in networks]
    return [(int(n[0]) + _MAPPED * (n.version == 4), int(n[-1]) + _MAPPED * (n.version == 4)) for n in parsed]


def _within(number: int, ranges: list[tuple[int, int]]) -> bool:
    return any(first <= number <= last for first, last in ranges)
