"""From format version 2 to 3, whose one vector takes the place of five views."""

import numpy as np

from candies.mixture.posterior import Mixture
from candies.novelty.baseline.scaling import Scaler
from candies.novelty.migrations.views import VIEW_ARRAYS, Views
from candies.novelty.packing import Body
from candies.novelty.vector_components import LEAST_SIZE, VectorComponent, step_component

_DROPPED_FROM_ENTRIES = ("closed_seq", "settlements", "last_onset", "daily_since", "routine")


def migrate_snapshot(body: Body) -> None:
    """What takes the model to convert is left under `earlier`, for `storage.upgrade`."""
    catalog, arrays = body["catalog"], body["arrays"]
    body["earlier"] = {
        "views": {name: arrays.pop(name) for name in VIEW_ARRAYS if name in arrays},
        "progress": body["progress"],
        "process_table": arrays.get("process_table"),
        "shifted_by": catalog.pop("shifted_by", 0),
        "without_ids": any("alert" not in entry for entry in catalog["entries"]),
    }
    del catalog["undecided"]
    for entry in catalog["entries"]:
        for name in _DROPPED_FROM_ENTRIES:
            entry.pop(name, None)
        entry["way_back"] = None
        _migrate_process(entry["known"])
    for request in catalog["pending"]:
        migrate_request(request)


def migrate_request(body: Body) -> None:
    if body["subject"]:
        _migrate_process(body["subject"])


def migrate_model(body: Body) -> None:
    for process in body["processes"]:
        _migrate_process(process)
    if not (baseline := body["baseline"]):
        return
    history, baseline["learned"] = baseline.pop("history", None), None
    if not baseline["calibration"]:
        return
    del baseline["calibration"]["axis_moments"]
    scaler, mixture, owners = (
        Scaler(**baseline["scaler"]),
        Mixture(**body["parts"]["mixture"]),
        body["parts"]["owners"],
    )
    baseline["learned"] = Views(history, scaler).learned()
    for process in body["processes"]:
        if (own := mixture.take(owners == process["code"])).size:
            process["component"] = _component(own, mixture.take(owners == 0), scaler)


def _migrate_process(process: Body) -> None:
    symptom = "amount" if process.get("behaviour") else process.get("symptom", "level")
    process["features"] = [[*feature[:3], symptom] for feature in process["features"]]
    process["component"] = None


def _component(own: Mixture, base: Mixture, scaler: Scaler) -> VectorComponent:
    """Where the vector goes when the rows go from the base components to a process's own."""
    (mean, covariance), (usual, spread) = own.moments(), base.moments()
    offset = np.zeros(2 * len(scaler.sources))
    offset[: len(mean)] = mean - usual
    size = np.abs(scaler.linear(mean) - scaler.linear(usual)) / np.sqrt(spread.diagonal())
    return step_component(offset, float(size.max()) + LEAST_SIZE, covariance / 4)
