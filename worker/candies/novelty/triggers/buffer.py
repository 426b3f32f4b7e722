"""2SND's second stage: the ring of suspicious samples and its ε-clusters.

The paper's buffer is the newest part of the ring. The calibrated profile keeps older samples behind it, as
the reference against which the scan judges the buffer. The n-th sample inserted is at n modulo the size.
"""

import math
from typing import Any

import numpy as np

from candies.kernels.bits import trailing_zeros
from candies.kernels.compiler import entry, kernel
from candies.kernels.memory import Struct, array
from candies.kernels.schema import Part

UNVISITED, FRONTIER, MEMBERS = range(3)
_ONE = np.uint64(1)
REFERENCE = 150
"""Older suspicious samples that the ring keeps."""

PART = Part(
    kept={
        "clock": "i8",  # samples that no process claimed
        "horizon": "i8",  # the clock since which all suspicious samples are kept
        "inserted": "i8",
        "kept": "i8",  # suspicious samples in the ring, of which the newest `buffered` are the paper's buffer
        "buffered": "i8",
        "buffer_nu": "f8",
        "open_share": "f8",  # of the buffer, that open processes would fill were their samples left in it
        "nu_2snd": "f8",
    },
    derived={"min_points": "i8", "epsilon_squared": "f8"},
    sizes=("buffer_size", "link_words", "ring_size"),
    kept_arrays={
        "ring": ("<f4", ("point_size", "ring_size")),
        "ring_clock": ("<i8", ("ring_size",)),
        "buffer_seq": ("<i8", ("buffer_size",)),
        "buffer_origin": ("<i8", ("buffer_size",)),
        "buffer_time": ("<f8", ("buffer_size",)),
    },
    derived_arrays={
        "links": ("u8", ("buffer_size", "link_words")),
        "gaps": ("f4", ("ring_size",)),
        "masks": ("u8", (3, "link_words")),
    },
)


@kernel
def insert(state: Struct, origin: int) -> int:
    """Add the current sample, evict the oldest, and update ν_2snd. Returns the size of its cluster."""
    ring, clocks, point = array(state, "ring"), array(state, "ring_clock"), array(state, "point")
    place, seat = state.inserted % state.ring_size, state.inserted % state.buffer_size
    if state.kept == state.ring_size:
        state.horizon = clocks[place]
    for d in range(state.point_size):
        ring[d, place] = point[d]
    clocks[place] = state.clock
    array(state, "buffer_seq")[seat] = state.seq
    array(state, "buffer_origin")[seat] = origin
    array(state, "buffer_time")[seat] = state.last_time
    state.inserted += 1
    state.kept = min(state.kept + 1, state.ring_size)
    state.buffered = min(state.buffered + 1, state.buffer_size)
    _link(state, 0)
    return _find_clusters(state)


@entry
def relink(state: Struct) -> None:
    """Rebuild the ε-graph and ν_2snd after Python has written the ring."""
    for age in range(state.buffered - 1, -1, -1):
        _link(state, age)
    _find_clusters(state)


@kernel
def _measure_gaps(ring: Any, dimensions: int, place: int, gaps: Any) -> None:
    """Squared distances from one column of `ring` to all. Missing values add nothing."""
    for i in range(len(gaps)):
        gaps[i] = 0
    for d in range(len(ring)):
        own, others = ring[d, place], ring[d]
        for i in range(len(gaps)):
            gap = (others[i] - own) * (others[i] - own)
            if d >= dimensions:
                gap = min(gap, np.float32(1))  # Another category is one unit away.
            gaps[i] += np.float32(0) if math.isnan(gap) else gap


@kernel
def _link(state: Struct, age: int) -> None:
    """Join a buffered sample to the older ones within ε, in place of whatever had its seat."""
    links, gaps = array(state, "links"), array(state, "gaps")
    place, seat = (state.inserted - 1 - age) % state.ring_size, (state.inserted - 1 - age) % state.buffer_size
    _measure_gaps(array(state, "ring"), state.dimensions, place, gaps)
    word, bit = seat >> 6, _ONE << np.uint64(seat & 63)
    for other in range(state.buffer_size):
        links[other, word] &= ~bit
    for w in range(state.link_words):
        links[seat, w] = 0
    other = seat
    for _ in range(age + 1, state.buffered):
        place, other = before(place, state.ring_size), before(other, state.buffer_size)
        if gaps[place] <= state.epsilon_squared:
            links[other, word] |= bit
            links[seat, other >> 6] |= _ONE << np.uint64(other & 63)


@kernel
def before(place: int, size: int) -> int:
    return place - 1 if place else size - 1


@kernel
def _find_clusters(state: Struct) -> int:
    """Count the connected components for ν_2snd, and leave the newest sample's in the MEMBERS mask."""
    masks = array(state, "masks")
    for w in range(state.link_words):
        masks[UNVISITED, w] = masks[FRONTIER, w] = 0
    seat = newest = (state.inserted - 1) % state.buffer_size
    for _ in range(state.buffered):
        masks[UNVISITED, seat >> 6] |= _ONE << np.uint64(seat & 63)
        seat = before(seat, state.buffer_size)
    size = groups = 0
    if state.buffered:
        size, groups = _propagate(state, newest), 1
    for w in range(state.link_words):
        masks[MEMBERS, w] = ~masks[UNVISITED, w]
    for w in range(state.link_words):
        while masks[UNVISITED, w]:
            _propagate(state, w * 64 + np.int64(trailing_zeros(masks[UNVISITED, w])))
            groups += 1
    # |C| + |Noise| is the number of components, since a lone point is noise.
    state.buffer_nu = 1 - groups / state.buffered if state.buffered else 0.0
    state.nu_2snd = state.buffer_nu + state.open_share * (1 - state.buffer_nu)
    return size


@kernel
def count_open_share(state: Struct, suspicious: bool, novel: bool) -> None:
    """Keep an open process in ν_2snd as one cluster. In the paper it drops out just as it is reported."""
    if not state.open_processes:
        state.open_share = 0.0
    elif suspicious or novel:
        state.open_share += (novel - state.open_share) * min(2 / state.buffer_size, 1.0)
    state.nu_2snd = state.buffer_nu + state.open_share * (1 - state.buffer_nu)


@kernel
def _propagate(state: Struct, seat: Any) -> int:
    """Visit all that is linked to a seat. Returns how many that is."""
    masks, links = array(state, "masks"), array(state, "links")
    masks[UNVISITED, seat >> 6] &= ~(_ONE << np.uint64(seat & 63))
    size = 0
    while seat >= 0:
        size += 1
        visited, seat = seat, -1
        for w in range(state.link_words):
            masks[FRONTIER, w] |= links[visited, w] & masks[UNVISITED, w]
            masks[UNVISITED, w] &= ~links[visited, w]
            if seat < 0 and masks[FRONTIER, w]:
                seat = w * 64 + np.int64(trailing_zeros(masks[FRONTIER, w]))
                masks[FRONTIER, w] &= masks[FRONTIER, w] - _ONE
    return size
