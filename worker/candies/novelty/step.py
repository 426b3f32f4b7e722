"""The CANDIES step (the paper's algorithm 2), over a batch of interleaved systems."""

import math
from typing import Any

from candies.kernels.compiler import entry, kernel
from candies.kernels.memory import Struct, array
from candies.novelty.baseline.daily import learn_time_of_day
from candies.novelty.baseline.history import forget_sampling_rate, learn
from candies.novelty.baseline.refit import check_fit, check_return, gather
from candies.novelty.baseline.sampling import is_repeat, note_time
from candies.novelty.baseline.scoring import affiliate, classify, read_point, score, weigh
from candies.novelty.baseline.views import observe
from candies.novelty.detection.absence import watch_pauses, watch_sensors
from candies.novelty.detection.buffer import count_open_share, insert
from candies.novelty.detection.chi_square import cell_of, slide, worst_novelty
from candies.novelty.detection.dense import watch_dense
from candies.novelty.detection.randomness import uniform
from candies.novelty.detection.scan import scan, watch_surge
from candies.novelty.hosts.activity import count_activity
from candies.novelty.hosts.measures import watch_flow
from candies.novelty.processes.excursions import watch_excursion
from candies.novelty.processes.presence import (
    count_member,
    keep_for_refinement,
    long_idle,
    odds,
    suspended,
    watch_processes,
)
from candies.novelty.schema import (
    CLUSTER,
    EXCURSION,
    GATHERING,
    HELD,
    MISFIT,
    MUTES,
    NO_CLASS,
    NO_SAMPLE,
    NORMAL,
    NOVEL,
    REVIEW,
    STORE_FULL,
    SUSPICIOUS,
    TAKEN_UP,
    WARMING_UP,
    WHOLE_EXCURSION,
    header_at,
)


@entry
def run(
    addresses: Any,
    starts: Any,
    values: Any,
    times: Any,
    stamps: Any,
    origins: Any,
    flows: Any,
    wait: int,
    todo: Any,
    decisions: Any,
    signalled: Any,
) -> tuple[int, int]:
    """Decide the rows in `todo`. A system stops at a row that raises a signal, for Python to react.

    Moves the rows still to do to the front of `todo`, lists the signalling rows in `signalled`,
    and returns how many there are of each. With `flows` None, numba leaves the hosts' kernels out.
    """
    left = signals = 0
    for row in todo:
        state, decision = header_at(addresses[row]), decisions[row]
        if state.postponed == TAKEN_UP:
            state.postponed, signalled[signals] = 0, row
            signals += 1
            continue
        if state.signal and not state.postponed:
            todo[left] = row
            left += 1
            continue
        decision.process, decision.label = 0, NO_CLASS
        if state.postponed or 0 < wait <= state.halted:
            decision.status = HELD
            continue
        stamp = stamps[row] if len(stamps) else math.nan
        time = stamp if math.isnan(times[row]) else times[row]
        if time < state.mute_since or time >= state.mute_until or stamp >= state.mute_awaited:
            state.signal, signalled[signals], todo[left] = MUTES, row, row  # The row itself is still to do.
            signals, left = signals + 1, left + 1
            continue
        state.last_time, decision.muted = times[row], state.muted
        if flows is not None:
            count_activity(state, flows[row], values, starts[row])
        for d in range(state.width if state.ignoring else 0):
            if array(state, "sensors")[d].ignored:
                values[starts[row] + d] = math.nan
        decision.repeat = state.calibrated and is_repeat(state, values, starts[row], times[row])
        state.repeats += decision.repeat
        if state.components and not state.awaiting_hosts:
            _decide(state, values, starts[row], times[row], origins[row], decision)
        else:
            _collect(state, values, starts[row], times[row], decision)
        if flows is not None and state.watching and not state.muted:
            watch_flow(state, flows[row], decision)
        if not (state.muted or decision.repeat):
            watch_sensors(state, values, starts[row])
        watch_pauses(state, times[row])
        decision.seq, decision.model_version = state.seq, state.model_version
        decision.nu_2snd, decision.average_novelty = state.nu_2snd, state.average_novelty
        decision.alarm = state.open_processes > 0
        state.seq += 1
        if state.signal:
            signalled[signals] = row
            signals += 1
    return left, signals


@kernel
def _collect(state: Struct, values: Any, start: int, time: float, decision: Struct) -> None:
    decision.status = WARMING_UP
    decision.probability = decision.distance = decision.score = math.nan
    if state.collecting and not (decision.repeat or state.muted):
        state.awaiting_hosts = state.watching and not state.by_host
        array(state, "store_times")[state.collected] = time
        empty = True
        for d in range(state.width):
            array(state, "store")[state.collected, d] = values[start + d]
            empty &= math.isnan(values[start + d])
        state.collected += not empty  # A row with nothing in it teaches nothing.
        if state.collected == state.store_size:
            state.signal = STORE_FULL


@kernel
def _decide(state: Struct, values: Any, start: int, time: float, origin: int, decision: Struct) -> None:
    if state.calibrated and not decision.repeat and note_time(state, time):
        forget_sampling_rate(state)
    missing = read_point(state, values, start, decision.repeat)
    dense = _score_all(state, missing)
    nearest = weigh(state)
    slot = classify(state, decision)
    claimed = slot >= 0 and (dense > 0 or state.calibrated)
    suspicious = not claimed and not (dense & 1 if state.calibrated else dense)
    decision.distance, decision.status = math.sqrt(nearest), SUSPICIOUS if suspicious else NORMAL
    if claimed:
        process = array(state, "process_table")[slot]
        decision.status, decision.process = NORMAL if process.silent else NOVEL, process.code
    if decision.repeat:  # It gets its decision, and is no evidence of anything.
        _remember(state, origin, NO_SAMPLE)
        decision.score = state.score
        return
    state.score = 0.0
    if not state.muted:
        if claimed:
            count_member(state, slot)
        else:
            state.clock += 1
        if state.calibrated:
            state.score = _counting_tests(state, suspicious, missing, origin)
        else:
            state.score = _paper_tests(state, suspicious, missing, origin)
    if state.calibrated:
        _view_tests(state, suspicious, slot, decision)
        _remember(state, origin, NO_SAMPLE if state.muted else decision.process)
    decision.score = state.score
    if state.muted:
        return
    if state.calibrated:
        count_open_share(state, suspicious, decision.status == NOVEL)
    if state.by_host:
        decision.notable = claimed and not array(state, "process_table")[slot].open
    else:
        decision.notable = suspicious or state.review_at > 0 or state.view_score > 0.5
    watch_processes(state, suspicious)


@kernel
def _score_all(state: Struct, missing: int) -> int:
    """Returns bit 0 for a sample in the warm-up's dense region, and bit 1 for one in a process's."""
    table, processes = array(state, "component_table"), array(state, "process_table")
    dense = int(score(state, 0, state.base, 0.0, missing))
    for slot in range(state.processes):
        process = processes[slot]
        if process.first == process.last:
            continue
        if suspended(state, process) or (dense & 1 and long_idle(state, process)):
            for j in range(process.first, process.last):
                table[j].inside, table[j].distance = False, math.inf
        else:
            log_odds = math.log(odds(process)) if state.calibrated else 0.0
            dense |= 2 * score(state, int(process.first), int(process.last), log_odds, missing)
    return dense


@kernel
def _paper_tests(state: Struct, suspicious: bool, missing: int, origin: int) -> float:
    """Returns the sample's cluster as a share of minPts, or the highest χ² statistic as one of its limit."""
    if suspicious:
        size = insert(state, origin)
        if size >= state.min_points:
            state.signal = CLUSTER
        return float(max(size / state.min_points, worst_novelty(state)))
    j = affiliate(state, uniform(state.seed, state.seq, 0))
    component = array(state, "component_table")[j]
    # A sample drawn for a component from beyond its ρ stays out of the window.
    if component.inside and not missing and j < state.tested:
        slide(state, j, cell_of(state, j, component.distance))
    worst = worst_novelty(state)
    if (worst > 1) != state.misfit:
        state.signal, state.found_component = MISFIT, j
    return worst


@kernel
def _counting_tests(state: Struct, suspicious: bool, missing: int, origin: int) -> float:
    """2SND and the dense-region tests. Returns the scan's evidence as a share of its limit.

    Where they do not hold they open nothing, but a cluster still gives an excursion its first components.
    """
    j, evidence = affiliate(state, uniform(state.seed, state.seq, 0)), 0.0
    component = array(state, "component_table")[j]
    if suspicious:
        insert(state, origin)
        if state.counting or state.shapeless:
            evidence = scan(state)
            state.signal = CLUSTER if evidence > 1 else 0
    elif component.slot >= 0:
        keep_for_refinement(state, component.slot)
    elif component.inside and not missing:
        watch_dense(state, j)
    if state.counting:
        watch_surge(state, suspicious)
    if 0 < state.review_at <= state.seq and not state.signal:
        state.signal = REVIEW
    return evidence if state.counting else 0.0


@kernel
def _view_tests(state: Struct, suspicious: bool, slot: int, decision: Struct) -> None:
    """Show the views a sample, unless a process that its components track may account for it."""
    processes = array(state, "process_table")
    if state.tracked:
        for process in processes:
            if process.open and not (process.excursion or process.by_host or process.silent):
                state.score = max(state.score, process.peak, 1.0)
        if (suspicious and state.counting) or (
            slot >= 0 and processes[slot].open and not processes[slot].excursion
        ):
            state.view_score = 0.0
            return
    observe(state)
    if state.excursions or not state.watching:
        state.score = max(state.score, state.view_score)
    if state.muted:
        return
    if state.shifted:
        check_return(state)
    if state.excursions:
        watch_excursion(state, decision)
    elif state.view_score > 1 and not state.watching:
        state.signal, state.found_part = state.signal | EXCURSION, WHOLE_EXCURSION
    elif slot < 0:
        learn_time_of_day(state)
        check_fit(state, suspicious, learn(state))
        if state.stale == GATHERING and state.can_refit:
            gather(state)


@kernel
def _remember(state: Struct, origin: int, process: int) -> None:
    recent, point, place = array(state, "recent"), array(state, "point"), state.seq % state.recent_size
    for d in range(state.point_size):
        recent[place, d] = point[d]
    array(state, "recent_origin")[place] = origin
    array(state, "recent_time")[place] = state.last_time
    array(state, "recent_process")[place] = process
