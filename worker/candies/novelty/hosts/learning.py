"""The work that is done once a window: peaks become habits, and faded tallies make room."""

import numpy as np

from candies.kernels.state import State
from candies.mixture.gaussian import Array
from candies.moments import DAY
from candies.novelty.hosts.behaviours import EVIDENT, NOTABLE, WINDOWS
from candies.novelty.hosts.habits import as_habits, faded_peaks, floors, remember
from candies.novelty.hosts.host_tables import HABIT
from candies.novelty.hosts.tallies import MOST_INSIDE, MOST_OUTSIDE, SMALLEST, put_back
from candies.novelty.packing import Stored, fill, length, stored

_FADED = 0.02
"""Of its floor. An idle tally that has fallen below this is dropped."""
_PEERS_KNOWN, _MOST_KNOWN = 30 * DAY, MOST_INSIDE // 2
"""For how long two inside hosts that have talked are not new to each other, and how many such pairs."""
_STANDING = 0.25
"""A peak is learned when it has stood for this share of all that was observed, from a window up to a day.

Learning it at once would let any steady rise carry its own limit along.
"""


def start_watch(state: State, window: float) -> None:
    """What was counted over another window means nothing, so the hosts then warm up again."""
    if state.head.watching and state["watch"]["window"][0] == window:
        return
    state.resize(watching=1, habit_size=0)
    state["watch"]["window"], state["watch"]["observed"] = window, 0
    state.set(awaiting_hosts=state.head.awaiting_hosts or state.head.by_host, by_host=0)
    _rebuild(state, state["tallies"][:0])


def warmup_progress(state: State) -> float:
    if not (state.head.watching and state.head.awaiting_hosts):
        return 1.0
    return min(float(state["watch"]["observed"][0] / state["watch"]["window"][0]), 1.0)


def warmup_is_over(state: State) -> bool:
    watch = state["watch"][0]
    return bool(state.head.components and not state.head.by_host and watch["observed"] >= watch["window"])


def end_warmup(state: State) -> None:
    _learn_warmup(state)
    _judge_by_host(state)


def _learn_warmup(state: State) -> None:
    """All that happened is usual. A tally that has been filling since the start has not reached its level."""
    tallies, watch = state["tallies"], state["watch"][0]
    filled = -np.expm1(-watch["observed"] / (WINDOWS[tallies["measure"]] * watch["window"]))
    tallies["peak"] /= np.where(tallies["early"], filled, 1)
    learn(state, (tallies["weight"] > 0) & (tallies["process"] == 0))


def _judge_by_host(state: State) -> None:
    state.set(by_host=1, awaiting_hosts=0)


def learned_habits(state: State) -> tuple[float, Stored] | None:
    """For a model, from a state that has only been warming up. None if it has not seen a whole window."""
    if not state.head.watching or state["watch"]["observed"][0] < state["watch"]["window"][0]:
        return None
    _learn_warmup(state)
    habits = state["habits"].copy()
    habits["peak"], habits["time"] = faded_peaks(state, habits), 0
    return float(state["watch"]["window"][0]), stored(habits)


def adopt_habits(state: State, window: float, source: Stored) -> None:
    if window == state["watch"]["window"][0]:
        habits = np.zeros(length(source), HABIT)
        fill(habits, source)
        habits["time"] = state["watch"]["clock"][0]
        remember(state, habits)
        _judge_by_host(state)


def learn(state: State, chosen: Array) -> None:
    """Take the peaks of these tallies for usual."""
    tallies = state["tallies"]
    remember(state, as_habits(state, tallies[chosen]))
    tallies["usual"][chosen], tallies["peak"][chosen] = tallies["peak"][chosen], 0


def review(state: State, learning: bool) -> None:
    tallies, watch = state["tallies"], state["watch"][0]
    clock, learning = watch["clock"], learning or not state.head.by_host
    free = (tallies["weight"] > 0) & (tallies["process"] == 0)
    if clock >= watch["reviewed"] + watch["window"]:
        if clock // DAY > watch["reviewed"] // DAY:  # Limits fall slowly, and are looked up again.
            tallies["mark"][free] = EVIDENT * floors(tallies)[free]
        watch["reviewed"] = clock
        state["networks"]["count"] /= 2
        if learning:
            standing = np.clip(_STANDING * watch["observed"], watch["window"], max(DAY, watch["window"]))
            learn(state, free & (tallies["peak"] > 0) & (clock - tallies["peaked"] >= standing))
    idle = clock - tallies["time"]
    fading = idle / (WINDOWS[tallies["measure"]] * watch["window"])
    wanted = (fading < 1) | (tallies["value"] * np.exp(-fading) > _FADED * floors(tallies))
    known = np.flatnonzero(tallies["lasting"] & (idle < _PEERS_KNOWN))
    wanted[known[np.argsort(idle[known], kind="stable")[:_MOST_KNOWN]]] = True
    wanted |= (tallies["peak"] >= NOTABLE * floors(tallies)) & learning
    _rebuild(state, tallies[wanted & (tallies["weight"] > 0)])


def _rebuild(state: State, kept: Array) -> None:
    inside = _size(int(kept["inside"].sum()), MOST_INSIDE)
    state.resize(tally_size=0)
    state.resize(tally_size=inside + _size(int((~kept["inside"]).sum()), MOST_OUTSIDE))
    watch = state["watch"][0]
    watch["inside_size"], watch["inside_used"], watch["outside_used"] = inside, 0, 0
    put_back(state.head, kept)


def _size(count: int, most: int) -> int:
    """At most a third full, unless it may not grow."""
    return min(max(1 << (3 * count).bit_length(), SMALLEST), most)
