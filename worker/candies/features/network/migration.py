"""The hosts' recent activity as format version 1 stored it, beside the detector and by address."""

import zlib

import msgpack

from candies.features.network.addresses import Addresses
from candies.novelty.machine import Candies


def load_activity(machine: Candies, stored: bytes, addresses: Addresses) -> None:
    window, young, old = msgpack.unpackb(stored)
    slots = (slot for packed in (old, young) for slot in msgpack.unpackb(zlib.decompress(packed)))
    machine.load_activity(window, ((int(addresses.read(host).host), *rest) for host, *rest in slots))
