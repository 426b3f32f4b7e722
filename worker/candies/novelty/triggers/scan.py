"""The low-density test of the calibrated profile: is there more here than the healthy tails would bring?"""

import numpy as np

from candies.kernels.compiler import kernel
from candies.kernels.memory import Struct, array
from candies.kernels.schema import Part
from candies.novelty.triggers.binomial import count_evidence
from candies.novelty.triggers.buffer import before

_RADII = 12
"""More reach down to tighter clusters, and cost time at each suspicious sample."""
_RADIUS_STEP = 0.6
"""From one squared radius to the next."""
_LEAST_RATIO = 4.0
"""How many times the usual rate a neighbourhood must reach, however long it is watched."""

PART = Part(
    derived={
        "limit": "f8",  # the evidence, in nats, that an alert needs
        "reach_squared": "f8",
        "found_radius": "f8",
        "found_age": "i8",
    }
)


@kernel
def scan(state: Struct) -> float:
    """The strongest evidence, as a share of its limit, that a ball about the newest sample has got busy.

    Every radius and starting time is tried, against the ring's older samples in the same ball.
    Leaves the winner in `found_radius` (squared) and `found_age`.
    """
    gaps = array(state, "gaps")
    best, radius, previous = 0.0, np.float32(state.reach_squared / _RADIUS_STEP), -1
    for _ in range(_RADII):
        radius *= np.float32(_RADIUS_STEP)
        total = 0
        for gap in gaps[: state.kept]:
            total += gap <= radius
        if total < state.min_points:
            break
        if total != previous:
            best, previous = _scan_ball(state, radius, total, best), total
    return best


@kernel
def _scan_ball(state: Struct, radius: np.float32, total: int, best: float) -> float:
    gaps, clocks, seqs = array(state, "gaps"), array(state, "ring_clock"), array(state, "buffer_seq")
    place, seat = state.inserted % state.ring_size, state.inserted % state.buffer_size
    new = 0
    for age in range(state.buffered):
        place, seat = before(place, state.ring_size), before(seat, state.buffer_size)
        if gaps[place] > radius:
            continue
        new += 1
        span, history = state.seq - seqs[seat] + 1, clocks[place] - state.horizon + 1
        if new < state.min_points or new * history < _LEAST_RATIO * span * (total - new + 0.5):
            continue
        # The newest sample chose the ball, so it is no evidence.
        evidence = count_evidence(new - 1, total - new, span / (span + history)) / state.limit
        if evidence > best:
            best, state.found_radius, state.found_age = evidence, radius, age
    return best
