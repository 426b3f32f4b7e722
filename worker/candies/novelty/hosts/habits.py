"""What is usual: the peaks that tallies have reached without an alert, and the limits that they give."""

from typing import Any, NamedTuple

import numpy as np

from candies.kernels.state import State
from candies.mixture.gaussian import Array
from candies.moments import DAY
from candies.novelty.hosts.behaviours import FLOORS, MEASURES, NOTABLE
from candies.novelty.hosts.host_tables import HABIT

MOST_HABITS = 16_384
_HALF_LIFE = 30 * DAY
_FACTOR = 1.8
"""A limit is this many times the most that is usual, at the default `false_alert_interval`."""
_KNOWN_TARGET = 3.0
"""Traffic to a target that is in use swings with the working day, so it may grow this much more."""
_PEERS = 0.75
"""The quantile of its peers that a host may match. One scanner among many hosts excuses none of them."""
_KEY = ["measure", "inside", "host", "target", "service"]


class Usual(NamedTuple):
    own: float
    """The host's own peak, or 0."""
    others: float
    """What its peers reach, or the host itself with other new targets."""
    limit: float


def usual_for(state: State, tally: Any) -> Usual:
    habits = state["habits"]
    side = habits[habits["inside"] == tally["inside"]]
    alike = side[(side["measure"] == tally["measure"]) & (side["service"] == tally["service"])]
    peaks, targeted = faded_peaks(state, alike), MEASURES[tally["measure"]].targeted
    mine, there = alike["host"] == tally["host"], alike["target"] == tally["target"]
    own = max(peaks[mine & there].max(initial=0.0), tally["usual"])
    fellows, general = 0.0, np.ones(len(alike), bool)
    if targeted:
        if (there & ~mine).sum() > 1:
            fellows = _quantile(peaks[there & ~mine])
        # A server that many hosts use says nothing about what they do with a new target.
        _, which, users = np.unique(alike["target"], return_inverse=True, return_counts=True)
        general = alike["new"] & (users[which] == 1)
    by_host = np.zeros(len(hosts := np.unique(side["host"])))
    np.maximum.at(by_host, np.searchsorted(hosts, alike["host"][general]), peaks[general])
    anywhere = max(peaks[general & mine].max(initial=0.0), _quantile(by_host))
    slack = _KNOWN_TARGET if targeted else 1.0
    most = max(slack * own, (slack if tally["inside"] else 1.0) * fellows, anywhere)
    limit = max(floors(tally), _FACTOR * state.head.sensitivity * most)
    return Usual(float(own), float(max(fellows, anywhere)), float(limit))


def _quantile(peaks: Array) -> float:
    return float(np.quantile(peaks, _PEERS, method="lower")) if len(peaks) else 0.0


def floors(rows: Any) -> Any:
    return FLOORS[rows["inside"].astype(int), rows["measure"]]


def faded_peaks(state: State, habits: Array) -> Array:
    peaks: Array = habits["peak"] * 0.5 ** ((state["watch"]["clock"][0] - habits["time"]) / _HALF_LIFE)
    return peaks


def as_habits(state: State, tallies: Array) -> Array:
    habits = np.zeros(len(tallies), HABIT)
    for name in (*_KEY, "peak"):
        habits[name] = tallies[name]
    habits["new"], habits["time"] = ~tallies["early"], state["watch"]["clock"][0]
    return habits


def remember(state: State, more: Array) -> None:
    """Keep the higher peak of each habit. At the bound, those go that are lowest against their floors."""
    habits = np.concatenate([state["habits"], more])
    heights = faded_peaks(state, habits) / floors(habits)
    order = np.lexsort([-heights, *(habits[name] for name in _KEY)])
    order = order[heights[order] >= NOTABLE]
    habits, heights = habits[order], heights[order]
    if len(habits):
        firsts = np.flatnonzero(np.append(True, habits[_KEY][1:] != habits[_KEY][:-1]))
        habits["new"][firsts] = np.logical_and.reduceat(habits["new"], firsts)
        habits = habits[np.sort(firsts[np.argsort(-heights[firsts], kind="stable")[:MOST_HABITS]])]
    state.resize(habit_size=len(habits))
    state["habits"] = habits
