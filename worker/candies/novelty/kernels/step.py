"""The CANDIES step (the paper's algorithm 2), over a batch of interleaved systems."""

import math
from typing import Any

from candies.novelty.baseline.drift import follow_drift, follow_wandering
from candies.novelty.baseline.scoring import affiliate, classify, read_point, score, weigh
from candies.novelty.detection.buffer import count_crowd, insert
from candies.novelty.detection.chance import uniform
from candies.novelty.detection.chi_square import any_misfit, cell_of, slide
from candies.novelty.detection.dense import watch_dense, watch_edge
from candies.novelty.detection.scan import note_host, scan, watch_surge
from candies.novelty.kernels.compiler import entry, kernel
from candies.novelty.kernels.fields import (
    CLUSTER,
    HELD,
    MISFIT,
    NO_CLASS,
    NORMAL,
    NOVEL,
    REVIEW,
    STORE_FULL,
    SUSPICIOUS,
    WARMING_UP,
)
from candies.novelty.kernels.memory import Record, array, header_at
from candies.novelty.processes.presence import (
    asleep,
    count_member,
    keep_for_refinement,
    odds,
    watch_processes,
)


@entry
def run(
    addresses: Any,
    starts: Any,
    values: Any,
    origins: Any,
    wait: int,
    todo: Any,
    decisions: Any,
    signalled: Any,
) -> tuple[int, int]:
    """Decide the rows in `todo`. A system stops at a row that raises a signal, for Python to react.

    Moves the rows still to do to the front of `todo`, lists the signalling rows in `signalled`,
    and returns how many there are of each.
    """
    left = signals = 0
    for row in todo:
        state, decision = header_at(addresses[row]), decisions[row]
        if state.signal:
            todo[left] = row
            left += 1
            continue
        decision.process, decision.label = 0, NO_CLASS
        if 0 < wait <= state.halted:
            decision.status = HELD
            continue
        if state.components:
            _decide(state, read_point(state, values, starts[row]), origins[row], decision)
        else:
            _collect(state, values, starts[row], decision)
        decision.seq, decision.model_version = state.seq, state.model_version
        decision.nu_2snd, decision.average_novelty = state.nu_2snd, state.average_novelty
        decision.alarm = state.open_processes > 0
        state.seq += 1
        if state.signal:
            signalled[signals] = row
            signals += 1
    return left, signals


@kernel
def _collect(state: Record, values: Any, start: int, decision: Record) -> None:
    decision.status, decision.probability, decision.distance = WARMING_UP, math.nan, math.nan
    if state.collecting:
        empty = True
        for d in range(state.width):
            array(state, "store")[state.collected, d] = values[start + d]
            empty &= math.isnan(values[start + d])
        state.collected += not empty  # A row with nothing in it teaches nothing.
        if state.collected == state.store_size:
            state.signal = STORE_FULL


@kernel
def _decide(state: Record, missing: int, origin: int, decision: Record) -> None:
    dense = _score_all(state, missing)
    nearest = weigh(state)
    slot = classify(state, decision)
    claimed = slot >= 0 and (dense > 0 or state.calibrated)
    suspicious = not claimed and not (dense & 1 if state.calibrated else dense)
    decision.distance, decision.status = math.sqrt(nearest), SUSPICIOUS if suspicious else NORMAL
    if claimed:
        process = array(state, "process_table")[slot]
        decision.status, decision.process = NORMAL if process.benign else NOVEL, process.code
        count_member(state, slot)
    else:
        state.clock += 1
    if state.calibrated:
        _remember(state, origin, decision.process)
        _calibrated_tests(state, suspicious, nearest > state.remote, missing, origin)
        count_crowd(state, suspicious, decision.status == NOVEL)
        decision.notable = suspicious or state.review_at > 0
        watch_surge(state, suspicious, suspicious and nearest > state.far)
        if 0 < state.review_at <= state.seq and not state.signal:
            state.signal = REVIEW
    else:
        decision.notable = suspicious
        _paper_tests(state, suspicious, missing, origin)
    watch_processes(state, suspicious)


@kernel
def _score_all(state: Record, missing: int) -> int:
    """Returns bit 0 for a sample in the warm-up's dense region, and bit 1 for one in a process's."""
    table, processes = array(state, "component_table"), array(state, "process_table")
    dense = int(score(state, 0, state.base, 0.0, missing))
    for slot in range(state.processes):
        process = processes[slot]
        if dense & 1 and asleep(state, process):
            for j in range(process.first, process.last):
                table[j].inside, table[j].distance = False, math.inf
        else:
            log_odds = math.log(odds(process)) if state.calibrated else 0.0
            dense |= 2 * score(state, int(process.first), int(process.last), log_odds, missing)
    return dense


@kernel
def _paper_tests(state: Record, suspicious: bool, missing: int, origin: int) -> None:
    if suspicious:
        if insert(state, origin) >= state.min_points:
            state.signal = CLUSTER
        return
    j = affiliate(state, uniform(state.seed, state.seq, 0))
    component = array(state, "component_table")[j]
    # A sample drawn for a component from beyond its ρ stays out of the window.
    if component.inside and not missing and j < state.tested:
        slide(state, j, cell_of(state, j, component.distance))
    if any_misfit(state) != state.misfit:
        state.signal, state.found_component = MISFIT, j


@kernel
def _calibrated_tests(state: Record, suspicious: bool, remote: bool, missing: int, origin: int) -> None:
    j = affiliate(state, uniform(state.seed, state.seq, 0))
    component = array(state, "component_table")[j]
    if component.slot < 0:
        array(state, "host_clocks")[j] += 1
    if suspicious:
        insert(state, origin)
        note_host(state, j if component.slot < 0 else 0, remote)
        if scan(state) > 1:
            state.signal = CLUSTER
        if state.persistence > 1 and component.slot < 0 and not missing:
            watch_edge(state, j)
    elif component.slot >= 0:
        keep_for_refinement(state, component.slot)
    elif component.inside:
        watch_dense(state, j, missing == 0)
        if state.follow_drift and state.drift_rate:
            follow_drift(state, j)
    if state.follow_drift and state.drift_rate:
        follow_wandering(state, j)


@kernel
def _remember(state: Record, origin: int, process: int) -> None:
    recent, point, place = array(state, "recent"), array(state, "point"), state.seq % state.recent_size
    for d in range(state.point_size):
        recent[place, d] = point[d]
    array(state, "recent_origin")[place] = origin
    array(state, "recent_process")[place] = process
