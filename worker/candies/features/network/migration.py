"""The hosts' recent activity as format version 1 stored it, beside the detector and by address."""

import zlib

import msgpack
import numpy as np

from candies.features.network.addresses import Addresses
from candies.kernels.state import State
from candies.novelty.hosts.activity import WORDS, place_slot


def load_activity(state: State, stored: bytes, addresses: Addresses) -> None:
    window, young, old = msgpack.unpackb(stored)
    if window != state.head.activity_window:
        return
    for packed in (old, young):
        for host, slot, inbound, count, failures, *bitmaps in msgpack.unpackb(zlib.decompress(packed)):
            place = place_slot(state.head, int(addresses.read(host).host), slot, inbound)
            state["activity"]["count"][place], state["activity"]["failures"][place] = count, failures
            state["activity_bits"][place] = [np.frombuffer(bits, ">u8", WORDS)[::-1] for bits in bitmaps]
