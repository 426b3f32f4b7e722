"""Following the processes that the distance has opened: they claim samples, worsen, end or settle."""

from candies.kernels.compiler import kernel
from candies.kernels.memory import Struct, array
from candies.kernels.schema import Part
from candies.novelty.baseline.blocks import BLOCK, learn
from candies.novelty.baseline.smoothing import SPAN
from candies.novelty.processes.process_table import count_member, has_lasted, is_old
from candies.novelty.processes.recognition import LARGER, claimant, has_left, measure_size
from candies.novelty.signals import CLOSE, DISTANT, ESCALATE, FIT, NORMAL, NOVEL, PROCESS, SETTLE
from candies.novelty.triggers.distance import weigh_distance
from candies.novelty.vector_components import LEAST_SIZE, MEMBERS, ONSET

_GOES_ON = 0.85
"""In extents: an open process goes on beyond this. A higher one flaps more, and a lower one ends later."""
REST = 15
"""Samples within that limit which end a process; more as a fast stream's blocks grow. Fewer split faults."""
_REST_FOR_CLUSTER = 4 * REST
"""Among independent samples it may be mixed in with usual ones, and needs time to form a cluster."""
CRITICAL_SIZE = 20.0
"""In a feature's standard deviations: a process that goes this far is critical."""
_SPREADING = 30
"""Samples in which a process may spread to further features, and still be the same thing."""
_STANDS_OUT, _ON_TOP = 0.75, 1.5
"""In extents. A feature that goes from the first to the second within a span is a fault on top."""
_FORGOTTEN = 100
"""Samples. A feature that has been back for this long can show a fault on top again."""

PART = Part(
    kept={
        "run_age": "i8",  # samples since the oldest open one began
        "usual_rows": "i8",  # of those, the ones in the mixture's regions, and the ones far beyond them
        "remote_rows": "i8",
        "member_process": "i8",  # the code of the one whose vectors are kept
        "members_kept": "i8",
        "members_offered": "i8",
        "member_stride": "i8",
        "members_to_settle": "i8",
    },
    derived={"found_feature": "i8"},
    sizes=("member_size",),
    kept_arrays={
        "members": ("<f4", ("member_size", "vector_size")),  # as residuals
        "latest_residuals": ("<f4", (ONSET, "vector_size")),  # by their samples' numbers, to begin them with
        "stood_out_at": ("<i8", ("smoothed",)),  # the `run_age` at which each feature began to, or 0
        "stood_out_until": ("<i8", ("smoothed",)),
    },
)


@kernel
def watch_distance(state: Struct, decision: Struct, remote: bool) -> float:
    """Learn the current vector, or signal it, or give it to an open process. Returns its score.

    `remote` says that the mixture, while it holds, finds the row far beyond its regions.
    """
    latest, residual = array(state, "latest_residuals")[state.seq % ONSET], array(state, "residual")
    for e in range(state.vector_size):
        latest[e] = residual[e]
    if state.distant:
        return _follow_all(state, decision, remote)
    score = 0.0 if state.watching else weigh_distance(state)
    if score > 1:
        state.signal, state.found_feature = state.signal | DISTANT, -1
    else:
        learn(state)
    return score


@kernel
def _follow_all(state: Struct, decision: Struct, remote: bool) -> float:
    processes = array(state, "process_table")
    score = max(state.prompt_score, state.distance / (_GOES_ON * state.extent))
    state.run_age += 1
    state.remote_rows += remote
    state.usual_rows += not state.outside
    measure_size(state)
    owner = newest = -1
    lasted = True
    for slot, process in enumerate(processes):
        if process.open and process.by_distance:
            if newest < 0 or process.age < processes[newest].age:
                newest = slot
            beyond = _deviation(state, process.feature) > 1 if process.feature >= 0 else score > 1 or remote
            # A malicious one never settles, so only what was labelled may keep it open for long.
            if process.malicious and is_old(state, process):
                beyond = beyond and not has_left(state, slot)
            if _goes_on(state, process, beyond) and (owner < 0 or process.age < processes[owner].age):
                owner = slot
            lasted &= has_lasted(state, process) and not process.due
    if _is_another(state, processes[newest]):
        state.signal |= DISTANT
    elif owner >= 0:
        _give(state, owner, decision, owner == newest, remote)
    if lasted and owner >= 0 and state.members_offered >= state.members_to_settle and not state.signal:
        processes[newest].due |= SETTLE
        state.signal |= PROCESS
    return float(score if state.open_processes else min(score, 1.0))


@kernel
def _goes_on(state: Struct, process: Struct, beyond: bool) -> bool:
    process.quiet = 0 if beyond else process.quiet + 1
    few = state.counting and 0 < state.remote_rows < 2 * state.min_points
    if process.quiet >= max(_REST_FOR_CLUSTER * few, REST * state.block_size // BLOCK):
        process.due |= CLOSE
        state.signal |= PROCESS
    return beyond


@kernel
def _deviation(state: Struct, d: int) -> float:
    """Of one feature's level or roughness, in extents."""
    residual, spreads, e = array(state, "residual"), array(state, "spreads"), state.smoothed + d
    return float(max(abs(residual[d]) / spreads[d], abs(residual[e]) / spreads[e]) / state.extent)


@kernel
def _is_another(state: Struct, newest: Struct) -> bool:
    """Does the sample show something that the newest process does not account for? Sets `found_feature`."""
    state.found_feature, stood_out_at = -1, array(state, "stood_out_at")
    stood_out_until = array(state, "stood_out_until")
    for d in range(state.smoothed):
        deviation = _deviation(state, d)
        if deviation > _STANDS_OUT:
            if not stood_out_at[d] or state.run_age - stood_out_until[d] > _FORGOTTEN:
                stood_out_at[d] = state.run_age
            stood_out_until[d] = state.run_age
        fresh = stood_out_at[d] > max(state.run_age - newest.age + _SPREADING, state.run_age - SPAN)
        if fresh and deviation > _ON_TOP and not newest.unpaged:
            state.found_feature = d
            return True
    if not newest.unpaged:
        return bool(newest.silent and state.size > LARGER * newest.run_size)
    if weigh_distance(state) <= 1:
        return False
    slot = claimant(state)
    state.far_sum /= 2
    return bool(slot < 0 or not array(state, "process_table")[slot].silent)


@kernel
def _give(state: Struct, slot: int, decision: Struct, newest: bool, remote: bool) -> None:
    process = array(state, "process_table")[slot]
    if newest:
        if _keep_member(state) and not array(state, "claimants")[slot].size:
            process.due |= FIT
        if not process.silent:
            process.run_size = max(process.run_size, state.size)
            process.due |= ESCALATE * (state.size >= CRITICAL_SIZE and not process.critical)
        state.signal |= PROCESS * (process.due > 0)
    # The vector lags. Where single rows show the process, one that shows nothing is not its own.
    usual = newest and state.size < LEAST_SIZE < process.run_size / 2 and not (remote or state.stuck_features)
    if not (usual or process.settled or decision.process):
        decision.status = NORMAL if process.silent else NOVEL
        decision.process = decision.label = process.code
        count_member(state, slot)


@kernel
def _keep_member(state: Struct) -> bool:
    """Keep the first ONSET vectors, and then one in `member_stride`. Is the store full for the first time?"""
    members, residual = array(state, "members"), array(state, "residual")
    state.members_offered += 1
    if state.members_offered % state.member_stride:
        return False
    if state.members_kept == MEMBERS:
        state.members_kept, state.member_stride = (ONSET + MEMBERS) // 2, 2 * state.member_stride
        for place in range(ONSET, state.members_kept):
            for e in range(state.vector_size):
                members[place, e] = members[2 * place - ONSET + 1, e]
    for e in range(state.vector_size):
        members[state.members_kept, e] = residual[e]
    state.members_kept += 1
    return bool(state.members_offered == MEMBERS)


@kernel
def may_be_mixed_in(state: Struct) -> bool:
    """Have the rows since the open process began been usual ones and remote ones, with few between?"""
    between = state.run_age - state.usual_rows - state.remote_rows
    return bool(
        5 * state.usual_rows >= state.run_age and between <= state.remote_rows <= 4 * state.min_points
    )
