"""Writing a model and the parameters into the kernels' tables."""

import numpy as np
from scipy.special import chdtri

from candies.kernels.state import State
from candies.mixture.gaussian import LOG_TWO_PI, Array, log_determinants
from candies.novelty.baseline.geometry import principal_whiteners
from candies.novelty.baseline.limits import calculated_limits, evidence_limit
from candies.novelty.baseline.spreads import refresh
from candies.novelty.baseline.warmup import restart_views, start_views
from candies.novelty.detection.chi_square import reaverage
from candies.novelty.detection.edges import theoretical_edges
from candies.novelty.model import Baseline, Calibration, Components, Model
from candies.novelty.parameters import Parameters
from candies.novelty.processes.catalog import Catalog
from candies.novelty.processes.components import LARGEST_RATIO, healthy_ratios, process_rho
from candies.novelty.schema import (
    CATEGORY_SLOTS,
    CLAIMED,
    FLOW_PROGRESS,
    KEPT,
    LEVEL,
    NEAREST,
    NO_SAMPLE,
    PROGRESS,
    RECENT,
    REFERENCE,
    SAMPLING,
    WEAR,
)

_CHI_SQUARE_ARRAYS = [name for name, (_, axes) in KEPT.items() if axes[0] == "tested"]
_PROVISIONAL = -1
_FIRST_GAP = 4.0
FIRST_REFINEMENT = 32
_FEWEST_TO_REFIT = 200


def load_baseline(state: State, model: Model, parameters: Parameters) -> None:
    """Start afresh on the model's warm-up. Only the account of the samples so far carries over."""
    baseline, parts = model.fitted()
    scaler, calibration = baseline.scaler, baseline.calibration
    dimensions, categorical = scaler.dimensions, len(scaler.vocabulary)
    state.resize(store_size=0, dimensions=0, point_size=0, processes=0, claimed_size=0, refit_size=0)
    state.set(**{name: 0 for name in PROGRESS if name not in SAMPLING + FLOW_PROGRESS})
    state.resize(
        dimensions=dimensions,
        categorical=categorical,
        point_size=dimensions + categorical,
        slots=categorical * CATEGORY_SLOTS,
        classes=len(baseline.classes),
        dense_cells=parts.edges.shape[1],
        window=parameters.window_size,
        average_size=parameters.average_size,
        buffer_size=parameters.buffer_size,
        link_words=-(-parameters.buffer_size // 64),
        ring_size=parameters.buffer_size + (REFERENCE if calibration else 0),
        recent_size=RECENT if calibration else 0,
    )
    state["columns"], state["vocabulary"] = scaler.columns(), scaler.vocabulary
    state["surprises"], state["recent_process"] = -np.log(baseline.category_prior), NO_SAMPLE
    samples, seconds, untimed = parameters.settling
    state.set(
        follow_drift=parameters.follow_drift,
        seed=parameters.seed,
        min_points=parameters.min_points,
        critical=chdtri(parts.edges.shape[1] - 1, parameters.significance),
        limit=evidence_limit(parameters.false_alert_interval),
        settle_samples=samples,
        settle_seconds=seconds,
        settle_untimed=untimed,
        can_refit=len(baseline.classes) == 1,  # Rows at run time have no labels to fit classes to.
    )
    if baseline.history:
        start_views(state, baseline.history, parameters)
    load_base(state, model, parameters)


def load_base(state: State, model: Model, parameters: Parameters) -> None:
    """Start the tests that rest on the base components afresh."""
    baseline = model.fitted()[0]
    calibration, base = baseline.calibration, len(baseline.conclusions)
    state.resize(tested=0, guarded=0)
    state.resize(base=base, guarded=base if calibration else 0)
    state["conclusions"] = baseline.conclusions
    state.set(epsilon_squared=(parameters.epsilon or (calibration.epsilon if calibration else 2.0)) ** 2)
    if calibration:
        _load_calibration(state, calibration, parameters)


def refit_size(baseline: Baseline) -> int:
    """As many rows as the warm-up had, but no more than the covariances need: they are in every snapshot."""
    return int(np.clip(baseline.samples, _FEWEST_TO_REFIT, max(500, 3 * baseline.scaler.dimensions**2)))


def follow_offset(state: State) -> None:
    """Views that start from the mixture of a version 1 model must start where its components had got to."""
    offset = state["offset"]
    state["view_means"][[LEVEL, NEAREST, WEAR], : len(offset)] += offset
    state["tracks"]["drift"][: len(offset)] = offset
    restart_views(state)


def _load_calibration(state: State, calibration: Calibration, parameters: Parameters) -> None:
    share, interval = calibration.suspicious_share, parameters.false_alert_interval
    state.set(**calculated_limits(share, state.head.dimensions, interval))
    state.set(buffered=0, surge=0, surge_size=0, review_at=0, buffer_nu=0)
    state.set(
        reach_squared=(parameters.epsilon or calibration.reach) ** 2,
        suspicious_share=calibration.suspicious_share,
        remote=calibration.remote,
        clock=calibration.fitted_rows,
    )
    rows = calibration.reference_rows[-len(state["ring_clock"]) :]
    complete = len(rows) == len(calibration.reference_rows)
    state.set(
        inserted=len(rows), kept=len(rows), horizon=calibration.reference_start if complete else rows[0]
    )
    state["ring"][:, : len(rows)] = calibration.reference[len(calibration.reference) - len(rows) :].T
    state["ring_clock"][: len(rows)] = rows
    state["cells"]["total"], state["axis_moments"] = calibration.cell_counts, calibration.axis_moments


def live_components(model: Model, catalog: Catalog, parameters: Parameters) -> Components:
    """The model's components and the provisional ones, in the order of the catalog."""
    baseline, parts = model.fitted()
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
    changed = not (old and live.equals(old))  # Most new processes are excursions, and bring no component.
    if changed:
        _load_components(state, baseline, live, old.ids if old else np.zeros(0, int))
    _load_processes(state, catalog, live.owners)
    if changed:
        rows = state["process_table"]
        rows["healthy_ratio"], rows["largest_ratio"] = healthy_ratios(baseline, live, rows["code"])
    state.set(model_version=model.version)
    reaverage(state.head)
    if baseline.calibration:
        refresh(state.head)


def _load_components(state: State, baseline: Baseline, live: Components, old_ids: Array) -> None:
    mixture, calibration, dimensions = live.mixture, baseline.calibration, baseline.scaler.dimensions
    _carry_detectors(state, live.ids[: len(baseline.conclusions) if calibration else None], old_ids)
    state.resize(components=mixture.size, stacked=mixture.size * dimensions)
    whiteners = principal_whiteners(mixture.covariances)
    state["whiteners"] = whiteners.reshape(-1, dimensions).T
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


def _carry_detectors(state: State, ids: Array, old_ids: Array) -> None:
    old = {name: state[name] for name in _CHI_SQUARE_ARRAYS}
    places = {int(id_): j for j, id_ in enumerate(old_ids[: len(old["chi_square"])]) if id_ != _PROVISIONAL}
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
            row["code"], row["gap"], row["wait_factor"], row["last_seq"] = (
                code,
                _FIRST_GAP,
                1,
                entry.first_seq,
            )
            row["healthy_ratio"], row["largest_ratio"] = 1, LARGEST_RATIO
            row["next_refinement"] = FIRST_REFINEMENT if state.head.calibrated else np.iinfo(np.int64).max
        row["first"], row["last"] = first, first + (owners == code).sum()
        row["silent"], row["malicious"] = entry.silent, entry.known.verdict == "malicious"
        row["waiting"], row["named"] = catalog.awaits(code), entry.known.named
        row["by_host"] = entry.known.behaviour is not None
        state["component_table"]["slot"][first : row["last"]] = slot
        first = int(row["last"])
    behaviours = [entry.known.behaviour for entry in catalog.entries]
    state.set(background=behaviours.index("background") if "background" in behaviours else -1)
    count_open(state)


def count_open(state: State) -> None:
    table = state["process_table"]
    running = table[table["open"]]
    excursions = running[running["excursion"]]
    state.set(
        open_processes=(~running["silent"]).sum(),
        excursions=len(excursions),
        wearing=excursions["wear"].any(),
        open_hosts=running["by_host"].sum(),
        tracked=len(running) - len(excursions) - running["by_host"].sum(),
        shapeless=((excursions["first"] == excursions["last"]) & excursions["clusters"]).any(),
    )
