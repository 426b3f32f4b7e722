"""What is usual at each time of day."""

import math

from candies.kernels.compiler import entry, kernel
from candies.kernels.memory import Struct, array
from candies.novelty.schema import (
    DAY_SLOTS,
)

_DAYS = 5
"""The memory of what is usual at each time of day."""


@entry
def day_slot(time: float) -> int:
    return -1 if math.isnan(time) else math.floor(time / (86_400 / DAY_SLOTS)) % DAY_SLOTS


@kernel
def learn_time_of_day(state: Struct) -> None:
    """Sum the rows of one half hour, and move that half hour's usual row towards their mean when it ends."""
    tracks, slot = array(state, "tracks"), day_slot(state.time)
    if slot != state.day_slot and state.in_slot:
        visits, usual = array(state, "day_visits"), array(state, "day_profile")[state.day_slot]
        visits[state.day_slot] = min(visits[state.day_slot] + 1, _DAYS)
        for d in range(state.point_size):
            usual[d] += (tracks[d].slot_sum / state.in_slot - usual[d]) / visits[state.day_slot]
            tracks[d].slot_sum = 0.0
        state.in_slot = 0
    if slot >= 0:
        state.day_slot = slot
        state.in_slot += 1
        for d in range(state.point_size):
            tracks[d].slot_sum += tracks[d].previous
