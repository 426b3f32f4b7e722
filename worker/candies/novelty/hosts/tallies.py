"""The table of tallies: open addressing with double hashing, and eviction once it has its largest size.

Inside and outside hosts have a part each, so that no number of forged outside addresses can evict an inside
host's tallies.
"""

import math
from typing import Any

import numpy as np

from candies.kernels.compiler import entry, kernel
from candies.kernels.memory import Struct, array
from candies.novelty.hosts.behaviours import EVIDENT, FLOORS, NOTABLE, PAUSE, WINDOWS
from candies.novelty.triggers.randomness import uniform

SMALLEST, MOST_INSIDE, MOST_OUTSIDE = 16, 65_536, 8192
"""Sizes of a part, in powers of two. A tally takes 80 bytes."""
_PROBES = 16
_ANSWERED, _AT_FLOOR, _KNOWN = 4.0, 10.0, 2.5
"""Weights beside a failed flow's 1: of a flow that no forger can make, of progress, and the least of a tally
that has something to remember."""


@kernel
def find(state: Struct, measure: int, inside: bool, host: int, target: int, service: int) -> int:
    """The place of a tally, which is made if need be."""
    watch, tallies = array(state, "watch")[0], array(state, "tallies")
    first, size = (0, watch.inside_size) if inside else (watch.inside_size, len(tallies) - watch.inside_size)
    start, stride = hashed(measure, host, target, service)
    for probe in range(_PROBES):
        place = first + ((start + probe * stride) & size - 1)
        tally = tallies[place]
        if not tally.measure:
            watch.inside_used += inside
            watch.outside_used += not inside
            break
        if (tally.host, tally.target, tally.service, tally.measure) == (host, target, service, measure):
            return int(place)
    else:
        place = _lightest(state, first, size, start, stride)
    tally = tallies[place]
    tally.host, tally.target, tally.service, tally.measure = host, target, service, measure
    tally.inside, tally.weight = inside, 0.0
    return int(place)


@kernel
def hashed(measure: int, host: int, target: int, service: int) -> tuple[int, int]:
    """Where to look first, and the odd step to the next place."""
    bits = (np.uint64(host) << np.uint64(32) | np.uint64(target)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(29) ^ np.uint64(16 * service + measure)) * np.uint64(0xBF58476D1CE4E5B9)
    return int(bits >> np.uint64(44)), int(bits >> np.uint64(24)) & 0xFFFFF | 1


@kernel
def _lightest(state: Struct, first: int, size: int, start: int, stride: int) -> int:
    """Chance decides among near equals. Were it always the oldest, no slow scan would see its second flow."""
    watch, tallies = array(state, "watch")[0], array(state, "tallies")
    found, least = first + start % size, math.inf
    for probe in range(_PROBES):
        place = first + ((start + probe * stride) & size - 1)
        tally = tallies[place]
        weight = tally.weight * math.exp((tally.time - watch.clock) / watch.window)
        if tally.lasting or tally.peak >= NOTABLE * FLOORS[int(tally.inside), tally.measure]:
            weight = max(weight, _KNOWN)
        weight *= 1 + uniform(state.seed, _PROBES * state.seq + probe, 1) / 2
        if weight < least and not tally.process:
            found, least = place, weight
    return int(found)


@kernel
def add(watch: Struct, tally: Struct, flow: Struct, time: float, amount: float) -> None:
    """A late flow counts for what is left of it by the tally's time, so their order does not matter."""
    floor = FLOORS[int(tally.inside), tally.measure]
    if not tally.weight:
        tally.time, tally.value, tally.peak, tally.usual, tally.pace, tally.process = time, 0, 0, 0, 0, 0
        tally.limit, tally.mark = floor, EVIDENT * floor
        tally.lasting, tally.early = False, watch.observed < watch.window / 2
    idle = time - tally.time
    left = math.exp(-abs(idle) / (WINDOWS[tally.measure] * watch.window))
    before, counted = (tally.value * left, amount) if idle > 0 else (tally.value * 1.0, amount * left)
    paused = idle > PAUSE * watch.window and before < NOTABLE * floor
    if (paused or before <= max(tally.usual, counted / 2)) and not tally.process:
        tally.since, tally.total = flow.start, 0.0
    tally.time, tally.value = max(time, tally.time), max(before + counted, 0.0)
    tally.since, tally.total = min(tally.since, flow.start), tally.total + max(np.ceil(amount), 0.0)
    tally.weight *= left if idle > 0 else 1.0
    tally.weight += (1.0 if flow.failed else _ANSWERED) + _AT_FLOOR * min(max(counted, 0.0) / floor, 1.0)
    if tally.value > tally.peak:
        tally.peak, tally.peaked = tally.value, watch.clock


@kernel
def is_crowded(state: Struct, watch: Struct) -> bool:
    """Is a part half full that may still grow?"""
    outside_size = state.tally_size - watch.inside_size
    if 2 * watch.inside_used > watch.inside_size and watch.inside_size < MOST_INSIDE:
        return True
    return bool(2 * watch.outside_used > outside_size and outside_size < MOST_OUTSIDE)


@entry
def put_back(state: Struct, kept: Any) -> None:
    for tally in kept:
        place = find(
            state, int(tally.measure), tally.inside, int(tally.host), int(tally.target), int(tally.service)
        )
        array(state, "tallies")[place] = tally
