"""Breaks in the data: a feature, or the whole system, stays away much longer than it usually does."""

import math
from typing import Any

from candies.kernels.compiler import kernel
from candies.kernels.memory import Struct, array
from candies.kernels.schema import Part, record
from candies.moments import DAY
from candies.novelty.signals import PAUSE_ENDED, SENSORS

LONGER = 5.0
"""An absence this many times the longest usual one is told. It then counts as one of just that length."""
SHORTEST_PAUSE = 30.0
"""Seconds. Producers and networks stall for less."""
FEWEST_PAUSES = 10
"""Samples before which a system has no habit."""
FEWEST_ABSENT = 20
"""Samples. With fewer, the odd dropped reading would be told."""
PAUSE_MEMORY = 30 * DAY
"""Seconds in which the longest usual pause fades."""

SENSOR = record(  # It has no padding, which numpy does not copy.
    since="f8",  # the time and the number of the first sample that it has been missing from
    since_seq="i8",
    absent="u4",
    longest="u4",  # of its usual absences
    stopped="u4",  # 1 once that has been told
    ignored="u4",
)
PART = Part(
    kept={"newest_time": "f8", "usual_pause": "f8"},
    derived={"found_pause": "f8", "found_usual": "f8"},
    kept_arrays={"sensors": (SENSOR, ("width",))},
)


@kernel
def watch_sensors(state: Struct, values: Any, start: int) -> None:
    sensors = array(state, "sensors")
    for d in range(state.width):
        if not (sensors[d].absent or math.isnan(values[start + d])) or sensors[d].ignored:
            continue
        sensor, limit = sensors[d], max(FEWEST_ABSENT, LONGER * sensors[d].longest)
        if math.isnan(values[start + d]):
            if not sensor.absent:
                sensor.since, sensor.since_seq = state.last_time, state.seq
            sensor.absent += 1
        else:
            sensor.longest = max(
                sensor.longest, sensor.absent if state.collecting else min(sensor.absent, limit)
            )
            sensor.absent = 0
        if not state.collecting and (not sensor.absent if sensor.stopped else sensor.absent > limit):
            state.signal |= SENSORS


@kernel
def watch_pauses(state: Struct, time: float) -> None:
    pause = time - state.newest_time
    if pause > 0 and not state.muted:
        limit = max(SHORTEST_PAUSE, LONGER * state.usual_pause) if state.seq >= FEWEST_PAUSES else math.inf
        if pause > limit:
            state.signal, state.found_pause, state.found_usual = (
                state.signal | PAUSE_ENDED,
                pause,
                state.usual_pause,
            )
        state.usual_pause = max(state.usual_pause * max(1 - pause / PAUSE_MEMORY, 0.5), min(pause, limit))
    if pause > 0 or math.isnan(state.newest_time):
        state.newest_time = time
