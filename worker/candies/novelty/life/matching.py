"""Is a new cluster part of a process that is already known? One process is to raise one alert."""

import numpy as np

from candies.kernels.state import State
from candies.mixture.posterior import Mixture
from candies.novelty.core.detector import Detector
from candies.novelty.processes.catalog import Entry
from candies.novelty.processes.components import process_rho, separation
from candies.novelty.triggers.clusters import RECENT, Cluster

_TOUCHING = 3.0
"""In standard deviations: a cluster this near an open process is part of it."""
_SAME_ONSET = 40
"""Clusters that begin within this many samples begin together."""
_SLOW_TEST = 1500
"""The dense tests may take this many samples to see a change, and then cannot date it."""


def find_match(detector: Detector, component: Mixture, cluster: Cluster) -> int | None:
    """The slot of an open process next to it, a closed one that covers it, or one that it began with."""
    baseline, live, seq = detector.baseline, detector.fitted()[1], detector.seq - 1
    from_base, edge = separation(component, live.of(0)), np.sqrt(process_rho(baseline))
    dated = cluster.weights is None or cluster.seqs[0] > seq - RECENT // 2
    candidates = []
    for slot, entry in enumerate(detector.catalog.entries):
        if entry.known.behaviour:
            continue
        own, row = live.of(entry.known.code), detector.state["process_table"][slot]
        gap = separation(component, own)
        if not row["open"]:
            if gap < min(edge, max(from_base, _TOUCHING / 2)):
                candidates.append((1, gap, slot))
            continue
        together = (
            _began_together(detector.state, entry, cluster) if dated else seq - entry.onset_seq < _SLOW_TEST
        )
        if gap < _TOUCHING:
            candidates.append((0, gap, slot))
        elif not row["silent"] and together:
            candidates.append((2, gap, slot))
    return min(candidates)[2] if candidates else None


def _began_together(state: State, entry: Entry, cluster: Cluster) -> bool:
    """At the same time; or as a rare side of the process, which has trickled in ever since."""
    if cluster.seqs[0] <= entry.onset_seq + _SAME_ONSET:
        return True
    since = cluster.neighbour_clocks[cluster.neighbour_clocks >= entry.onset_clock]
    early = (since < (max(entry.onset_clock, state.head.horizon) + state.head.clock) / 2).sum()
    return bool(early >= max(2, 0.15 * len(since)))
