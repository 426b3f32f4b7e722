"""From format version 1 to 2."""

from typing import Any

import numpy as np

from candies.kernels.schema import record
from candies.mixture.posterior import Mixture
from candies.novelty.baseline.smoothing import RESTS
from candies.novelty.migrations.views import LEVEL, ROWS, VIEW_SPAN, VIEWS, WEAR
from candies.novelty.packing import Body, stored
from candies.novelty.parameters import Parameters

_PROGRESS_1 = (
    "seq:i8 collected:i8 clock:i8 horizon:i8 inserted:i8 kept:i8 buffered:i8 claims:i8 counted:i8 surge:f8 "
    "surge_size:i8 far_surge:f8 far_size:i8 review_at:i8 undecided_component:i8 drift_rate:f8 "
    "buffer_nu:f8 open_share:f8 nu_2snd:f8 average_novelty:f8 misfit:i8"
)
_ARRAYS_1 = {
    "process_table": "code:i4 first:i4 last:i4 open:b1 silent:b1 waiting:b1 due:u1 samples:i8 last_seq:i8 "
    "next_refinement:i8 gap:f8 elapsed:f8 wait_factor:f8 healthy_ratio:f8 largest_ratio:f8 closed_excess:f8 "
    "evidence:f8 mass:f8",
    "chi_square": "seen:i8 squares:i8 total:i8 usual:f8 novelty:f8 log_boosted:f8",
    "cells": "total:u4 excess:u4 start:u4",
    **dict.fromkeys(("store", "offset", "axis_moments", "axis_trends"), "f8"),
    **dict.fromkeys(("ring", "recent", "claimed"), "f4"),
    **dict.fromkeys(("ring_clock", "buffer_seq", "buffer_origin", "recent_origin"), "i8"),
    **dict.fromkeys(("recent_process", "claimed_process"), "i4"),
    **dict.fromkeys(("ring_host_clock", "host_clocks"), "u4"),
    **dict.fromkeys(("ring_host", "chi_window"), "u1"),
    "chi_counts": "u2",
}
_DROPPED_1 = (
    *("far", "burstiness", "remote_burstiness", "surge_burstiness", "cell_burstiness", "shift_burstiness"),
    *("run_length", "persistence", "interleaved", "drift_rate", "wander", "unseen_share"),
    *("host_tails", "host_clocks", "reference_hosts", "reference_host_clocks"),
)
_CELLS_1 = 56
"""Of each component. The first was its share of the stream."""
_CONSTANT_KNEE_1 = 0.25
_FIRST_WEIGHT = 100.0
"""In samples: of the moments that a mixture gives, against those that the system's samples will."""


def migrate_snapshot(body: Body) -> None:
    types = _ARRAYS_1 | {"chi_history": "u2" if Parameters(**body["parameters"]).window_size < 256 else "u4"}
    if "cells" in body["arrays"]:
        cells = np.frombuffer(body["arrays"]["cells"], "<u4").reshape(-1, _CELLS_1, 3)
        body["arrays"]["cells"] = cells[:, 1:].tobytes()
    body["arrays"] = {name: (types[name], content) for name, content in body["arrays"].items()}
    body["progress"], body["catalog"] = (_PROGRESS_1, body["progress"]), body.pop("ledger")
    for entry in body["catalog"]["entries"]:
        del entry["grown_seq"]
        entry["provisional"], entry["sent"] = entry.pop("sketches"), entry.pop("taught")
    body["catalog"]["undecided"] = body["catalog"].pop("doubt")
    for request in body["catalog"]["pending"]:
        migrate_request(request)


def migrate_request(body: Body) -> None:
    del body["gain"]


def migrate_model(body: Body) -> None:
    if not (baseline := body["baseline"]):
        return
    scaler, calibration = baseline["scaler"], baseline["calibration"]
    constant = (scaler["knees"] == _CONSTANT_KNEE_1) & bool(calibration)
    scaler["counters"] = np.zeros(len(body["features"]), int)
    scaler["roundings"] = constant * 2.0**-22 * np.abs(scaler["centers"])
    if calibration:
        old = {name: calibration.pop(name) for name in _DROPPED_1}
        calibration["fitted_rows"] = int(old["host_clocks"].sum())
        calibration["cell_counts"] = calibration["cell_counts"][:, 1:]
        dependent = old["persistence"] > 1 or not old["interleaved"] or old["burstiness"] > 1.5
        base = Mixture(**body["parts"]["mixture"]).take(body["parts"]["owners"] == 0)
        baseline["history"] = _history_from(
            base, baseline["category_prior"], scaler["logarithmic"], dependent
        )


def _history_from(base: Mixture, category_prior: Any, counts: Any, dependent: bool) -> Body:
    """Version 1 has no views. The level starts from the mixture's moments, and the others from nothing."""
    (mean, covariance), surprises = base.moments(), -np.log(category_prior)
    usual_surprise = (category_prior * surprises).sum(axis=1)
    variances = np.append(0 * mean, (category_prior * surprises**2).sum(axis=1) - usual_surprise**2)
    rows = np.diag(variances)
    rows[: len(mean), : len(mean)] = covariance
    level = rows if dependent else rows / VIEW_SPAN
    means, spreads = np.zeros((2, VIEWS, len(rows)))
    table = np.zeros(VIEWS, record(count="f8"))
    tracks = np.zeros(len(rows), record(noise="f8", origin="f8", variance="f8", longest_run="i8"))
    for view, covariance in ((LEVEL, level), (WEAR, level), (ROWS, rows)):
        means[view], spreads[view] = np.append(mean, usual_surprise), covariance.diagonal()
        table["count"][view] = _FIRST_WEIGHT
    tracks["noise"], tracks["origin"] = np.clip(rows.diagonal() / 100, 1e-6, 0.01), means[LEVEL]
    tracks["variance"], tracks["longest_run"][: len(mean)] = rows.diagonal(), counts * RESTS
    arrays = {
        "view_means": means,
        "view_variances": spreads,
        "level_covariance": level,
    }
    return {name: stored(array) for name, array in (arrays | {"view_table": table, "tracks": tracks}).items()}
