"""Opening and ending the processes that the distance trigger finds."""

import numpy as np

from candies.kernels.state import State
from candies.novelty.baseline.blocks import learn_residuals
from candies.novelty.baseline.covariance import STUCK
from candies.novelty.baseline.smoothing import SPAN
from candies.novelty.events import Event
from candies.novelty.life.asking import ask_for_vectors, ask_to_list
from candies.novelty.life.settling import is_growing, settle_vectors
from candies.novelty.life.symptoms import read_onset
from candies.novelty.life.transitions import Transitions
from candies.novelty.processes.following import CRITICAL_SIZE
from candies.novelty.processes.process_table import count_open
from candies.novelty.processes.recognition import recognise
from candies.novelty.triggers.clusters import drop_buffered
from candies.novelty.vector_components import MEMBERS, ONSET


def open_distant(at: Transitions) -> None:
    """The trigger has fired, or the newest open process does not account for the sample."""
    state, table = at.detector.state, at.detector.state["process_table"]
    running, feature = distant_slots(state), int(state.head.found_feature)
    counted = np.flatnonzero(table["open"] & ~(table["by_distance"] | table["by_host"] | table["silent"]))
    if not running and len(counted) and state.head.counting:
        # Its far rows never reach the vector, so what has fired is the near side of the same change.
        follow_by_distance(state, int(counted[table["age"][counted].argmin()]))
        return
    if feature >= 0:
        at.requests += ask_for_vectors(at.detector, running[-1])
        state["taken"] = (state["stood_out_at"] > 0) & (state["stood_out_at"] <= state.head.run_age - SPAN)
    elif running:  # It is silent, and has been outgrown.
        feature = int(table["feature"][running[-1]])
        at.close(running[-1], "ended")
    if not state.head.distant:
        _begin_run(state)
    _open(at, recognise(state.head), feature)


def _open(at: Transitions, slot: int, feature: int) -> None:
    detector, state = at.detector, at.detector.state
    onset, size = read_onset(detector), float(state.head.size)
    seqs, origins = onset.seqs, state["recent_origin"][onset.seqs % state.head.recent_size]
    event: Event = "opened" if slot < 0 else "recurred"
    if slot < 0:
        slot = at.enter(at.described(onset.features, onset.region), int(seqs[0]))
        detector.reload()
    entry, row = at.process(slot)
    _follow(state, slot, feature)
    row["age"], row["run_size"], row["unpaged"] = 0, size, entry.silent and feature < 0
    first = state["latest_residuals"][seqs[seqs > at.seq - ONSET] % ONSET]  # It began before it was seen.
    state["members"][: len(first)] = first
    state.set(members_kept=len(first), members_offered=len(first))
    entry.onset_seq, entry.onset_clock = int(seqs[0]), state.head.clock
    now = at.described(onset.features, onset.region, entry.known)
    at.begin(slot, event, now, size >= CRITICAL_SIZE, seqs, origins, int(seqs[0]))
    state.set(far_sum=state.head.far_sum / 2 if entry.silent else 0)
    if entry.silent:
        at.decision["score"] = state.head.score = 1.0
    if not entry.way_back:
        row["samples"] += len(seqs)
        at.claim(slot)
    if event == "opened":
        at.requests.append(ask_to_list(detector, slot))


def distant_slots(state: State) -> list[int]:
    """The open processes that the distance follows, the newest last."""
    rows = state["process_table"][["open", "by_distance", "age"]].tolist()
    ages = {slot: age for slot, (running, distant, age) in enumerate(rows) if running and distant}
    return sorted(ages, key=lambda slot: (-ages[slot], -slot))


def follow_by_distance(state: State, slot: int) -> None:
    """Take over an open process from the mixture."""
    if not state.head.distant:
        _begin_run(state)
    _follow(state, slot, -1)
    row = state["process_table"][slot]
    row["run_size"], row["unpaged"] = 0, False
    count_open(state)


def _begin_run(state: State) -> None:
    state["taken"] = state["stood_out_at"] = 0
    state.set(run_age=0, usual_rows=0, remote_rows=0)


def _follow(state: State, slot: int, feature: int) -> None:
    row = state["process_table"][slot]
    row["by_distance"], row["feature"], row["quiet"] = True, feature, 0
    _gather(state, int(row["code"]))


def _gather(state: State, code: int) -> None:
    """Keep the next vectors for this process; with 0, for none."""
    state.resize(member_size=MEMBERS if code else 0)
    state.set(member_process=code, members_kept=0, members_offered=0, member_stride=1)
    state.set(members_to_settle=3 * SPAN)


def escalate_distant(at: Transitions, slot: int) -> None:
    onset, state = read_onset(at.detector), at.detector.state
    # On-call must have time to see it, so the wait to settle starts again.
    wait = min(at.process(slot)[1]["age"], state.head.settle_untimed)
    state.set(members_to_settle=max(state.head.members_offered + wait, state.head.members_to_settle))
    at.escalate(slot, at.described(onset.features, onset.region, at.process(slot)[0].known))


def end_distant(at: Transitions, slot: int) -> None:
    """The adapter gets its vectors. Unless an operator has called it a fault, the baseline does too."""
    state, (entry, row) = at.detector.state, at.process(slot)
    # Of a malicious run that has lasted, most may have been some other change.
    if not (row["malicious"] and state.head.members_offered > MEMBERS and entry.known.component):
        at.requests += ask_for_vectors(at.detector, slot)
    at.close(slot, "ended")
    fault = row["malicious"] or (entry.known.label and not entry.silent)
    if not (fault or row["settled"] or state.head.distant or state["taken"].any()):
        _teach(state, entry.recurrences > 0)
    _after_closing(state, entry.since_seq)


def _teach(state: State, again: bool) -> None:
    """A brief run is taught as it was. Of a lasting one only the spread is, so that its return still pages.

    A process that has come before counts as brief for longer, so that one which keeps coming gets quieter.
    """
    members = state["members"][: state.head.members_kept]
    if len(members := members[(members != STUCK).all(axis=1)]):
        lasting = min(state.value("members_offered") / (2 * MEMBERS if again else MEMBERS), 1.0)
        learn_residuals(state.head, members - lasting * members.mean(axis=0))


def settle_distant(at: Transitions) -> None:
    """All that are open have lasted. The oldest stands for the change."""
    state, running = at.detector.state, distant_slots(at.detector.state)
    if not at.process(running[-1])[1]["critical"] and is_growing(state):  # It may yet reach on-call.
        state.set(members_to_settle=state.head.members_offered + MEMBERS)
        return
    at.requests += ask_for_vectors(at.detector, running[-1])
    entry, size = at.process(running[0])[0], float(state["process_table"]["run_size"][running].max())
    for slot in running:
        at.close(slot, "settled")
    settle_vectors(at.detector, entry, size)
    _after_closing(state, entry.since_seq)


def _after_closing(state: State, since: int) -> None:
    running, table = distant_slots(state), state["process_table"]
    if not running or table["feature"][running[-1]] < 0:
        state["taken"] = False
    newest = int(table["code"][running[-1]]) if running else 0
    if newest != state.head.member_process:
        _gather(state, newest)
    if not running:
        state.set(far_sum=0)
        if state.head.counting:
            drop_buffered(state, since)
