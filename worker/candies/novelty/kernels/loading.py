"""Writing a model and the parameters into the kernels' tables."""

import numpy as np
from scipy.special import chdtri

from candies.mixture.gaussian import LOG_TWO_PI, Array, log_determinants
from candies.mixture.posterior import concatenate
from candies.novelty.baseline.geometry import principal_whiteners
from candies.novelty.baseline.limits import calibrated_limits, evidence_limit
from candies.novelty.detection.chi_square import reaverage
from candies.novelty.detection.edges import theoretical_edges
from candies.novelty.kernels.fields import CATEGORY_SLOTS, CLAIMED, KEPT, PROGRESS, RECENT, REFERENCE
from candies.novelty.kernels.state import State
from candies.novelty.model import Components, Model
from candies.novelty.parameters import Parameters
from candies.novelty.processes.catalog import Catalog
from candies.novelty.processes.components import overreach, process_rho

_CHI_SQUARE_ARRAYS = [name for name, (_, axes) in KEPT.items() if axes[0] == "tested"]
_SKETCH = -1
_MOST_GAIN = 10.0
_WANDER_RATE = 1 / 20
_WANDER_STEP = _STANDS_OUT = 2.0
_FIRST_GAP = 4.0
FIRST_REFINEMENT = 32


def load_baseline(state: State, model: Model, parameters: Parameters) -> None:
    """Start afresh on the model's warm-up. Only the count of samples carries over."""
    baseline, parts = model.fitted()
    scaler, calibration = baseline.scaler, baseline.calibration
    dimensions, categorical, base = scaler.dimensions, len(scaler.vocabulary), len(baseline.conclusions)
    state.resize(store_size=0, dimensions=0, point_size=0, tested=0, guarded=0, processes=0, claimed_size=0)
    state.set(**{name: 0 for name in PROGRESS.names or () if name != "seq"})
    state.resize(
        dimensions=dimensions,
        categorical=categorical,
        point_size=dimensions + categorical,
        slots=categorical * CATEGORY_SLOTS,
        base=base,
        classes=len(baseline.classes),
        dense_cells=parts.edges.shape[1],
        window=parameters.window_size,
        average_size=parameters.average_size,
        buffer_size=parameters.buffer_size,
        link_words=-(-parameters.buffer_size // 64),
        ring_size=parameters.buffer_size + (REFERENCE if calibration else 0),
        guarded=base if calibration else 0,
        recent_size=RECENT if calibration else 0,
    )
    state["columns"], state["vocabulary"] = scaler.columns(), scaler.vocabulary
    state["conclusions"] = baseline.conclusions
    state.set(
        calibrated=calibration is not None,
        follow_drift=parameters.follow_drift,
        seed=parameters.seed,
        min_points=parameters.min_points,
        critical=chdtri(parts.edges.shape[1] - 1, parameters.significance),
        epsilon_squared=(parameters.epsilon or (calibration.epsilon if calibration else 2.0)) ** 2,
        limit=evidence_limit(parameters.false_alert_interval),
        burstiness=1.0,
    )
    if calibration:
        _load_calibration(state, model, parameters)


def _load_calibration(state: State, model: Model, parameters: Parameters) -> None:
    baseline, parts = model.fitted()
    calibration, base = baseline.calibration, parts.of(0)
    assert calibration is not None
    state.set(**calibrated_limits(calibration, baseline.scaler.dimensions, parameters.false_alert_interval))
    state.set(
        reach_squared=(parameters.epsilon or calibration.reach) ** 2,
        suspicious_share=calibration.suspicious_share,
        far=calibration.far,
        remote=calibration.remote,
        drift_rate=calibration.drift_rate,
        clock=baseline.samples,
        counted=calibration.cell_counts[:, 0].sum(),
    )
    rows = calibration.reference_rows[-len(state["ring_clock"]) :]
    complete = len(rows) == len(calibration.reference_rows)
    state.set(
        inserted=len(rows), kept=len(rows), horizon=calibration.reference_start if complete else rows[0]
    )
    state["ring"][:, : len(rows)] = calibration.reference[len(calibration.reference) - len(rows) :].T
    state["ring_clock"][: len(rows)], state["host_clocks"] = rows, calibration.host_clocks
    state["ring_host"][: len(rows)] = calibration.reference_hosts[-len(state["ring_host"]) :]
    state["ring_host_clock"][: len(rows)] = calibration.reference_host_clocks[-len(state["ring_host"]) :]
    state["cells"]["total"], state["axis_moments"] = calibration.cell_counts, calibration.axis_moments
    state["recent_process"] = np.iinfo(np.int32).min  # No sample yet.
    precisions = 1 / np.diagonal(base.covariances, axis1=1, axis2=2)
    state["drift_gains"] = np.minimum(precisions / (base.weights @ precisions), _MOST_GAIN)
    state["wander_steps"] = _WANDER_STEP * np.sqrt(baseline.typical.diagonal())
    state["anchors"], state["host_tails"] = calibration.anchors, calibration.host_tails
    state["axis_memory"] = principal_whiteners(base.covariances, calibration.wander)[1]


def live_components(model: Model, catalog: Catalog, parameters: Parameters) -> Components:
    """The model's components and the catalog's sketches, in the order of the catalog."""
    baseline, parts = model.fitted()
    groups = [parts.take(parts.owners == 0)]
    for entry in catalog.entries:
        groups.append(parts.take(parts.owners == entry.known.code))
        for sketch in entry.sketches:
            edges = theoretical_edges(baseline.scaler.dimensions, parameters)
            groups.append(
                Components(sketch.component, np.array([entry.known.code]), np.array([_SKETCH]), edges[None])
            )
    rest = [np.concatenate([group[i] for group in groups]) for i in (1, 2, 3)]
    return Components(concatenate(*(group.mixture for group in groups)), *rest)


def load_components(state: State, model: Model, catalog: Catalog, live: Components, old_ids: Array) -> None:
    """Rewrite the component and process tables. Each that was there before keeps its running figures."""
    baseline, mixture = model.fitted()[0], live.mixture
    calibration, dimensions = baseline.calibration, baseline.scaler.dimensions
    _carry_detectors(state, live.ids[: len(baseline.conclusions) if calibration else None], old_ids)
    state.resize(components=mixture.size, stacked=mixture.size * dimensions)
    wander = calibration.wander if calibration else np.zeros_like(baseline.noise)
    whiteners = principal_whiteners(mixture.covariances, wander)[0]
    state["whiteners"] = whiteners.reshape(-1, dimensions).T
    state["means"] = mixture.means
    if calibration:
        # Following a feature in which a process stands out would take the process's growth for drift.
        base = live.of(0).means
        gaps = np.abs(mixture.means[:, None] - base).min(axis=1) / np.sqrt(baseline.typical.diagonal())
        state["wander_rates"] = _WANDER_RATE * calibration.unseen_share**2 * (gaps < _STANDS_OUT)
    state["white_means"] = np.einsum("jde,je->jd", whiteners, mixture.means).ravel()
    state["log_categories"] = mixture.log_categories.reshape(mixture.size, -1).T
    state["edges"] = live.edges[: len(state["edges"])]
    table, found = state["component_table"], live.owners != 0
    table["log_height"] = -(log_determinants(mixture.covariances) + dimensions * LOG_TWO_PI) / 2
    # A calibrated process's share is measured as it runs, so its weights are relative to each other.
    totals = (live.owners == live.owners[:, None]) @ mixture.alpha if calibration else mixture.alpha.sum()
    table["log_weight"] = np.log(mixture.alpha / totals)
    table["rho"] = np.where(found, process_rho(baseline), baseline.rho)
    table["floor"] = np.where(found, -np.inf, calibration.floor if calibration else -np.inf)
    table["slot"] = -1
    _load_processes(state, catalog, live.owners)
    rows = state["process_table"]
    rows["overreach"], rows["largest_ratio"] = overreach(baseline, live, rows["code"])
    state.set(model_version=model.version)
    reaverage(state.address)


def _carry_detectors(state: State, ids: Array, old_ids: Array) -> None:
    old = {name: state[name] for name in _CHI_SQUARE_ARRAYS}
    places = {int(id_): j for j, id_ in enumerate(old_ids[: len(old["chi_square"])]) if id_ != _SKETCH}
    kept = [j for j, id_ in enumerate(ids) if id_ in places]
    state.resize(tested=0)
    state.resize(tested=len(ids))
    for name, values in old.items():
        if kept:
            state[name][kept] = values[[places[ids[j]] for j in kept]]


def _load_processes(state: State, catalog: Catalog, owners: Array) -> None:
    old = {int(row["code"]): row for row in state["process_table"].copy()}
    state.resize(processes=0)
    state.resize(
        processes=len(catalog.entries),
        claimed_size=CLAIMED if catalog.entries and state.head.calibrated else 0,
    )
    table, first = state["process_table"], int((owners == 0).sum())
    for slot, entry in enumerate(catalog.entries):
        code, row = entry.known.code, table[slot]
        if code in old:
            table[slot] = old[code]
        else:
            row["code"], row["gap"], row["patience"], row["last_seq"] = (
                code,
                _FIRST_GAP,
                state.head.burstiness,
                entry.first_seq,
            )
            row["next_refinement"] = FIRST_REFINEMENT if state.head.calibrated else np.iinfo(np.int64).max
        row["first"], row["last"] = first, first + (owners == code).sum()
        row["benign"], row["waiting"] = entry.known.verdict == "benign", catalog.awaits(code)
        state["component_table"]["slot"][first : row["last"]] = slot
        first = int(row["last"])
    count_open(state)


def count_open(state: State) -> None:
    table = state["process_table"]
    state.set(open_processes=(table["open"] & ~table["benign"]).sum())
