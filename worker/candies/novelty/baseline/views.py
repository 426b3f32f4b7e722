"""Views of a system's recent past: each is a vector, and its value is how far that lies from the usual.

They work in linear units, so that their moments can follow a system far beyond its warm-up.
"""

import math
from typing import Any

from candies.kernels.compiler import entry, kernel
from candies.kernels.memory import Struct, array
from candies.kernels.vectors import add_multiple, add_product, dot
from candies.novelty.baseline.daily import day_slot, learn_time_of_day
from candies.novelty.baseline.history import end_block, learn
from candies.novelty.baseline.prototypes import nearest_gap
from candies.novelty.baseline.sampling import note_time
from candies.novelty.baseline.shift import remove_shift
from candies.novelty.schema import (
    LEVEL,
    NEAREST,
    RATE,
    ROUGHNESS,
    SPAN,
    TIME_OF_DAY,
    VIEWS,
    WEAR,
)

_EDGE = 3.0
"""In standard deviations. Among independent samples, a lone row pulls no harder than one this far out."""
_DECAY_FROM = 3.0
"""In limits. Once the rows are back, a view that was farther out than this decays from here."""
_CREEP = 0.01
"""The wear view's largest move in a sample, in standard deviations. Spikes and daily rounds pass it by."""
_RUNS_KNOWN = 250
"""Samples before which any run of equal values is taken for usual."""
RESTS = 100
"""A feature that has been still for this long when healthy, such as a switch, is never called stuck."""
_SHORTEST_STUCK, _STUCK_FACTOR = 30, 3.0
"""A feature is stuck after this many equal values, and this many times the most that it has had."""


@kernel
def observe(state: Struct) -> None:
    """Move every view on by `row`, and set their values, `view_score` and `stuck_score`."""
    table = array(state, "view_table")
    _count_runs(state)
    remove_shift(state)
    state.clip_factor = _clip_factor(state) if state.independent else 1.0
    _move_views(state)
    table[LEVEL].value = _level_distance(state)
    table[NEAREST].value = 0.0 if state.counting else nearest_gap(state)
    rough = daily = wear = 0.0
    for d in range(state.point_size):
        rough += deviation(state, ROUGHNESS, d) ** 2
        daily += deviation(state, TIME_OF_DAY, d) ** 2
        wear += deviation(state, WEAR, d) ** 2
    table[ROUGHNESS].value = math.sqrt(rough) if table[ROUGHNESS].count else 0.0
    table[TIME_OF_DAY].value = (
        math.sqrt(daily) if table[TIME_OF_DAY].count and not table[TIME_OF_DAY].idle else 0.0
    )
    table[WEAR].value = math.sqrt(wear) if table[WEAR].count else 0.0
    score = state.stuck_score
    for v in range(VIEWS):
        score = max(score, table[v].value / table[v].limit)
    state.view_score = score


@kernel
def _move_views(state: Struct) -> None:
    row, table, tracks = array(state, "row"), array(state, "view_table"), array(state, "tracks")
    views, means, spreads = array(state, "views"), array(state, "view_means"), array(state, "view_spreads")
    slot, clip_factor, steady = day_slot(state.time), state.clip_factor, not state.after_gap
    daily = slot >= 0 and array(state, "day_visits")[slot] > 0
    table[TIME_OF_DAY].idle = not daily
    decay_from = _DECAY_FROM if state.excursions else math.inf
    # So slow a view would keep any other excursion going long after its end.
    creep = _CREEP if state.wearing or not state.excursions else 0.0

    def smooth(v: int, d: int, value: float) -> None:
        view, reach = views[v, d] + RATE * (value - views[v, d]), decay_from * table[v].limit * spreads[v, d]
        if abs(view - means[v, d]) > reach > abs(value - means[v, d]):
            view = means[v, d] + math.copysign(reach, view - means[v, d])
        views[v, d] = view

    for d in range(state.point_size):
        track = tracks[d]
        if math.isnan(row[d]):
            track.absent = min(track.absent + 1, SPAN + 1)
            if track.absent > SPAN:
                _rest(state, d)
            continue
        value = means[NEAREST, d] + clip_factor * (row[d] - means[NEAREST, d])
        smooth(LEVEL, d, value)
        if steady and track.absent <= SPAN:
            # A lone step is a change of level or of mode, and no roughness, so it counts as one at the edge.
            edge = means[ROUGHNESS, d] + _EDGE * math.sqrt(SPAN) * spreads[ROUGHNESS, d]
            step = abs(value - track.previous)
            smooth(ROUGHNESS, d, min(step, max(track.last_step, edge)))
            track.last_step = step
        if daily:
            smooth(TIME_OF_DAY, d, value - array(state, "day_profile")[slot, d])
        views[WEAR, d] += creep * min(
            max(views[LEVEL, d] - views[WEAR, d], -spreads[WEAR, d]), spreads[WEAR, d]
        )
        views[NEAREST, d], track.previous, track.absent = row[d], value, 0


@kernel
def _rest(state: Struct, d: int) -> None:
    """A feature that stays away shows nothing. Its level is set with the others', in `_level_distance`."""
    for v in (ROUGHNESS, TIME_OF_DAY, NEAREST, WEAR):
        array(state, "views")[v, d] = array(state, "view_means")[v, d]
    array(state, "tracks")[d].previous = array(state, "view_means")[NEAREST, d]


@kernel
def _count_runs(state: Struct) -> None:
    row, tracks = array(state, "row"), array(state, "tracks")
    unknown = state.summarising or array(state, "view_table")[ROUGHNESS].count < _RUNS_KNOWN
    state.stuck_score = 0.0
    for d in range(state.dimensions):
        track = tracks[d]
        if row[d] == track.value:
            track.run += 1
            if unknown and not state.muted:
                track.longest_run = max(track.longest_run, track.run)
            state.stuck_score = max(state.stuck_score, stuck_score(track))
        elif not math.isnan(row[d]):
            if track.run > track.longest_run and stuck_score(track) <= 1 and not state.muted:
                track.longest_run = track.run
            track.value, track.run = row[d], 0


@entry
def stuck_score(track: Struct) -> float:
    if track.longest_run >= RESTS:
        return 0.0
    return float(track.run / max(_SHORTEST_STUCK, _STUCK_FACTOR * track.longest_run))


@kernel
def _clip_factor(state: Struct) -> float:
    """The factor that brings a far row in to the edge, unless the last two were as far in that feature."""
    row, means = array(state, "row"), array(state, "view_means")[NEAREST]
    weights, tracks, clip_factor = array(state, "view_weights")[NEAREST], array(state, "tracks"), 1.0
    for d in range(state.point_size):
        if not math.isnan(row[d]):
            track, far = tracks[d], abs(row[d] - means[d]) * weights[d]
            if far > _EDGE:
                clip_factor = min(clip_factor, max(_EDGE, min(track.last_far, track.earlier_far)) / far)
            track.earlier_far, track.last_far = track.last_far, far
    return clip_factor


@kernel
def _level_distance(state: Struct) -> float:
    """Mahalanobis's. The level of a feature that stays away moves to what the others make likeliest."""
    level, means = array(state, "views")[LEVEL], array(state, "view_means")[LEVEL]
    whitener, white = array(state, "level_whitener"), array(state, "level_white")
    residual = array(state, "level_residual")
    for d in range(state.point_size):
        white[d], residual[d] = 0.0, level[d] - means[d]
    add_product(white, residual, whitener, 0)
    for d in range(state.point_size):
        if array(state, "tracks")[d].absent > SPAN:
            step = -dot(white, whitener[d]) / dot(whitener[d], whitener[d])
            level[d] += step
            residual[d] += step
            add_multiple(white, step, whitener[d])
    return math.sqrt(dot(white, white))


@kernel
def deviation(state: Struct, v: int, d: int) -> float:
    """Of one feature in one view, in standard deviations. Smoothness is no fault: that is left to `run`."""
    residual = array(state, "views")[v, d] - array(state, "view_means")[v, d]
    return float((max(residual, 0.0) if v == ROUGHNESS else residual) * array(state, "view_weights")[v, d])


@entry
def summarise(state: Struct, rows: Any, times: Any) -> None:
    """Learn consecutive rows, whatever their values, and end the block."""
    state.summarising = True
    for n in range(len(rows)):
        for d in range(state.point_size):
            array(state, "row")[d] = rows[n, d]
        note_time(state, times[n])
        observe(state)
        learn_time_of_day(state)
        learn(state)
    end_block(state)
    state.summarising = False
