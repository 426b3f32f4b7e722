"""A state's arrays in their stored form, for snapshots and for what a model has learned."""

from collections.abc import Iterable, Mapping

import numpy as np

from candies.kernels.state import State
from candies.novelty.packing import Stored, fill, narrowed, stored

_PARTLY_USED = {"store": "collected", "store_times": "collected", "members": "members_kept"}
_COUNTS = frozenset(("chi_history", "ring_clock", "buffer_seq", "buffer_origin", "recent_origin"))
_OFTEN_UNUSED = frozenset(
    ("profile_errors", "digests", "sensors", "taken", "stood_out_at", "stood_out_until")
)


def stored_arrays(state: State, names: Iterable[str]) -> dict[str, Stored]:
    """Without the parts that hold nothing yet."""
    arrays = {}
    for name in names:
        if (array := state.filled(name)) is None or (
            name in _OFTEN_UNUSED and not array.view(np.uint8).any()
        ):
            continue
        if name in _PARTLY_USED:
            array = array[: state.value(_PARTLY_USED[name])]
        elif name == "profiles":
            array = array[state["visits"] > 0]
        arrays[name] = stored(narrowed(array) if name in _COUNTS else array)
    return arrays


def fill_arrays(state: State, arrays: Mapping[str, Stored]) -> None:
    """The state must have its sizes and its kept fields. Arrays that it does not know are left out."""
    if "visits" in arrays:
        state.resize(calendar_size=state.value("smoothed"))
    for name in arrays.keys() & state.schema.kept_arrays:
        target = state[name][: state.value(_PARTLY_USED[name])] if name in _PARTLY_USED else state[name]
        if target.size and name != "profiles":
            fill(target, arrays[name])
    if "visits" in arrays:
        visited = state["visits"] > 0
        fill(values := state["profiles"][visited], arrays["profiles"])
        state["profiles"][visited] = values
