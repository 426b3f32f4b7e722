"""A system's *vector*: the recent level of each feature, and then the recent roughness of each.

Both are exponential means, of the values and of the steps between them. Settled changes and the calendar are
taken out of the values first.
"""

import math
from typing import Any

from candies.kernels.compiler import entry, kernel
from candies.kernels.memory import Struct, array
from candies.kernels.schema import Part, record
from candies.novelty.baseline.calendar import explained, follow_clock
from candies.novelty.baseline.sampling import note_time

SPAN = 8
"""In samples. A longer span sees smaller changes, and later."""
RATE, _QUICK_RATE = 2 / (SPAN + 1), 0.5
_EDGE = 3.0
"""In standard deviations. Among independent samples, a lone row pulls no harder than one this far out."""
_LONE_STEP = 30.0
"""In the roughness's standard deviations. One step is a change of level, and counts for no more than this."""
RESTS = 100
"""A feature that has been still for this long when healthy, such as a switch, is never called stuck."""
_SHORTEST_STUCK, _STUCK_FACTOR = 30, 3
"""A feature is stuck after this many equal values, and this many times the most that it has had."""
_RUNS_KNOWN = 250
"""Samples before which any run of equal values is taken for usual."""

TRACK = record(
    shift="f8",  # the sum of the changes that have settled
    value="f8",  # the latest, less the shift and the calendar
    clipped="f8",  # the same, if it was no lone far row
    quick="f8",  # the mean of the last three or so
    jump="f8",  # from the level before to the quick mean
    last_step="f8",
    last_far="f8",  # the last two values, in standard deviations from the mean
    earlier_far="f8",
    repeated="f8",  # the latest value as it came, and for how many samples it has not changed
    run="i8",
    longest_run="i8",
    absent="i8",  # samples in a row without the feature
    present="i8",  # samples with it since it was last away, up to SPAN
    # What is usual.
    noise="f8",  # the variance of rounding
    variance="f8",  # of the values, the clipped values and the level
    clipped_variance="f8",
    level_variance="f8",
    origin="f8",  # the warm-up's mean
    drift="f8",  # from there to the mean of the last ten blocks or so
)
PART = Part(
    derived={"stuck_features": "i8", "absent_features": "i8"},
    sizes=("smoothed", "vector_size"),  # the features of a point, or none in the paper profile; twice that
    kept_arrays={"tracks": (TRACK, ("smoothed",)), "vector": ("<f8", ("vector_size",))},
)


@kernel
def smooth(state: Struct, reach: float, teaching: bool, clipping: bool) -> None:
    """Move the vector on by `row`. Once the values are back, it decays from `reach` standard deviations.

    `teaching` lets the calendar learn the row, and `clipping` cuts a lone far one short.
    """
    row, tracks, size = array(state, "row"), array(state, "tracks"), state.smoothed
    vector, mean, spreads = array(state, "vector"), array(state, "mean"), array(state, "spreads")
    _count_runs(state)
    _read_values(state, teaching)
    factor = _clip_factor(state) if clipping else 1.0

    def move(e: int, value: float) -> None:
        vector[e] += RATE * (value - vector[e])
        if abs(vector[e] - mean[e]) > reach * spreads[e] > abs(value - mean[e]):
            vector[e] = mean[e] + math.copysign(reach * spreads[e], vector[e] - mean[e])

    state.absent_features = 0
    for d in range(size):
        track = tracks[d]
        track.jump = 0.0
        if math.isnan(row[d]):
            track.absent = min(track.absent + 1, SPAN + 1)
            if track.absent > SPAN:
                track.present, track.value = 0, mean[d]
                state.absent_features += 1
            continue
        value = mean[d] + factor * (track.value - mean[d])
        if not track.present:
            track.quick = value
        elif not state.after_gap:
            step = abs(value - track.clipped)
            move(size + d, min(step, max(track.last_step, mean[size + d] + _LONE_STEP * spreads[size + d])))
            track.last_step = step
        track.quick += _QUICK_RATE * (value - track.quick)
        if track.present == SPAN and not state.after_gap:
            track.jump = abs(track.quick - vector[d])
        move(d, value)
        track.clipped, track.absent, track.present = value, 0, min(track.present + 1, SPAN)


@kernel
def _read_values(state: Struct, teaching: bool) -> None:
    row, tracks, timetables = array(state, "row"), array(state, "tracks"), array(state, "timetables")
    follow_clock(state, state.time)
    for d in range(state.smoothed):
        value, timetable = row[d] - tracks[d].shift, timetables[d]
        if not math.isnan(value):
            tracks[d].value = value - explained(timetable, value)
            if teaching:
                timetable.total += value
                timetable.count += 1


@kernel
def _count_runs(state: Struct) -> None:
    row, tracks = array(state, "row"), array(state, "tracks")
    state.stuck_features = 0
    for d in range(state.dimensions):
        track = tracks[d]
        if row[d] == track.repeated:
            track.run += 1
            if state.learned < _RUNS_KNOWN and not state.muted:
                track.longest_run = max(track.longest_run, track.run)
        elif not math.isnan(row[d]):
            if track.run > track.longest_run and not (is_stuck(track) or state.muted):
                track.longest_run = track.run
            track.repeated, track.run = row[d], 0
        state.stuck_features += is_stuck(track)


@kernel
def is_stuck(track: Struct) -> bool:
    return bool(
        track.run > _SHORTEST_STUCK
        and track.run > _STUCK_FACTOR * track.longest_run
        and track.longest_run < RESTS
        and track.absent <= SPAN
    )


@kernel
def _clip_factor(state: Struct) -> float:
    """The factor that brings a far row in to the edge, unless the last two were as far in that feature."""
    row, mean, tracks, factor = array(state, "row"), array(state, "mean"), array(state, "tracks"), 1.0
    for d in range(state.smoothed):
        if not math.isnan(row[d]):
            track = tracks[d]
            far = abs(track.value - mean[d]) / math.sqrt(track.variance + track.noise)
            if far > _EDGE:
                factor = min(factor, max(_EDGE, min(track.last_far, track.earlier_far)) / far)
            track.earlier_far, track.last_far = track.last_far, far
    return factor


@entry
def trace_rows(
    state: Struct, rows: Any, times: Any, teaching: bool, vectors: Any, jumps: Any, values: Any, clipped: Any
) -> None:
    """Smooth a warm-up's rows, and write down what each gives. A feature that is away has NaN."""
    size, vector = state.smoothed, array(state, "vector")
    for n in range(len(rows)):
        for d in range(size):
            array(state, "row")[d] = rows[n, d]
        note_time(state, times[n])
        smooth(state, math.inf, teaching, state.independent)
        for d, track in enumerate(array(state, "tracks")):
            away, missing = math.nan if track.absent > SPAN else 0.0, math.nan if track.absent else 0.0
            vectors[n, d], vectors[n, size + d] = vector[d] + away, vector[size + d] + away
            jumps[n, d] = track.jump + missing
            values[n, d], clipped[n, d] = track.value + missing, track.clipped + missing
