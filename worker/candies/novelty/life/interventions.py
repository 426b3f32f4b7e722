"""What reaches a detector between two samples: a model, or a mute. Either may close alerts.

Those wait in the catalog's `unsent` for the caller to take, since no row raised them.
"""

from collections.abc import Iterable

import numpy as np

from candies.novelty.baseline.blocks import restart_vector
from candies.novelty.core.detector import Detector
from candies.novelty.events import Reason
from candies.novelty.life.alerts import closing_alert
from candies.novelty.life.host_processes import end_host_process
from candies.novelty.life.installation import take_model
from candies.novelty.life.transitions import Transitions
from candies.novelty.model import Model
from candies.novelty.mutes import Mute
from candies.novelty.processes.following import CRITICAL_SIZE
from candies.novelty.processes.process_table import CRITICAL
from candies.novelty.signals import DECISION, FIT
from candies.novelty.triggers.clusters import drop_buffered


def install(detector: Detector, model: Model) -> bool:
    """Go on with a newer model. Afterwards an alert stands for just those processes that alarm."""
    catalog, old = detector.catalog, detector.model
    rows = detector.state["process_table"].copy()
    alerted = [(entry, rows[slot]) for slot, entry in enumerate(catalog.entries) if entry.alert]
    if not take_model(detector, model):
        return False
    for entry, row in alerted:
        reason: Reason = "labelled"
        if not any(entry is kept for kept in catalog.entries):
            reason = "forgotten" if model.continues(old) else "replaced" if model.baseline else "relearned"
        elif not entry.silent:
            continue
        catalog.unsent.append(closing_alert(detector, entry, reason, row))
    at = _between_samples(detector)
    for slot in np.flatnonzero(detector.state["process_table"]["open"]).tolist():
        entry, row = at.process(slot)
        if not (entry.silent or entry.alert):  # It was benign until now.
            critical = row["run_size"] >= CRITICAL_SIZE if row["by_distance"] else row["peak"] >= CRITICAL
            row["unpaged"] = False
            at.raise_alert(slot, "recurred", entry.known, critical, [], f" {model.version}")
        elif entry.alert and entry.known.verdict == "malicious" and not entry.critical:
            at.escalate(slot, entry.known, f" {model.version}")
    catalog.unsent += at.alerts
    return True


def close_all(detector: Detector, reason: Reason) -> None:
    at, table = _between_samples(detector), detector.state["process_table"]
    for slot in np.flatnonzero(table["open"]).tolist():
        if table["by_host"][slot]:
            end_host_process(at, slot, reason)
        else:
            at.close(slot, reason)
            table["due"][slot] = FIT * table["by_distance"][slot]  # Only a sample can bring a request.
            if table["by_distance"][slot]:
                drop_buffered(detector.state, detector.catalog.entries[slot].since_seq)
    at.drop_misfit()
    detector.catalog.unsent += at.alerts
    detector.revision += 1


def follow_mutes(detector: Detector, published: Iterable[Mute], caught_up: bool) -> bool:
    """`caught_up` says that the next sample was sent about now, and is none of a backlog. Any change?"""
    if changed := detector.schedule.follow(published, caught_up):
        _switch(detector)
    return changed


def review_mutes(detector: Detector, time: float, stamp: float) -> None:
    """Before a sample that may begin or end a mute. Without a time of its own it has Kafka's `stamp`."""
    detector.schedule.review(stamp if np.isnan(time) else time, stamp, float(detector.state.head.last_time))
    _switch(detector)


def _switch(detector: Detector) -> None:
    state, was_muted = detector.state, detector.state.head.muted
    detector.load_schedule()
    detector.revision += 1
    if state.head.muted and not was_muted:
        close_all(detector, "muted")
    elif was_muted and not state.head.muted and state.head.smoothed:
        state.set(far_sum=0)
        restart_vector(state)
        state["tracks"]["run"] = np.minimum(state["tracks"]["run"], 0)


def _between_samples(detector: Detector) -> Transitions:
    """Its alerts have the number and the time of the last sample."""
    decision = np.zeros(1, DECISION)[0]
    decision["seq"] = max(detector.seq - 1, 0)
    return Transitions(detector, 0, 0, decision)
