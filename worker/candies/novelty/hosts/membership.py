"""Which process a flow belongs to, and whether each host's process is still going on."""

from candies.kernels.compiler import entry, kernel
from candies.kernels.memory import Struct, array
from candies.novelty.hosts.behaviours import PAUSE, WINDOWS
from candies.novelty.processes.process_table import CRITICAL, count_member, has_lasted
from candies.novelty.signals import CLOSE, ESCALATE, HOST, NORMAL, NOVEL, SETTLE

_SUSTAINED = 0.5
"""Of the rate that would hold a tally at its limit. A process that goes on more slowly ends."""
_PACES = 3
"""More keep a slow process open through missed beats, and close it later."""


@kernel
def claim_flow(state: Struct, watch: Struct, decision: Struct) -> bool:
    """Score the flow's tallies, and give it to the process of one of them. Is there such a process?"""
    processes, owner = array(state, "process_table"), -1
    for place in array(state, "touched")[0, : state.touched_size]:
        tally = array(state, "tallies")[place]
        slot = _slot(state, tally) if tally.process else -1
        if slot >= 0:
            process = processes[slot]
            process.until = max(process.until, kept_until(watch, tally, process))
            owner = slot if owner < 0 or not process.silent else owner
            if not process.silent:
                process.peak = max(process.peak, tally.value / tally.limit)
        elif tally.value > tally.mark:
            state.signal |= HOST
        else:
            state.score = decision.score = max(decision.score, tally.value / tally.limit)
    if owner >= 0:
        _give(state, owner, decision)
        decision.label = decision.process
    return owner >= 0


@kernel
def _slot(state: Struct, tally: Struct) -> int:
    """Of its process. If that has been forgotten, the tally is judged afresh."""
    for slot, process in enumerate(array(state, "process_table")):
        if process.code == tally.process and process.open:
            return slot
    tally.process, tally.mark = 0, 0.0
    return -1


@entry
def kept_until(watch: Struct, tally: Struct, process: Struct) -> float:
    """Each flow buys its process time by its amount, up to a pause or a few of its own gaps."""
    bought = tally.amount / (_SUSTAINED * tally.limit) * WINDOWS[tally.measure] * watch.window
    most = max(process.wait_factor * PAUSE * watch.window, _PACES * min(tally.pace, watch.window))
    return float(min(max(process.until, watch.clock) + bought, watch.clock + most))


@kernel
def claim_background(state: Struct, decision: Struct) -> None:
    """An unanswered probe from outside that is no part of anything larger."""
    if state.background < 0:
        state.signal |= HOST
        state.found_background = True
    elif not decision.process:
        _give(state, state.background, decision)


@kernel
def _give(state: Struct, slot: int, decision: Struct) -> None:
    process = array(state, "process_table")[slot]
    decision.status, decision.process = NORMAL if process.silent else NOVEL, process.code
    count_member(state, slot)


@kernel
def watch_open_hosts(state: Struct, watch: Struct, decision: Struct) -> None:
    for process in array(state, "process_table"):
        if process.by_host and process.open:
            process.age += 1
            process.duration += state.elapsed
            if watch.clock > process.until:
                process.due, state.signal = CLOSE, state.signal | HOST
            elif not process.silent:
                state.score = decision.score = max(decision.score, process.peak)
                if has_lasted(state, process):
                    process.due, state.signal = SETTLE, state.signal | HOST
                elif process.peak >= CRITICAL and not process.critical:
                    process.due, state.signal = ESCALATE, state.signal | HOST
