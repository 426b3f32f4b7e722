"""The CANDIES step (the paper's algorithm 2), over a batch of interleaved systems."""

import math
from typing import Any

from candies.kernels.compiler import entry, kernel
from candies.kernels.memory import Struct, array
from candies.novelty.baseline.absence import watch_pauses, watch_sensors
from candies.novelty.baseline.blocks import forget_sampling_rate
from candies.novelty.baseline.points import read_point
from candies.novelty.baseline.regions import affiliate, classify, is_remote, score, weigh
from candies.novelty.baseline.sampling import is_repeat, note_time
from candies.novelty.core.whole_state import TAKEN_UP, header_at
from candies.novelty.hosts.activity import count_activity
from candies.novelty.hosts.measures import watch_flow
from candies.novelty.processes.following import may_be_mixed_in, watch_distance
from candies.novelty.processes.presence import long_idle, odds, suspended, watch_processes
from candies.novelty.processes.process_table import count_member
from candies.novelty.signals import (
    CLUSTER,
    DENSE,
    DISTANT,
    FIRST_CLASS,
    HELD,
    MISFIT,
    MUTES,
    NO_CLASS,
    NORMAL,
    NOVEL,
    PROCESS,
    STORE_FULL,
    SUSPICIOUS,
    WARMING_UP,
)
from candies.novelty.triggers.buffer import count_open_share, insert
from candies.novelty.triggers.chi_square import cell_of, slide, worst_novelty
from candies.novelty.triggers.clusters import NO_SAMPLE
from candies.novelty.triggers.counting import check_fit, is_far, rank_distance, update_counting
from candies.novelty.triggers.dense import watch_dense
from candies.novelty.triggers.distance import observe
from candies.novelty.triggers.randomness import uniform
from candies.novelty.triggers.scan import scan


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
            if state.calibrated:
                _decide(state, values, starts[row], times[row], origins[row], decision)
            else:
                _decide_as_published(state, values, starts[row], origins[row], decision)
        else:
            _collect(state, values, starts[row], times[row], decision)
        if flows is not None and state.watching and not state.muted:
            watch_flow(state, flows[row], decision)
        if state.only_learning:
            _hold_processes(state)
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
def _hold_processes(state: Struct) -> None:
    """Whatever is still the case later is signalled again then."""
    state.signal, state.far_sum = state.signal & ~(CLUSTER | DENSE | DISTANT | PROCESS), 0.0
    for process in array(state, "process_table"):
        process.due = 0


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
def _decide_as_published(state: Struct, values: Any, start: int, origin: int, decision: Struct) -> None:
    missing = read_point(state, values, start, False)
    slot = _place(state, missing, decision)
    state.score = 0.0
    if not state.muted:
        _count(state, slot)
        state.score = _paper_tests(state, state.outside, missing, origin)
        decision.notable = state.outside
        watch_processes(state, state.outside)
    decision.score = state.score


@kernel
def _decide(state: Struct, values: Any, start: int, time: float, origin: int, decision: Struct) -> None:
    if not decision.repeat and note_time(state, time):
        forget_sampling_rate(state)
    missing, slot = read_point(state, values, start, decision.repeat), -1
    update_counting(state)
    may_count = state.counting or (state.countable and state.independent)
    if may_count or state.classes > 1 or state.components > state.base:
        slot = _place(state, missing, decision)
    else:
        decision.label, decision.probability, state.outside = FIRST_CLASS, 1.0, False
    remote = state.counting and state.outside and is_remote(state, decision.distance)
    # The vector is not shown what a process of the mixture may account for.
    shown = slot < 0 and not (state.counting and state.counted and state.outside)
    if shown and not decision.repeat:
        observe(state)
    if shown and not state.counting:
        decision.distance, decision.status = state.distance, SUSPICIOUS if is_far(state) else NORMAL
    if state.muted and not decision.repeat:
        state.score = max(state.prompt_score, state.distance / state.extent) if shown else 0.0
        for process in array(state, "process_table"):
            state.signal |= PROCESS * (process.due > 0)
    elif not decision.repeat:  # A repeat gets its decision, and is no evidence of anything.
        if may_count and slot < 0 and not (state.distant or state.counted):
            check_fit(state)
        _count(state, slot)
        _test(state, missing, origin, decision, shown, remote)
        decision.notable = (
            slot >= 0 and not array(state, "process_table")[slot].open
            if state.by_host
            else decision.status != NORMAL or state.score > 0.5
        )
        watch_processes(state, slot < 0 and state.outside)
    _remember(state, origin, NO_SAMPLE if state.muted or decision.repeat else decision.process)
    decision.score = state.score


@kernel
def _test(state: Struct, missing: int, origin: int, decision: Struct, shown: bool, remote: bool) -> None:
    """Give the sample to both triggers and both measures, and set `score`."""
    suspicious = decision.status == SUSPICIOUS
    state.score = _counting_tests(state, suspicious, remote, missing, origin) if state.counting else 0.0
    if shown:
        state.score = max(state.score, watch_distance(state, decision, remote))
    if shown and not state.counting:
        rank_distance(state, not state.distant)
        if decision.status == SUSPICIOUS:
            insert(state, origin)
    for process in array(state, "process_table")[: state.processes if state.counted else 0]:
        if process.open and not (process.by_distance or process.by_host or process.silent):
            state.score = max(state.score, process.peak, 1.0)
    count_open_share(state, decision.status == SUSPICIOUS, decision.status == NOVEL)


@kernel
def _place(state: Struct, missing: int, decision: Struct) -> int:
    """Decide by the mixture, and set `outside`. Returns the slot of the row's process, or −1."""
    dense = _score_all(state, missing)
    decision.distance = math.sqrt(weigh(state))
    slot = classify(state, decision)
    if slot >= 0 and (dense > 0 or state.calibrated):
        process, state.outside = array(state, "process_table")[slot], False
        decision.status, decision.process = NORMAL if process.silent else NOVEL, process.code
        return slot
    state.outside = not (dense & 1 if state.calibrated else dense)
    decision.status = SUSPICIOUS if state.outside else NORMAL
    return -1


@kernel
def _count(state: Struct, slot: int) -> None:
    if slot >= 0:
        count_member(state, slot)
    else:
        state.clock += 1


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
def _counting_tests(state: Struct, suspicious: bool, remote: bool, missing: int, origin: int) -> float:
    """2SND and the dense test. Returns the scan's evidence as a share of its limit.

    While the distance follows a process, the scan only looks for whether it is mixed in with usual samples.
    """
    if not suspicious:
        j = affiliate(state, uniform(state.seed, state.seq, 0))
        if j < state.base and array(state, "component_table")[j].inside and not missing:
            watch_dense(state, j)
        return 0.0
    insert(state, origin)
    if state.distant and not (remote and may_be_mixed_in(state)):
        return 0.0
    evidence = scan(state)
    state.signal |= CLUSTER * (evidence > 1)
    return evidence


@kernel
def _remember(state: Struct, origin: int, process: int) -> None:
    recent, point, place = array(state, "recent"), array(state, "point"), state.seq % state.recent_size
    for d in range(state.point_size):
        recent[place, d] = point[d]
    array(state, "recent_origin")[place] = origin
    array(state, "recent_time")[place] = state.last_time
    array(state, "recent_process")[place] = process
