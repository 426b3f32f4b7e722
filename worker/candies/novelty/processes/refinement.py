"""Telling the adapter about a process, and standing in for it until it answers."""

import numpy as np

from candies.mixture.gaussian import Array
from candies.mixture.posterior import Mixture
from candies.novelty.adaptation.request import Request, RequestKind
from candies.novelty.detector import Detector
from candies.novelty.loading import FIRST_REFINEMENT
from candies.novelty.processes.catalog import UNSENT, Provisional
from candies.novelty.processes.components import process_component

_MOST_PROVISIONAL = 8
"""More keep up with a process for longer without an adapter, and each costs time at every sample."""


def add_provisional(detector: Detector, slot: int, component: Mixture, rows: Array) -> None:
    entry = detector.catalog.entries[slot]
    entry.provisional = [*entry.provisional[: _MOST_PROVISIONAL - 1], Provisional(UNSENT, component, rows)]
    detector.reload()


def refine(detector: Detector, slot: int) -> list[Request]:
    """Pass on what the process has claimed since last time. The next is due at four times its count."""
    state, entry = detector.state, detector.catalog.entries[slot]
    claimed = state["claimed_process"] == entry.known.code
    rows, row = state["claimed"][claimed].astype(float), state["process_table"][slot]
    state["claimed_process"][claimed] = 0
    row["next_refinement"] = max(4 * row["samples"], FIRST_REFINEMENT)
    enough = len(rows) >= detector.parameters.min_points
    unsent = [one.rows for one in entry.provisional if one.request == UNSENT]
    if not row["waiting"] and (unsent or enough):
        return [ask(detector, slot, "refine", np.vstack([*unsent, rows]))]
    if enough:  # The adapter is behind. Meanwhile provisional components keep up with the process.
        data = detector.baseline.scaler.data(rows)
        add_provisional(detector, slot, process_component(detector.baseline, data, np.ones(len(rows))), rows)
    return []


def ask(
    detector: Detector, slot: int, kind: RequestKind, rows: Array, weights: Array | None = None
) -> Request:
    entry, row = detector.catalog.entries[slot], detector.state["process_table"][slot]
    request = detector.ask(
        kind,
        rows=rows,
        weights=weights,
        lineage=detector.baseline.lineage,
        subject=entry.known,
        stands_for=int(row["samples"]) - entry.sent,
        idle=detector.expendable(),
    )
    entry.provisional = [one._replace(request=one.request or request.number) for one in entry.provisional]
    entry.sent, row["waiting"] = int(row["samples"]), True
    return request
