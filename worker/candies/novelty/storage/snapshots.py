"""A detector as bytes, and back."""

from typing import Any

import numpy as np

from candies.errors import CandiesError, FormatError
from candies.novelty.core.detector import Detector
from candies.novelty.core.state_arrays import fill_arrays, stored_arrays
from candies.novelty.core.whole_state import SCHEMA
from candies.novelty.feature import Feature
from candies.novelty.hosts import host_tables
from candies.novelty.hosts.activity import start_activity
from candies.novelty.life.installation import resume
from candies.novelty.migrations import MIGRATIONS
from candies.novelty.model import Model
from candies.novelty.mutes import Schedule
from candies.novelty.notices import AddedField
from candies.novelty.packing import fill, pack, stored, unpacked
from candies.novelty.parameters import Parameters
from candies.novelty.processes.catalog import Catalog
from candies.novelty.processes.process_table import count_open
from candies.novelty.storage.stored_hosts import fill_hosts, stored_hosts
from candies.novelty.storage.upgrade import upgrade
from candies.novelty.triggers.buffer import relink
from candies.novelty.vector_components import MEMBERS

_SHAPING = {
    "profile": "profile",
    "alpha": "alpha",
    "cells": "cell_count",
    "window": "window_size",
    "moving_average": "average_size",
    "buffer_size": "buffer_size",
}
"""The settings that give the state its shape, and the attribute that holds the effective value of each."""
_ARRAYS = [name for name in SCHEMA.kept_arrays if name not in host_tables.PART.kept_arrays]


def take(detector: Detector) -> bytes:
    state, model = detector.state, detector.model
    return pack(
        "snapshot",
        {
            "system": detector.system,
            "features": detector.features,
            "parameters": vars(detector.parameters),
            "model": _identity(model),
            "collecting": detector.collecting,
            "progress": stored(state.kept),
            "arrays": stored_arrays(state, _ARRAYS),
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
        resume(detector, model, Catalog.from_stored(body["catalog"], model))
        detector.names, detector.contexts = dict(body["names"]), dict(body["contexts"])
        if body.get("hosts"):
            fill_hosts(detector, body["hosts"])
        _fill_state(detector, body)
        if "schedule" in body:
            detector.schedule = Schedule.from_stored(body)
            detector.added = {name: AddedField(**field) for name, field in body["added"].items()}
            detector.load_schedule()
        if "earlier" in body:
            upgrade(detector, body["earlier"])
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
    if body["collecting"]:
        state["store_times"] = np.nan
    state.resize(member_size=MEMBERS if state.value("member_process") else 0)
    fill_arrays(state, arrays)
    if "sensors" in arrays:
        state.set(ignoring=state["sensors"]["ignored"].any())
    if detector.live:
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
