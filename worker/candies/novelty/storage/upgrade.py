"""The part of a snapshot's migration from version 2 that needs the detector and its model."""

from typing import Any

import numpy as np

from candies.kernels.schema import record
from candies.novelty.core.detector import Detector
from candies.novelty.core.installed import start_learning
from candies.novelty.life.alerts import alert_id
from candies.novelty.life.distant_processes import follow_by_distance
from candies.novelty.migrations.views import Views
from candies.novelty.model import Learned
from candies.novelty.packing import fill
from candies.novelty.processes.following import CRITICAL_SIZE
from candies.novelty.processes.process_table import count_open
from candies.novelty.vector_components import step_component

_SHOWN = 0.75
"""In limits. A feature that has reached this in an open process is no fault on top of it."""


def upgrade(detector: Detector, earlier: dict[str, Any]) -> None:
    state = detector.state
    detector.upgraded = detector.parameters.calibrated
    for entry, row in zip(detector.catalog.entries, state["process_table"], strict=True):
        if earlier["without_ids"] and row["open"] and not entry.silent:
            entry.alert, entry.since_seq = (
                alert_id(detector, entry, "opened", entry.onset_seq),
                entry.onset_seq,
            )
        if not (entry.alert or entry.silent):  # It may have been a daily routine, which ran without an alert.
            row["open"] = False
        row["last_time"] = np.nan
    count_open(state)
    if not (detector.live and (learned := detector.baseline.learned)):
        return
    views = None
    if "tracks" in earlier["views"]:
        time = state.head.time
        _take_views(detector, views := Views(earlier["views"], detector.baseline.scaler), earlier)
        state.set(time=time, in_block=0)
    else:  # Version 1, whose components had followed the system by `offset`.
        start_learning(state, learned)
        numbers = slice(state.head.dimensions)
        for followed in (state["mean"], state["vector"], state["tracks"]["drift"]):
            followed[numbers] += state["offset"]
    state["chi_square"]["mean"] = state["chi_square"]["usual"]
    _take_excursions(detector, views, earlier)
    detector.reload()


def _take_views(detector: Detector, views: Views, earlier: dict[str, Any]) -> None:
    state, old, progress = detector.state, views.tracks, np.zeros(1, record(shift_share="f8", stale="i8"))
    fill(progress, earlier["progress"])
    moved = old["settled"] + (progress["shift_share"][0] > 0.5) * old["shift"]
    start_learning(state, Learned(*views.learned(moved)))
    state.set(counting=state.head.counting and state.head.countable and not progress["stale"][0])
    state.set(unfit=progress["stale"][0])
    tracks = state["tracks"]
    tracks["run"], tracks["repeated"] = old["run"], views.bent(old["value"])
    for name in ("reading", "read_at"):
        state["readings"][name] = old[name]
    shift = views.level(moved) - views.level(old["settled"])
    if progress["stale"][0]:  # The mixture has not been refitted to it.
        state["offset"] += shift[: state.head.dimensions]
    for entry in detector.catalog.entries:
        if entry.known.code == earlier["shifted_by"] and shift.any():
            size = np.abs(old["shift"]) / np.sqrt(tracks["variance"] + tracks["noise"])
            entry.way_back = step_component(np.append(-shift, 0 * shift), float(size.max()))


def _take_excursions(detector: Detector, views: Views | None, earlier: dict[str, Any]) -> None:
    state, table = detector.state, detector.state["process_table"]
    old = np.zeros(len(table), record(excursion="b1"))
    if earlier["process_table"]:
        fill(old, earlier["process_table"])
    table["by_distance"] = old["excursion"] & ~table["open"]
    table["wait_factor"][~table["by_host"]] = 1
    # The mixture goes on following only what is mixed in with independent samples, or with a network's flows.
    mixed = (state.head.counting & (table["gap"] > 2)) | table["by_host"] | bool(state.head.activity_size)
    running = np.flatnonzero((old["excursion"] | ~mixed) & table["open"])
    for slot in running[np.argsort(-table["age"][running], kind="stable")].tolist():
        follow_by_distance(state, slot)
        component = detector.catalog.entries[slot].known.component
        table["run_size"][slot] = component.size if component else CRITICAL_SIZE * table["silent"][slot]
    if len(running):
        state["tracks"]["present"] = 1  # So its vectors begin with a step from the usual, as a return will.
        age = table["age"][running].max()
        state.set(run_age=age, usual_rows=age)
        state["stood_out_at"] = views.shown() > _SHOWN if views else 1
        state["stood_out_until"] = age
