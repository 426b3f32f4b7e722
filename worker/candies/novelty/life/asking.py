"""Telling the adapter about a process, and standing in for it until it answers."""

from typing import Any

import numpy as np

from candies.mixture.gaussian import Array
from candies.mixture.posterior import Mixture
from candies.novelty.core.detector import Detector
from candies.novelty.processes.catalog import UNSENT, Provisional
from candies.novelty.request import Request, RequestKind

_MOST_PROVISIONAL = 8
"""More keep up with a process for longer without an adapter, and each costs time at every sample."""


def add_provisional(detector: Detector, slot: int, component: Mixture, rows: Array) -> None:
    entry = detector.catalog.entries[slot]
    entry.provisional = [*entry.provisional[: _MOST_PROVISIONAL - 1], Provisional(UNSENT, component, rows)]
    detector.reload()


def ask_to_list(detector: Detector, slot: int) -> Request:
    """Have the model list a process, so that it can be labelled."""
    return _ask(detector, slot, "excursion", np.zeros((0, detector.state.head.point_size)))


def ask_for_cluster(
    detector: Detector, slot: int, kind: RequestKind, rows: Array, weights: Array | None = None
) -> Request:
    entry, samples = detector.catalog.entries[slot], int(detector.state["process_table"][slot]["samples"])
    request = _ask(detector, slot, kind, rows, weights=weights, stands_for=samples - entry.sent)
    entry.provisional = [one._replace(request=one.request or request.number) for one in entry.provisional]
    entry.sent = samples
    return request


def ask_for_unsent(detector: Detector, slot: int) -> list[Request]:
    """Pass on the clusters that have joined a process since its last request, once that is answered."""
    unsent = [one.rows for one in detector.catalog.entries[slot].provisional if one.request == UNSENT]
    if not unsent or detector.state["process_table"][slot]["waiting"]:
        return []
    return [ask_for_cluster(detector, slot, "refine", np.vstack(unsent))]


def ask_for_vectors(detector: Detector, slot: int) -> list[Request]:
    """Pass on the kept vectors, if they are this process's."""
    state, row = detector.state, detector.state["process_table"][slot]
    if state.head.member_process != row["code"] or not state.head.members_kept or row["unpaged"]:
        return []
    if detector.catalog.is_behind(detector.catalog.entries[slot].known.process):
        return []
    residuals = state["members"][: state.head.members_kept] * ~np.tile(state["taken"], 2)
    return [
        _ask(
            detector,
            slot,
            "vectors",
            residuals,
            whitener=state["whitener"].copy(),
            size=float(row["run_size"]),
        )
    ]


def _ask(detector: Detector, slot: int, kind: RequestKind, rows: Array, **content: Any) -> Request:
    detector.state["process_table"][slot]["waiting"] = True
    subject, lineage = detector.catalog.entries[slot].known, detector.baseline.lineage
    return detector.ask(
        kind, rows=rows, lineage=lineage, subject=subject, idle=detector.expendable(), **content
    )
