"""What follows a kernel's signal."""

import numpy as np

from candies.novelty import signals
from candies.novelty.life.asking import ask_for_unsent, ask_for_vectors
from candies.novelty.life.counted_processes import open_cluster, recur, report_misfit
from candies.novelty.life.distant_processes import (
    end_distant,
    escalate_distant,
    open_distant,
    settle_distant,
)
from candies.novelty.life.host_processes import judge_hosts
from candies.novelty.life.review import review
from candies.novelty.life.settling import settle_rows
from candies.novelty.life.transitions import Transitions
from candies.novelty.notices import pause_notice
from candies.novelty.triggers.clusters import take_cluster


def react(at: Transitions) -> None:
    """Respond to the sample that raised a signal."""
    detector, state = at.detector, at.detector.state
    signal, cluster = state.head.signal, None
    if signal & signals.HOST:
        judge_hosts(at)
    if signal & signals.HOST_REVIEW:
        detector.review_hosts()
    if signal & signals.STORE_FULL:
        at.requests += detector.store_full()
    elif signal & signals.CLUSTER:
        cluster = take_cluster(state)
    elif signal & signals.DENSE:
        cluster = review(detector, state.head.found_component)
    elif signal & signals.MISFIT:
        report_misfit(at)
    if cluster:
        open_cluster(at, cluster)
    if signal & signals.PROCESS:
        for slot in np.flatnonzero(state["process_table"]["due"]).tolist():
            _do_what_is_due(at, slot)
    # Another event at this sample may account for the distance. If not, it signals again.
    if signal & signals.DISTANT and not (cluster or signal & signals.PROCESS):
        open_distant(at)
    if signal & signals.TIMED:
        state.resize(calendar_size=state.head.smoothed)
    if signal & signals.SENSORS:
        detector.tell(detector.sensors.review())
    if signal & signals.PAUSE_ENDED:
        detector.tell([pause_notice(detector.system, state)])
    state.set(signal=0)
    detector.revision += bool(at.alerts or at.requests)
    at.decision["nu_2snd"], at.decision["alarm"] = state.head.nu_2snd, state.head.open_processes > 0


def _do_what_is_due(at: Transitions, slot: int) -> None:
    row = at.process(slot)[1]
    due, row["due"], distant = row["due"], 0, row["by_distance"]
    if due & signals.ESCALATE:
        escalate_distant(at, slot)
    if due & signals.FIT and distant:
        at.requests += ask_for_vectors(at.detector, slot)
    if due & signals.CLOSE and distant:
        end_distant(at, slot)
    elif due & signals.CLOSE:
        at.close(slot, "ended")
    elif due & signals.SETTLE and distant:
        settle_distant(at)
    elif due & signals.SETTLE:
        at.close(slot, "settled")
        settle_rows(at.detector, at.process(slot)[0])
    elif due & signals.RECUR:
        recur(at, slot)
    if due & (signals.FIT | signals.CLOSE):
        at.requests += ask_for_unsent(at.detector, slot)
