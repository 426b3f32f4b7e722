"""What the samples' own times show: repeats, gaps, and a change of sampling rate."""

import math
from typing import Any

import numpy as np

from candies.kernels.compiler import kernel
from candies.kernels.memory import Struct, array
from candies.kernels.schema import Part

_ALIKE = 1.25
"""Intervals within this ratio are the same but for jitter."""
_OTHER_RATE = 2.0
"""The ratio of intervals that is a gap or a new rate. A lower one would learn limits anew for jitter."""
_STEADY, _CHANGED = 20, 5
"""Alike intervals in a row that establish a cadence, which random arrivals never do, and that end one."""
DIGESTS = 128

PART = Part(
    kept={
        "timed": "i8",  # samples with a time
        "latest_time": "f8",
        "time": "f8",
        "interval": "f8",
        "cadence": "f8",  # the interval, once it has been steady; else 0
        "alike_intervals": "i8",
    },
    derived={"after_gap": "b1"},
    sizes=("digest_size",),
    kept_arrays={"digests": ("<u4", ("digest_size",))},
)


@kernel
def is_repeat(state: Struct, values: Any, start: int, time: float) -> bool:
    """Has a recent row had this time and these values? If not, remember this one."""
    if math.isnan(time):
        return False
    digest = _mixed(np.uint64(0), time)
    for d in range(state.width):
        if not math.isnan(values[start + d]):
            digest = _mixed(digest + np.uint64(d), values[start + d])
    digests, own = array(state, "digests"), np.uint32(digest >> np.uint64(32)) | np.uint32(1)
    if time <= state.latest_time or not state.timed:
        for other in digests:
            if other == own:
                return True
    state.latest_time = max(state.latest_time, time) if state.timed else time
    digests[state.timed % len(digests)] = own
    state.timed += 1
    return False


@kernel
def _mixed(digest: Any, value: float) -> Any:
    bits = (digest ^ np.float64(value).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    return (bits ^ (bits >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)


@kernel
def note_time(state: Struct, time: float) -> bool:
    """Set `time`, `interval` and `after_gap`. Has a steady sampling rate just given way to another?"""
    interval, before = time - state.time, state.interval
    state.time, state.interval = time, interval
    state.after_gap = interval < 0 or interval > _OTHER_RATE * state.cadence > 0
    if state.muted:
        return False
    alike = before <= _ALIKE * interval and interval <= _ALIKE * before
    state.alike_intervals = state.alike_intervals + 1 if alike else 1
    if state.cadence and not 1 / _OTHER_RATE < interval / state.cadence < _OTHER_RATE:
        if state.alike_intervals >= _CHANGED:
            state.cadence = 0.0
            return True
    elif state.alike_intervals == _STEADY:
        state.cadence = interval
    return False
