"""Is a new cluster part of a process that is already known? One process is to raise one alert."""

import numpy as np

from candies.mixture.gaussian import Array
from candies.mixture.posterior import Mixture
from candies.novelty.ledger import Entry
from candies.novelty.model import Baseline, Components
from candies.novelty.shapes import process_rho, separation
from candies.novelty.state import State

_TOUCHING = 3.0
_MARGIN = 1.5
_WORSE = 1.5
"""A cluster this many times as far from the warm-up as its neighbour is a worse fault, and is reported."""
_ALIKE, _OPPOSED = 0.2, -0.15
_GRACE = 40
_SLOW_TEST = 1500
"""The dense tests may take this many samples to see a change, and then cannot date it."""


def find_relative(
    state: State,
    baseline: Baseline,
    live: Components,
    entries: list[Entry],
    component: Mixture,
    onset_seq: int | None,
    neighbour_clocks: Array,
    share: float,
) -> int | None:
    """The slot of the nearest process that the component lies next to, or else of one that it began with."""
    base = live.mixture.take(live.owners == 0)
    from_base, edge = separation(component, base), np.sqrt(process_rho(baseline))
    candidates = []
    for slot, entry in enumerate(entries):
        own = live.mixture.take(live.owners == entry.known.code)
        gap, row = separation(component, own), state["process_table"][slot]
        if not row["open"]:
            if gap < min(edge, max(from_base, _TOUCHING / 2)):
                candidates.append((1, gap, slot))
            continue
        agreement = _agreement(component, own, base, baseline)
        unfolding = share > 0.5 and onset_seq is not None and onset_seq <= entry.grown_seq + _GRACE
        if gap < _TOUCHING or (
            agreement > _ALIKE and gap < edge + _MARGIN and from_base < _WORSE * _remoteness(own, base)
        ):
            candidates.append((0, gap, slot))
        elif not row["benign"] and (
            unfolding or (agreement > _OPPOSED and _began_together(state, entry, onset_seq, neighbour_clocks))
        ):
            candidates.append((2, gap, slot))
    return min(candidates)[2] if candidates else None


def _agreement(component: Mixture, process: Mixture, base: Mixture, baseline: Baseline) -> float:
    """The largest cosine between the directions in which the two leave the warm-up's centre."""
    centre, spread = base.weights @ base.means, np.sqrt(baseline.typical.diagonal())
    own, others = ((mixture.means - centre) / spread for mixture in (component, process))
    lengths = np.linalg.norm(others, axis=1) * np.linalg.norm(own) + 1e-12
    return float((others @ own[0] / lengths).max(initial=-1))


def _remoteness(process: Mixture, base: Mixture) -> float:
    return max(separation(process.take([j]), base) for j in range(process.size))


def _began_together(state: State, entry: Entry, onset_seq: int | None, neighbour_clocks: Array) -> bool:
    """While the process was still unfolding; or as a rare side of it, which has trickled in ever since."""
    head = state.head
    if onset_seq is None:
        return bool(head.seq - entry.onset_seq < _SLOW_TEST)
    if onset_seq <= entry.onset_seq + _GRACE:
        return True
    since = neighbour_clocks[neighbour_clocks >= entry.onset_clock]
    early = (since < (max(entry.onset_clock, head.horizon) + head.clock) / 2).sum()
    return bool(early >= max(2, 0.15 * len(since)))
