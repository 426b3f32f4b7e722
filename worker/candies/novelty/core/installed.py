"""Writing a model and the parameters into the kernels' tables."""

import numpy as np
from scipy.special import chdtri

from candies.kernels.state import State
from candies.mixture.gaussian import LOG_TWO_PI, Array, log_determinants
from candies.novelty.baseline.blocks import BLOCK, refresh, restart_vector
from candies.novelty.baseline.geometry import principal_whiteners
from candies.novelty.baseline.points import CATEGORY_SLOTS
from candies.novelty.baseline.regions import COMPONENT
from candies.novelty.core.state_arrays import fill_arrays
from candies.novelty.core.whole_state import SAMPLING, SCHEMA
from candies.novelty.hosts import host_tables
from candies.novelty.model import Baseline, Calibration, Components, Learned, Model
from candies.novelty.packing import expanded
from candies.novelty.parameters import Parameters
from candies.novelty.processes.catalog import Catalog
from candies.novelty.processes.components import LARGEST_RATIO, healthy_ratios, process_rho
from candies.novelty.processes.process_table import count_open
from candies.novelty.triggers import chi_square
from candies.novelty.triggers.buffer import REFERENCE
from candies.novelty.triggers.clusters import NO_SAMPLE, RECENT
from candies.novelty.triggers.edges import theoretical_edges
from candies.novelty.triggers.thresholds import calibrated_limits, evidence_limit

_OF_A_LINEAGE = dict.fromkeys(set(SCHEMA.kept.names or ()) - {*SAMPLING, *host_tables.PART.kept}, 0)
_PROVISIONAL = -1
_FIRST_GAP = 4.0
_LAST_ARRAYS: list[tuple[Baseline, Components, dict[str, Array]]] = []


def load_baseline(state: State, model: Model, parameters: Parameters) -> None:
    """Start afresh on the model's warm-up. Only the account of the samples and the hosts carries over."""
    state.resize(dimensions=0, point_size=0, smoothed=0, vector_size=0, reach_count=0, calendar_size=0)
    state.resize(processes=0, member_size=0, dense_cells=0, tested=0, guarded=0)
    state.set(**_OF_A_LINEAGE)
    size_state(state, model, parameters)
    state["recent_process"] = NO_SAMPLE
    baseline = model.fitted()[0]
    if baseline.learned and baseline.calibration:
        start_learning(state, baseline.learned)
        _load_reference(state, baseline.calibration)


def size_state(state: State, model: Model, parameters: Parameters) -> None:
    """Set the sizes, and all else that the model and the parameters alone decide."""
    baseline, parts = model.fitted()
    scaler, calibration = baseline.scaler, baseline.calibration
    dimensions, categorical = scaler.dimensions, len(scaler.vocabulary)
    state.resize(
        dimensions=dimensions,
        categorical=categorical,
        point_size=dimensions + categorical,
        slots=categorical * CATEGORY_SLOTS,
        classes=len(baseline.classes),
        dense_cells=parts.edges.shape[1],
        window=parameters.window_size,
        average_size=0 if calibration else parameters.average_size,
        buffer_size=parameters.buffer_size,
        link_words=-(-parameters.buffer_size // 64),
        ring_size=parameters.buffer_size + (REFERENCE if calibration else 0),
        recent_size=RECENT if calibration else 0,
    )
    state["columns"] = scaler.columns()
    if categorical:
        state["vocabulary"], state["surprises"] = scaler.vocabulary, -np.log(baseline.category_prior)
    samples, seconds, untimed = parameters.settling
    state.set(
        follow_drift=parameters.follow_drift,
        seed=parameters.seed,
        alpha=parameters.alpha,
        average_span=parameters.average_size,
        min_points=parameters.min_points,
        critical=chdtri(parts.edges.shape[1] - 1, parameters.significance),
        limit=evidence_limit(parameters.false_alert_interval),
        settle_samples=samples,
        settle_seconds=seconds,
        settle_untimed=untimed,
    )
    if baseline.learned:
        size_vector(state)
        state.set(**calibrated_limits(2 * (dimensions + categorical), parameters.false_alert_interval))
        state.set(countable=baseline.learned.independent)
    _size_base(state, baseline, parameters)


def size_vector(state: State) -> None:
    size = state.value("point_size")
    state.resize(smoothed=size, vector_size=2 * size, reach_count=size + 2)


def start_learning(state: State, learned: Learned) -> None:
    """The warm-up may be of another time or system, so nothing in it counts as the recent past."""
    fill_arrays(state, arrays := expanded(learned.arrays))
    state.set(weight=learned.weight, learned=learned.weight, independent=learned.independent)
    state.set(time=np.nan, block_size=BLOCK)
    state.set(counting=not state.head.by_host if state.head.watching else learned.independent)
    tracks, timetables = state["tracks"], state["timetables"]
    state["readings"]["reading"] = tracks["repeated"] = np.nan
    tracks["run"] = tracks["absent"] = timetables["total"] = timetables["count"] = 0
    timetables["low"] = timetables["high"] = timetables["flat"]
    if "distance_quantiles" not in arrays:  # It is from an earlier release.
        state["distance_quantiles"] = np.sqrt(state.head.vector_size)
    refresh(state.head)
    restart_vector(state)


def load_base(state: State, model: Model, parameters: Parameters) -> None:
    """Start the tests that rest on the base components afresh."""
    baseline = model.fitted()[0]
    state.resize(tested=0, guarded=0)
    _size_base(state, baseline, parameters)
    if baseline.calibration:
        _load_reference(state, baseline.calibration)


def _size_base(state: State, baseline: Baseline, parameters: Parameters) -> None:
    calibration, base = baseline.calibration, len(baseline.conclusions)
    state.resize(base=base, guarded=base if calibration else 0)
    state["conclusions"] = baseline.conclusions
    state.set(epsilon_squared=(parameters.epsilon or (calibration.epsilon if calibration else 2.0)) ** 2)
    if calibration:
        state.set(reach_squared=(parameters.epsilon or calibration.reach) ** 2)
        state.set(suspicious_share=calibration.suspicious_share, remote=calibration.remote)


def _load_reference(state: State, calibration: Calibration) -> None:
    rows = calibration.reference_rows[-len(state["ring_clock"]) :]
    horizon = calibration.reference_start if len(rows) == len(calibration.reference_rows) else rows[0]
    state.set(inserted=len(rows), kept=len(rows), horizon=horizon)
    state.set(buffered=0, buffer_nu=0, clock=calibration.fitted_rows)
    state["ring"][:, : len(rows)] = calibration.reference[len(calibration.reference) - len(rows) :].T
    state["ring_clock"][: len(rows)] = rows
    state["cells"]["total"] = calibration.cell_counts


def live_components(model: Model, catalog: Catalog, parameters: Parameters) -> Components:
    """The model's components and the provisional ones, in the order of the catalog."""
    baseline, parts = model.fitted()
    if not (parts.owners.any() or any(entry.provisional for entry in catalog.entries)):
        return parts
    groups, learned = [parts.take(parts.owners == 0)], set(parts.owners.tolist())
    for entry in catalog.entries:
        if entry.known.code in learned:
            groups.append(parts.take(parts.owners == entry.known.code))
        for one in entry.provisional:
            edges = theoretical_edges(baseline.scaler.dimensions, parameters)
            groups.append(
                Components(one.component, np.array([entry.known.code]), np.array([_PROVISIONAL]), edges[None])
            )
    return Components.joined(*groups)


def load_tables(
    state: State, model: Model, catalog: Catalog, live: Components, old: Components | None
) -> None:
    """Rewrite the component and process tables. Each that was there before keeps its running figures."""
    baseline = model.fitted()[0]
    changed = not (old and live.equals(old))  # Most processes bring no component to the mixture.
    if changed:
        _load_components(state, baseline, live, old.ids if old else np.zeros(0, int))
    _load_processes(state, catalog, live.owners)
    if changed and catalog.entries:
        rows = state["process_table"]
        rows["healthy_ratio"], rows["largest_ratio"] = healthy_ratios(baseline, live, rows["code"])
    state.set(model_version=model.version)
    if changed:
        chi_square.reaverage(state.head)


def _load_components(state: State, baseline: Baseline, live: Components, old_ids: Array) -> None:
    size, dimensions = live.mixture.size, baseline.scaler.dimensions
    _carry_detectors(state, live.ids[: len(baseline.conclusions) if baseline.calibration else None], old_ids)
    state.resize(components=size, stacked=size * dimensions)
    state["edges"] = live.edges[: state.value("tested")]
    for name, values in _component_arrays(baseline, live).items():
        state[name] = values


def _component_arrays(baseline: Baseline, live: Components) -> dict[str, Array]:
    """The last are remembered, since a fleet's systems may all have one model."""
    for last_baseline, last_live, arrays in tuple(_LAST_ARRAYS):
        if last_baseline is baseline and last_live is live:
            return arrays
    mixture, calibration, dimensions = live.mixture, baseline.calibration, baseline.scaler.dimensions
    whiteners, table, found = (
        principal_whiteners(mixture.covariances),
        np.zeros(mixture.size, COMPONENT),
        live.owners != 0,
    )
    table["log_height"] = -(log_determinants(mixture.covariances) + dimensions * LOG_TWO_PI) / 2
    # A calibrated process's share is measured as it runs, so its weights are relative to each other.
    totals = (live.owners == live.owners[:, None]) @ mixture.alpha if calibration else mixture.alpha.sum()
    table["log_weight"] = np.log(mixture.alpha / totals)
    table["rho"] = np.where(found, process_rho(baseline), baseline.rho)
    table["floor"] = np.where(found, -np.inf, calibration.floor if calibration else -np.inf)
    table["slot"] = -1
    arrays = {
        "component_table": table,
        "whiteners": whiteners.reshape(-1, dimensions).T,
        "white_means": np.einsum("jde,je->jd", whiteners, mixture.means).ravel(),
        "log_categories": mixture.log_categories.reshape(mixture.size, -1).T,
    }
    _LAST_ARRAYS[:] = [(baseline, live, arrays)]
    return arrays


def _carry_detectors(state: State, ids: Array, old_ids: Array) -> None:
    if not state.value("tested"):
        state.resize(tested=len(ids))
        return
    old = {name: state[name] for name in chi_square.PART.kept_arrays}
    places = {int(id_): j for j, id_ in enumerate(old_ids[: len(old["chi_square"])]) if id_ != _PROVISIONAL}
    kept = [j for j, id_ in enumerate(ids) if id_ in places]
    state.resize(tested=0)
    state.resize(tested=len(ids))
    for name, values in old.items():
        if kept:
            state[name][kept] = values[[places[ids[j]] for j in kept]]


def _load_processes(state: State, catalog: Catalog, owners: Array) -> None:
    entries, old = catalog.entries, state["process_table"].copy()
    state.resize(processes=0)
    state.resize(processes=len(entries))
    behaviours = [entry.known.behaviour for entry in entries]
    state.set(background=behaviours.index("background") if "background" in behaviours else -1)
    if entries:
        _load_rows(state, catalog, old)
        _load_shapes(state, catalog)
        table, base = state["process_table"], int((owners == 0).sum())
        counts = (table["code"][:, None] == owners).sum(axis=1)
        table["last"] = base + counts.cumsum()
        table["first"] = table["last"] - counts
        state["component_table"]["slot"][base:] = np.repeat(np.arange(len(table)), counts)
    count_open(state)


def _load_rows(state: State, catalog: Catalog, old: Array) -> None:
    table, places = state["process_table"], {code: place for place, code in enumerate(old["code"].tolist())}
    entries, awaited = catalog.entries, {request.process for request in catalog.pending}
    table["gap"], table["wait_factor"] = _FIRST_GAP, 1
    table["healthy_ratio"], table["largest_ratio"] = 1, LARGEST_RATIO
    table["last_seq"] = [entry.first_seq for entry in entries]
    kept = [slot for slot, entry in enumerate(entries) if entry.known.code in places]
    table[kept] = old[[places[entries[slot].known.code] for slot in kept]]
    for name, values in {
        "code": [entry.known.code for entry in entries],
        "silent": [entry.silent for entry in entries],
        "settled": [entry.way_back is not None for entry in entries],
        "critical": [entry.critical for entry in entries],
        "malicious": [entry.known.verdict == "malicious" for entry in entries],
        "named": [entry.known.named for entry in entries],
        "by_host": [entry.known.behaviour is not None for entry in entries],
        "waiting": [entry.known.process in awaited for entry in entries],
    }.items():
        table[name] = values


def _load_shapes(state: State, catalog: Catalog) -> None:
    shapes, sizes = state["shapes"], state["claimants"]["size"]
    for slot, entry in enumerate(catalog.entries):
        if component := catalog.component_of(entry):
            shapes[slot, : len(component.directions)] = component.directions
            shapes[slot, -1], sizes[slot] = component.offset, component.size
