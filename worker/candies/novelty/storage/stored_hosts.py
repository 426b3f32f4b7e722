"""The part of a snapshot that holds what a network's hosts have done."""

from typing import Any

import numpy as np

from candies.kernels.state import State
from candies.mixture.gaussian import Array
from candies.novelty.core.detector import Detector
from candies.novelty.hosts.evidence import LatestFlows
from candies.novelty.packing import fill, length, stored

_WHOLE = ("watch", "networks", "habits")
_ACTIVITY = ("activity", "activity_bits")


def stored_hosts(detector: Detector) -> dict[str, Any] | None:
    """Rows keep their places, which decide what a full table evicts."""
    state = detector.state
    if not state.head.activity_size:
        return None
    body = _used_rows(state, _ACTIVITY, state["activity"]["used"] != 0)
    if state.head.watching:
        body |= _used_rows(state, ("tallies",), state["tallies"]["measure"] != 0)
        body |= {name: stored(state[name]) for name in _WHOLE} | {
            "latest_flows": detector.latest_flows.stored()
        }
    return body


def fill_hosts(detector: Detector, body: dict[str, Any]) -> None:
    state = detector.state
    _fill_rows(state, _ACTIVITY, "activity_size", body)
    if "watch" in body and detector.parameters.calibrated:
        state.resize(watching=1, habit_size=length(body["habits"]))
        for name in _WHOLE:
            fill(state[name], body[name])
        _fill_rows(state, ("tallies",), "tally_size", body)
        if not 0 < state["watch"]["inside_size"][0] < state.head.tally_size:
            raise ValueError("the tallies are cut short")
        detector.latest_flows = LatestFlows.from_stored(body["latest_flows"])


def _used_rows(state: State, names: tuple[str, ...], used: Array) -> dict[str, Any]:
    rows = {name: stored(np.compress(used, state[name], axis=0)) for name in names}
    return {f"{names[0]}_used": np.packbits(used).tobytes(), **rows}


def _fill_rows(state: State, names: tuple[str, ...], size: str, body: dict[str, Any]) -> None:
    used = np.unpackbits(np.frombuffer(body[f"{names[0]}_used"], np.uint8)).astype(bool)
    state.resize(**{size: len(used)})
    for name in names:
        fill(rows := state[name][used], body[name])
        state[name][used] = rows
