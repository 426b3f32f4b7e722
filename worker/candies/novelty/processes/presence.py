"""Whether each known process is running: the evidence that closes it and brings it back."""

import math

from candies.novelty.kernels.compiler import kernel
from candies.novelty.kernels.fields import CLOSE, PROCESS, RECUR, REFINE
from candies.novelty.kernels.memory import Record, array

SLEEP_AFTER = 20_000
"""Samples after which an idle process is consulted only about those that fit nothing else."""
_CLOSED_ODDS = 1e-3
_GAP_MEMORY = 128
_BACKGROUND_MEMORY = 2000


@kernel
def odds(process: Record) -> float:
    """A process's prior odds against the warm-up's components."""
    return 1 / max(process.gap - 1, 0.25) if process.open else _CLOSED_ODDS


@kernel
def asleep(state: Record, process: Record) -> bool:
    return bool(state.calibrated and not process.open and state.seq - process.last_seq > SLEEP_AFTER)


@kernel
def count_member(state: Record, slot: int) -> None:
    process = array(state, "process_table")[slot]
    process.samples += 1
    process.last_seq = state.seq


@kernel
def _measure_share(process: Record) -> None:
    """By responsibility: a process that overlaps others wins few samples outright, and would dwindle."""
    process.elapsed += 1
    if process.mass > 0.01:
        memory = min(max(process.samples, 16), _GAP_MEMORY)
        process.gap, process.elapsed = (
            process.gap + (process.elapsed - process.mass * process.gap) / memory,
            0,
        )


@kernel
def keep_for_refinement(state: Record, slot: int) -> None:
    claimed, point, place = array(state, "claimed"), array(state, "point"), state.claims % state.claimed_size
    for d in range(state.point_size):
        claimed[place, d] = point[d]
    array(state, "claimed_process")[place] = array(state, "process_table")[slot].code
    state.claims += 1


@kernel
def watch_processes(state: Record, suspicious: bool) -> None:
    """For each process, a CUSUM of the likelihood ratio of "running at its usual share" to "stopped"."""
    processes = array(state, "process_table")
    for slot in range(state.processes):
        process = processes[slot]
        if process.open:
            _measure_share(process)
        # A suspicious sample may be the process's edge, so it counts for neither side.
        if not suspicious and not asleep(state, process):
            running = _log_ratio(state, process)
            process.evidence = max(0.0, process.evidence + (-running if process.open else running))
            if process.open and process.evidence > state.limit * process.patience:
                process.due |= CLOSE
            elif not process.open and process.evidence > state.limit * state.burstiness:
                process.due |= RECUR
        if process.samples >= process.next_refinement and (process.open or not process.next_refinement):
            process.due |= REFINE
        if process.due:
            state.signal |= PROCESS


@kernel
def _log_ratio(state: Record, process: Record) -> float:
    share = min(1 / process.gap, 0.5)
    if state.calibrated:
        prior_odds = odds(process)
    else:
        prior_odds = 1e-12
        for j in range(process.first, process.last):
            prior_odds += math.exp(array(state, "component_table")[j].log_weight)
    ratio = process.mass / (max(1 - process.mass, 1e-12) * prior_odds * process.overreach)
    # Capped, so that a few outliers can neither bring a process back nor keep it open.
    cap = (3.0 if process.open else 1.5) * state.limit / state.min_points
    likelihood = 1 - share + share * min(ratio, process.largest_ratio)
    if likelihood > 2:
        likelihood = min(likelihood, math.exp(cap))
    if not process.open:
        # A ratio that averages over 1 with nothing running would bring the process back by chance.
        process.background += (likelihood - 1 - process.background) / _BACKGROUND_MEMORY
        likelihood /= 1 + max(process.background, 0.0)
    return math.log(likelihood) if process.open or likelihood > 1 or process.evidence else 0.0
