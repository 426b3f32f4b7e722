"""What is usual at each half hour (UTC).

Three profiles, of the day, of the weekday or weekend day, and of the week, compete with a flat mean on how
well they predict each next half hour. A feature follows the best one, or none.
"""

import math

from candies.kernels.compiler import kernel
from candies.kernels.memory import Struct, array
from candies.kernels.schema import Part, record
from candies.moments import DAY
from candies.novelty.signals import TIMED

_HALF_HOUR, _A_DAY, _A_WEEK = 1800.0, 48, 7 * 48
_FIRST_MONDAY = 4 * DAY
_PROFILES = 3
SLOTS = _A_DAY + 2 * _A_DAY + _A_WEEK

_VISITS = 5
"""A slot's memory. A longer one is steadier, and slower to follow a timetable that changes."""
_CLIP = 2.0
"""In the profile's usual errors: the most that one visit counts. One fault must not become a timetable."""
_GAIN = 0.9
"""A profile is used once its squared error is under this share of the flat mean's."""
_FLAT_MEMORY, _ERROR_MEMORY = 3 * _A_DAY, 14 * _A_DAY
"""In half hours."""

TIMETABLE = record(
    flat="f8",
    low="f8",  # the range that the best profile expects now; both are `flat` if none is of use
    high="f8",
    total="f8",  # of this half hour's values
    count="f8",
    seen="f8",  # half hours
)
PART = Part(
    kept={"half_hour": "i8"},  # of the week, from 1; 0 while samples have no time
    sizes=("calendar_size",),  # the features, once samples have had times
    kept_arrays={
        "timetables": (TIMETABLE, ("smoothed",)),
        "profiles": ("<f4", (SLOTS, "calendar_size")),
        "visits": ("u1", (SLOTS, "calendar_size")),
        "profile_errors": ("<f4", (2, _PROFILES, "calendar_size")),  # squared: their own, and the flat mean's
    },
)


@kernel
def follow_clock(state: Struct, time: float) -> None:
    """As a half hour ends, learn it, and look up what the next one should bring."""
    now = 0 if math.isnan(time) else 1 + int((time - _FIRST_MONDAY) % (7 * DAY) / _HALF_HOUR) % _A_WEEK
    if now == state.half_hour:
        return
    if now and not state.calendar_size:
        state.signal |= TIMED
        return
    for d in range(state.smoothed):
        timetable = array(state, "timetables")[d]
        if timetable.count and state.half_hour:
            _learn(state, d, timetable.total / timetable.count)
        timetable.total = timetable.count = 0.0
        timetable.low = timetable.high = timetable.flat
        if now:
            _look_up(state, d, now - 1)
    state.half_hour = now


@kernel
def explained(timetable: Struct, value: float) -> float:
    """The part of a value that the calendar accounts for."""
    return float(min(max(value, timetable.low), timetable.high) - timetable.flat)


@kernel
def _slot(profile: int, half_hour: int) -> int:
    if profile == 0:
        return half_hour % _A_DAY
    if profile == 1:
        return _A_DAY + half_hour % _A_DAY + _A_DAY * (half_hour >= 5 * _A_DAY)
    return 3 * _A_DAY + half_hour


@kernel
def _learn(state: Struct, d: int, mean: float) -> None:
    """A slot's first visit is not held against its profile."""
    profiles, visits = array(state, "profiles"), array(state, "visits")
    errors, timetable = array(state, "profile_errors"), array(state, "timetables")[d]
    for profile in range(_PROFILES):
        slot = _slot(profile, state.half_hour - 1)
        miss = mean - profiles[slot, d]
        if visits[slot, d]:
            errors[0, profile, d] += (miss**2 - errors[0, profile, d]) / _ERROR_MEMORY
            errors[1, profile, d] += ((mean - timetable.flat) ** 2 - errors[1, profile, d]) / _ERROR_MEMORY
        edge = _CLIP * math.sqrt(errors[0, profile, d]) if visits[slot, d] > 1 else math.inf
        visits[slot, d] = min(visits[slot, d] + 1, _VISITS)
        profiles[slot, d] += min(max(miss, -edge), edge) / visits[slot, d]
    timetable.seen = min(timetable.seen + 1, _FLAT_MEMORY)
    timetable.flat += (mean - timetable.flat) / timetable.seen


@kernel
def _look_up(state: Struct, d: int, half_hour: int) -> None:
    """A slot counts from its third visit. A timetable may run a slot early or late."""
    profiles, visits = array(state, "profiles"), array(state, "visits")
    errors, timetable = array(state, "profile_errors"), array(state, "timetables")[d]
    best, least = -1, _GAIN
    for profile in range(_PROFILES):
        own, flat = errors[0, profile, d], errors[1, profile, d]
        if visits[_slot(profile, half_hour), d] > 1 and own < least * flat:
            best, least = profile, own / flat
    if best < 0:
        return
    timetable.low, timetable.high = math.inf, -math.inf
    for near in range(half_hour - 1, half_hour + 2):
        slot = _slot(best, near % _A_WEEK)
        if visits[slot, d]:
            timetable.low = min(timetable.low, profiles[slot, d])
            timetable.high = max(timetable.high, profiles[slot, d])
