"""A detector as bytes, and back."""

from typing import Any

import numpy as np

from candies.errors import CandiesError, FormatError
from candies.novelty.baseline.spreads import refresh
from candies.novelty.detection.buffer import relink
from candies.novelty.detector import Detector
from candies.novelty.feature import Feature
from candies.novelty.hosts.activity import start_activity
from candies.novelty.installation import resume
from candies.novelty.loading import count_open, follow_offset, refit_size
from candies.novelty.model import Model
from candies.novelty.mutes import Schedule
from candies.novelty.notices import AddedField
from candies.novelty.packing import fill, narrowed, pack, stored, unpacked
from candies.novelty.parameters import Parameters
from candies.novelty.processes.alerts import alert_id
from candies.novelty.processes.catalog import Catalog
from candies.novelty.schema import KEPT
from candies.novelty.storage.hosts import fill_hosts, stored_hosts
from candies.novelty.storage.migrations import MIGRATIONS

_SHAPING = {
    "profile": "profile",
    "alpha": "alpha",
    "cells": "cell_count",
    "window": "window_size",
    "moving_average": "average_size",
    "buffer_size": "buffer_size",
}
"""The settings that give the state its shape, and the attribute that holds the effective value of each."""
_PARTLY_USED = {"store": "collected", "store_times": "collected", "refit_rows": "gathered"}
_COUNTS = ("chi_history", "ring_clock", "buffer_seq", "buffer_origin", "recent_origin")
_OFTEN_UNUSED = ("prototype_rows", "day_profile", "digests", "sensors")


def take(detector: Detector) -> bytes:
    state, model = detector.state, detector.model
    arrays = {name: array for name in KEPT if (array := state.filled(name)) is not None}
    for name, length in _PARTLY_USED.items():
        if name in arrays:
            arrays[name] = arrays[name][: state.head[length]]
    for name in _OFTEN_UNUSED:
        if name in arrays and not arrays[name].view(np.uint8).any():
            del arrays[name]
    for name in _COUNTS:
        if name in arrays:
            arrays[name] = narrowed(arrays[name])
    return pack(
        "snapshot",
        {
            "system": detector.system,
            "features": detector.features,
            "parameters": vars(detector.parameters),
            "model": _identity(model),
            "collecting": detector.collecting,
            "progress": stored(state.kept),
            "arrays": {name: stored(array) for name, array in arrays.items()},
            "catalog": detector.catalog.stored(),
            "names": list(detector.names.items()),
            "contexts": list(detector.contexts.items()),
            "hosts": stored_hosts(detector),
            **detector.schedule.stored(),
            "added": {name: vars(field) for name, field in detector.added.items()},
        },
    )


def restore(snapshot: bytes, model: Model | None, parameters: Parameters | None) -> Detector:
    with unpacked("snapshot", snapshot, MIGRATIONS) as body:
        before = Parameters(**body["parameters"])
        if body["model"] != _identity(model):
            raise FormatError(
                f"the snapshot of system {body['system']!r} was taken with another model than this one"
            )
        features = tuple(Feature(*feature) for feature in body["features"])
        detector = Detector(features, parameters or before, body["system"])
        if not body["collecting"]:
            _check_shape(detector, before)
        without_ids = any("alert" not in entry for entry in body["catalog"]["entries"])
        resume(detector, model, Catalog.from_stored(body["catalog"]))
        detector.names, detector.contexts = dict(body["names"]), dict(body["contexts"])
        if body.get("hosts"):
            fill_hosts(detector, body["hosts"])
        _fill_state(detector, body)
        if "schedule" in body:
            detector.schedule = Schedule.from_stored(body)
            detector.added = {name: AddedField(**field) for name, field in body["added"].items()}
            detector.load_schedule()
        for entry, row in zip(detector.catalog.entries, detector.state["process_table"], strict=True):
            if without_ids and row["open"] and not entry.silent:
                entry.alert = alert_id(detector, entry, "opened", entry.onset_seq)
                entry.since_seq = entry.onset_seq
        if size := detector.state.head.activity_size:
            start_activity(detector.state, features, detector.state.head.activity_window, size)
        return detector


def _fill_state(detector: Detector, body: dict[str, Any]) -> None:
    state, arrays = detector.state, body["arrays"]
    progress = state.kept.copy()
    fill(progress, body["progress"])
    if body["collecting"]:
        collected = int(progress["collected"][0])
        detector.resize_store(max(min(2 * collected, detector.parameters.warmup), collected + 1))
    else:
        detector.stop_collecting()
    state.kept[...] = progress
    if "refit_rows" in arrays:
        state.resize(refit_size=refit_size(detector.baseline))
    state["store_times"] = np.nan
    for name in KEPT.keys() & arrays.keys():
        if (
            target := state[name][: state.head[_PARTLY_USED[name]]] if name in _PARTLY_USED else state[name]
        ).size:
            fill(target, arrays[name])
    state.set(ignoring=state["sensors"]["ignored"].any())
    if detector.live:
        if state.head.calibrated:
            if "tracks" not in arrays:
                follow_offset(state)
            refresh(state.head)
        count_open(state)
        relink(state.head)


def _identity(model: Model | None) -> list[int] | None:
    return [model.version, model.baseline.lineage if model.baseline else 0] if model else None


def _check_shape(detector: Detector, earlier: Parameters) -> None:
    for setting, attribute in _SHAPING.items():
        before, now = getattr(earlier, attribute), getattr(detector.parameters, attribute)
        if before != now:
            raise CandiesError(
                f"the state of system {detector.system!r} was made with {setting} = {before!r}, not {now!r}: "
                "set it back, or start the system afresh"
            )
