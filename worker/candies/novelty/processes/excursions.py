"""Excursions: spells in which a view is over its limit. They begin, end, take in further faults, and settle.

The first process of an excursion lasts while any view is over its limit. A later one is a single *part*, one
feature's rise, fall, roughness or standstill, that has gone far beyond what the excursion had shown in it.
"""

import math

from candies.kernels.compiler import kernel
from candies.kernels.memory import Struct, array
from candies.novelty.baseline.views import deviation, stuck_score
from candies.novelty.processes.presence import count_member, has_lasted, mixed_in
from candies.novelty.schema import (
    CLOSE,
    EXCURSION,
    FALL,
    LEVEL,
    NEAREST,
    NORMAL,
    NOVEL,
    PARTS,
    PROCESS,
    RISE,
    ROUGH,
    ROUGHNESS,
    SETTLE,
    STILL,
    VIEWS,
    WHOLE_EXCURSION,
)

QUIET = 15
"""Samples under the limit that end a process. Fewer would split one fault into many alerts."""
_PAUSES, MOST_WAIT_FACTOR = 5, 8
"""It may wait this many times its longest pause, up to this many times QUIET."""
_ONSET = 30
"""Samples in which an excursion may spread or grow and still be the same thing."""
_WORSE = 2.0
"""The factor over what it has shown that is a new fault. A lower one would page for a fault's swings."""
_SHARE_MEMORY = 128
"""In samples. A longer one sees rarer far rows, and delays settling."""
_SOME_FAR = 0.005
"""Of its latest samples. With fewer far ones, single rows do not show a process."""


@kernel
def watch_excursion(state: Struct, decision: Struct) -> None:
    table, processes = array(state, "view_table"), array(state, "process_table")
    for v in range(VIEWS):
        table[v].excursion_maximum = max(table[v].excursion_maximum, table[v].value)
    part = _measure_parts(state)
    owner, lasted, all_silent, outgrown = -1, True, True, False
    for slot in range(state.processes):
        process = processes[slot]
        if process.open and process.excursion:
            if _follow(state, process) and (owner < 0 or process.age < processes[owner].age):
                owner = slot
            lasted &= has_lasted(state, process) and not _intermittent(state, process)
            all_silent &= process.silent
            outgrown |= 0 < _WORSE * process.peak < state.view_score
    if owner >= 0 and not decision.process:
        process = processes[owner]
        decision.status = NORMAL if process.silent else NOVEL
        decision.process = decision.label = process.code
        count_member(state, owner)
    if part != WHOLE_EXCURSION or (all_silent and outgrown):
        state.signal, state.found_part = state.signal | EXCURSION, part
    elif lasted:
        for slot in range(state.processes):
            if processes[slot].open and processes[slot].excursion and not processes[slot].due & CLOSE:
                processes[slot].due |= SETTLE
                state.signal |= PROCESS


@kernel
def _measure_parts(state: Struct) -> int:
    """Set each part's score. Returns the part that has gone farthest beyond its bound, if any has.

    `shown` holds the most that each has reached: up to two spells of unfolding ago, and in each since.
    """
    table, scores, shown = array(state, "view_table"), array(state, "part_scores"), array(state, "shown")
    found, best = WHOLE_EXCURSION, 1.0
    state.excursion_age += 1
    for d in range(state.point_size):
        level = deviation(state, LEVEL, d) / table[LEVEL].limit
        scores[RISE, d], scores[FALL, d] = max(level, 0.0), max(-level, 0.0)
        scores[ROUGH, d] = deviation(state, ROUGHNESS, d) / table[ROUGHNESS].limit
        scores[STILL, d] = stuck_score(array(state, "tracks")[d])
        for kind in range(PARTS):
            beyond = scores[kind, d] / (1 + _WORSE * shown[0, kind, d])
            # A feature that has left its level may well stand still there, and is rough on its way back.
            if kind in (ROUGH, STILL) and max(shown[0, RISE, d], shown[0, FALL, d], abs(level)) > 0.5:
                beyond = 0.0
            if beyond > best and state.excursion_age > _ONSET:
                found, best = kind * state.point_size + d, beyond
            shown[1, kind, d] = max(shown[1, kind, d], scores[kind, d])
            if state.excursion_age % _ONSET == 0:
                shown[0, kind, d] = shown[1, kind, d]
    return found


@kernel
def _follow(state: Struct, process: Struct) -> bool:
    """Is the process still going on? Returns whether the current sample is one of its own."""
    far, near = _place(state)
    if process.part == WHOLE_EXCURSION:
        # The views make little of a lone row among independent ones, which its components may well know.
        over = state.view_score > process.bound or (far and process.mass > 0.5)
    else:
        kind, d = divmod(process.part, state.point_size)
        over = array(state, "part_scores")[kind, d] > process.bound
    if over:  # It has paused for this long, and may well pause for longer.
        process.wait_factor = max(process.wait_factor, min(_PAUSES * process.quiet / QUIET, MOST_WAIT_FACTOR))
    process.quiet = 0 if over else process.quiet + 1
    if process.quiet >= QUIET * process.wait_factor:
        process.due |= CLOSE
        state.signal |= PROCESS
    if not process.silent:
        process.peak = max(process.peak, state.view_score)
    process.far_share += (far - process.far_share) / _SHARE_MEMORY
    process.near_share += (near - process.near_share) / _SHARE_MEMORY
    # Where single rows show the process, one that shows nothing is not its own.
    return bool(over and not (near and process.clusters and process.far_share > _SOME_FAR))


@kernel
def _place(state: Struct) -> tuple[bool, bool]:
    """Is the current row, by itself, plainly unlike the usual ones? Is it plainly one of them?"""
    if state.counting:
        nearest, inside = math.inf, False
        for component in array(state, "component_table")[: state.base]:
            nearest, inside = min(nearest, component.distance), inside or component.inside
        return nearest > state.remote, inside
    view = array(state, "view_table")[NEAREST]
    return view.value > view.limit, view.value * state.history_factor < view.limit


@kernel
def _intermittent(state: Struct, process: Struct) -> bool:
    """Its samples are mixed in with usual ones: some are far, and nearly all are near or few lie between."""
    if state.counting and process.first < process.last and mixed_in(process):
        return True
    far, near = process.far_share, process.near_share
    return bool(far > _SOME_FAR and (near > 0.8 or (near > 0.2 and far > 2 * (1 - far - near))))
