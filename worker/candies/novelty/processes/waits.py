"""As a process opens: how it will be followed, and for how long it must be away before it closes."""

from typing import Any

import numpy as np

from candies.kernels.state import State
from candies.novelty.events import Symptom
from candies.novelty.processes.excursions import MOST_WAIT_FACTOR, QUIET
from candies.novelty.schema import WHOLE_EXCURSION

_SOON = 4
"""Times the wait that closed an excursion. A longer span stops slower flapping, and closes later."""
_MOST_WHEN_TRACKED = 64
"""The largest wait factor. A higher one stops rarer flapping, and closes later."""
_WAIT_FOR_CLUSTER = 4
"""Among independent samples it may be mixed in with usual ones, and needs time to form a cluster."""
_WEAR_AGE = 400
"""Samples for which wear has been building up, at the least, when it is seen. They count towards settling."""
_FIRST_FAR_SHARE = 0.05
"""After a jump, so that the usual rows which follow it are not counted as its own."""


def next_wait_factor(row: Any, soon: bool) -> float:
    """A process that is back soon waits twice as long before it closes, so that it stops flapping."""
    return float(min(2 * row["wait_factor"], MOST_WAIT_FACTOR)) if soon else 1.0


def begin_excursion(state: State, row: Any, symptom: Symptom, part: int, away: float) -> float:
    """Have the views follow a process that closed `away` samples ago. Returns its score."""
    if not state.head.excursions:
        state["shown"], state["view_table"]["excursion_maximum"] = 0, state["view_table"]["value"]
    if not state.head.excursions or part != WHOLE_EXCURSION:
        state.set(excursion_age=0)
    row["excursion"], row["part"] = True, part
    row["wear"] = symptom == "wear"
    row["clusters"] = symptom not in ("stuck", "calendar", "wear")
    row["quiet"], row["near_share"], row["far_share"] = 0, 0, _FIRST_FAR_SHARE * (symptom == "jump")
    wait_factor = next_wait_factor(row, soon=away < _SOON * QUIET * row["wait_factor"])
    row["wait_factor"] = max(wait_factor, _WAIT_FOR_CLUSTER * (state.head.counting and row["clusters"]))
    row["age"], row["bound"] = _WEAR_AGE * (symptom == "wear"), 1
    if part == WHOLE_EXCURSION:
        return float(state.head.view_score)
    row["bound"] = 1 + state["shown"][0].flat[part]
    return float(state["part_scores"].flat[part])


def recurrence_wait_factor(state: State, row: Any, away: int) -> float:
    """For a process that its components follow. One that comes and goes gets longer, so it cannot flap."""
    if not state.head.calibrated:
        return float(min(2 * row["wait_factor"], _MOST_WHEN_TRACKED))
    before = 1 if row["excursion"] else row["wait_factor"]
    soon = away < state.head.limit * before * row["gap"]  # About as long as it took to close.
    return float(np.clip(2 * before if soon else before / 2, 1, _MOST_WHEN_TRACKED))


def end_excursion(state: State) -> None:
    """It counts as one sample at the limits, so only frequent excursions raise them."""
    table = state["view_table"]
    reached = np.minimum(table["excursion_maximum"], table["limit"])
    table["block_maximum"] = np.maximum(table["block_maximum"], reached)
