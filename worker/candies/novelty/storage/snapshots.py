"""A detector as bytes, and back."""

import numpy as np

from candies.errors import CandiesError, FormatError
from candies.novelty.detection.buffer import relink
from candies.novelty.detector import Detector
from candies.novelty.feature import Feature
from candies.novelty.kernels.fields import KEPT, PROGRESS
from candies.novelty.kernels.loading import count_open
from candies.novelty.model import Model
from candies.novelty.parameters import Parameters
from candies.novelty.processes.catalog import Catalog
from candies.novelty.storage.packing import pack, unpacked

_SHAPING = {
    "profile": "profile",
    "alpha": "alpha",
    "cells": "cell_count",
    "window": "window_size",
    "moving_average": "average_size",
    "buffer_size": "buffer_size",
}
"""The settings that give the state its shape, and the attribute that holds the effective value of each."""


def take(detector: Detector) -> bytes:
    state, model = detector.state, detector.model
    arrays = {name: array for name in KEPT if (array := state.filled(name)) is not None}
    if "store" in arrays:
        arrays["store"] = arrays["store"][: state.head.collected]
    if "chi_history" in arrays:
        arrays["chi_history"] = arrays["chi_history"].astype(_history_type(detector.parameters))
    return pack(
        "snapshot",
        {
            "system": detector.system,
            "features": detector.features,
            "parameters": vars(detector.parameters),
            "model": _identity(model),
            "collecting": detector.collecting,
            "progress": state.header_bytes()[: PROGRESS.itemsize].tobytes(),
            "arrays": {name: array.tobytes() for name, array in arrays.items()},
            "ledger": detector.catalog.stored(),
            "names": list(detector.names.items()),
            "contexts": list(detector.contexts.items()),
        },
    )


def restore(snapshot: bytes, model: Model | None, parameters: Parameters | None) -> Detector:
    with unpacked("snapshot", snapshot) as body:
        stored = Parameters(**body["parameters"])
        if body["model"] != _identity(model):
            raise FormatError(
                f"the snapshot of system {body['system']!r} was taken with another model than this one"
            )
        features = tuple(Feature(*feature) for feature in body["features"])
        detector = Detector(features, parameters or stored, body["system"])
        if not body["collecting"]:
            _check_shape(detector, stored)
        detector.resume(model, Catalog.from_stored(body["ledger"]))
        detector.names, detector.contexts = dict(body["names"]), dict(body["contexts"])
        progress, state = np.frombuffer(body["progress"], PROGRESS, 1), detector.state
        if body["collecting"]:
            collected = int(progress["collected"][0])
            detector.resize_store(max(min(2 * collected, detector.parameters.warmup), collected + 1))
        else:
            detector.stop_collecting()
        state.header_bytes()[: PROGRESS.itemsize] = progress.view(np.uint8)
        for name in KEPT:
            target = state["store"][: state.head.collected] if name == "store" else state[name]
            if target.size:
                dtype = _history_type(stored) if name == "chi_history" else target.dtype
                target[...] = np.frombuffer(body["arrays"][name], dtype).reshape(target.shape)
        if detector.live:
            count_open(state)
            relink(state.address)
        return detector


def _identity(model: Model | None) -> list[int] | None:
    return [model.version, model.baseline.lineage if model.baseline else 0] if model else None


def _history_type(parameters: Parameters) -> str:
    """Σb² is at most ω², so the usual window needs only half the bytes."""
    return "<u2" if parameters.window_size < 256 else "<u4"


def _check_shape(detector: Detector, stored: Parameters) -> None:
    for setting, attribute in _SHAPING.items():
        before, now = getattr(stored, attribute), getattr(detector.parameters, attribute)
        if before != now:
            raise CandiesError(
                f"the state of system {detector.system!r} was made with {setting} = {before!r}, not {now!r}: "
                "set it back, or start the system afresh"
            )
