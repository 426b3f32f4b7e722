"""Whether a process that the mixture knows is running: the evidence that closes it and brings it back."""

import math

from candies.kernels.compiler import kernel
from candies.kernels.memory import Struct, array
from candies.novelty.baseline.absence import LONGER
from candies.novelty.processes.process_table import has_lasted
from candies.novelty.signals import CLOSE, PROCESS, RECUR, SETTLE

IDLE_AFTER = 20_000
"""Samples after which an idle process is consulted only about those that fit nothing else."""
_CLOSED_ODDS = 1e-3
"""Higher odds recognise a process sooner, and give it more healthy samples."""
_GAP_MEMORY, _EXCESS_MEMORY = 128, 2000
"""In samples. Shorter means follow sooner, and are noisier."""
_MIXED_IN, _FAR_MIXED_IN = 1.5, 1.2
"""A process with a longer gap between its samples shares the stream with usual ones, and never settles.

A small lasting shift overlaps the usual samples, and so has a gap too. That of a far process is exact.
"""


@kernel
def odds(process: Struct) -> float:
    """A process's prior odds against the warm-up's components."""
    return 1 / max(process.gap - 1, 0.25) if process.open else _CLOSED_ODDS


@kernel
def long_idle(state: Struct, process: Struct) -> bool:
    return bool(state.calibrated and not process.open and state.seq - process.last_seq > IDLE_AFTER)


@kernel
def suspended(state: Struct, process: Struct) -> bool:
    """Where samples depend on each other, a system wanders through a process's region by chance.

    So its components claim nothing then, unless they are all that can close it; nor while the distance
    follows a process. Where hosts are judged, only those come back that an operator has named.
    """
    if process.open:
        return bool(process.by_distance)
    if process.settled:
        return True
    if state.by_host:
        return not process.named
    return bool(state.calibrated and (state.distant or not state.counting))


@kernel
def _measure_share(process: Struct) -> None:
    """By responsibility: a process that overlaps others wins few samples outright, and would dwindle."""
    process.elapsed += 1
    if process.mass > 0.01:
        memory = min(max(process.samples, 16), _GAP_MEMORY)
        process.gap, process.elapsed = (
            process.gap + (process.elapsed - process.mass * process.gap) / memory,
            0,
        )


@kernel
def watch_processes(state: Struct, suspicious: bool) -> None:
    """For each process, a CUSUM of the likelihood ratio of "running at its usual share" to "stopped"."""
    for process in array(state, "process_table"):
        if process.by_host:
            continue
        if process.open:
            process.age += 1
            if state.interval > 0 and not state.after_gap:
                process.duration += min(state.interval, LONGER * state.usual_pause)  # A time may be wild.
        if process.due:
            state.signal |= PROCESS
        if (process.first == process.last and not process.open) or suspended(state, process):
            continue
        if not long_idle(state, process):
            _weigh(state, process, suspicious)


@kernel
def _weigh(state: Struct, process: Struct, suspicious: bool) -> None:
    if process.open:
        _measure_share(process)
    # A suspicious sample may be the process's edge, so it counts for neither side.
    if not suspicious:
        running = _log_ratio(state, process)
        process.evidence = max(0.0, process.evidence + (-running if process.open else running))
    if process.evidence > state.limit * (process.wait_factor if process.open else 1.0):
        process.due |= CLOSE if process.open else RECUR
    elif process.open and not process.silent and has_lasted(state, process):
        process.due |= SETTLE * (process.gap < (_FAR_MIXED_IN if process.peak > 1 else _MIXED_IN))
    if process.due:
        state.signal |= PROCESS


@kernel
def _log_ratio(state: Struct, process: Struct) -> float:
    share = min(1 / process.gap, 0.5)
    if state.calibrated:
        prior_odds = odds(process)
    else:
        prior_odds = 1e-12
        for j in range(process.first, process.last):
            prior_odds += math.exp(array(state, "component_table")[j].log_weight)
    ratio = process.mass / (max(1 - process.mass, 1e-12) * prior_odds * process.healthy_ratio)
    # Capped, so that a few outliers can neither bring a process back nor keep it open.
    cap = (3.0 if process.open else 1.5) * state.limit / state.min_points
    likelihood = 1 - share + share * min(ratio, process.largest_ratio)
    if likelihood > 2:
        likelihood = min(likelihood, math.exp(cap))
    if not process.open:
        # A ratio that averages over 1 with nothing running would bring the process back by chance.
        process.closed_excess += (likelihood - 1 - process.closed_excess) / _EXCESS_MEMORY
        likelihood /= 1 + max(process.closed_excess, 0.0)
    return math.log(likelihood) if process.open or likelihood > 1 or process.evidence else 0.0
