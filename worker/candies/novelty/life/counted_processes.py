"""Opening the processes that the counting tests find, and bringing them back."""

import numpy as np

from candies.mixture.gaussian import Array
from candies.novelty.baseline.blocks import restart_vector
from candies.novelty.core.detector import Detector
from candies.novelty.events import Difference, Event
from candies.novelty.life.asking import add_provisional, ask_for_cluster, ask_for_unsent
from candies.novelty.life.distant_processes import distant_slots, open_distant
from candies.novelty.life.matching import find_match
from candies.novelty.life.symptoms import noisy_features
from candies.novelty.life.transitions import Transitions
from candies.novelty.processes.components import cluster_score, process_component
from candies.novelty.processes.explain import differences
from candies.novelty.processes.process_table import CRITICAL, count_open
from candies.novelty.request import RequestKind
from candies.novelty.triggers.clusters import Cluster, recent_samples

_WHOLE_STREAM = 0.8
"""With a smaller share of the latest samples suspicious, a cluster is mixed in with usual ones."""
_MOST_WAIT_FACTOR = 64
"""In the paper profile a process waits twice as long to close each time that it is back, up to this."""


def open_cluster(at: Transitions, cluster: Cluster) -> None:
    """Open a process for the cluster, or add the cluster to the one that it belongs to."""
    detector, baseline, own = at.detector, at.detector.baseline, cluster.members
    points, seqs = cluster.points[own], cluster.seqs[own]
    component = process_component(baseline, baseline.scaler.data(cluster.points), cluster.shares)
    score = cluster_score(baseline, detector.fitted()[1].of(0), points)
    if baseline.calibration and cluster.latest_share >= _WHOLE_STREAM and _leave_to_distance(at, score):
        return
    noisy = noisy_features(detector, cluster) if baseline.calibration else []
    if detector.state.head.distant:
        slot = match = None if noisy else _take_over(at, cluster, score)
        if slot is None:
            return
    else:
        slot = match = find_match(detector, component, cluster) if baseline.calibration else None
    if slot is None:
        slot = at.enter(at.described(noisy or _differences(detector, points), cluster.region), int(seqs[0]))
    add_provisional(detector, slot, component, points)
    entry, row = at.process(slot)
    row["evidence"] = row["due"] = 0
    row["samples"] += (seqs > row["last_seq"]).sum() if row["open"] and row["by_distance"] else len(seqs)
    if row["by_distance"] or not row["open"]:
        row["gap"], row["by_distance"] = 1 / cluster.share_until(at.seq), False
        count_open(detector.state)
    if not row["open"]:
        entry.onset_seq, entry.onset_clock = int(cluster.seqs[0]), cluster.onset_clock
        event: Event = "opened" if match is None else "recurred"
        _open(at, slot, event, seqs, points, cluster.origins[own], cluster.since)
    elif score >= CRITICAL and entry.alert and not entry.critical:
        at.escalate(slot, at.described(noisy or _differences(detector, points), cluster.region, entry.known))
    if seqs[-1] == at.seq:
        at.claim(slot)
    if match is None:
        kind: RequestKind = "cluster" if cluster.weights is None else "dense"
        at.requests.append(ask_for_cluster(detector, slot, kind, cluster.points, cluster.weights))
    else:
        at.requests += ask_for_unsent(detector, slot)


def _leave_to_distance(at: Transitions, score: float) -> bool:
    """A change of the whole stream is the distance's to follow, if that can see it."""
    state, table = at.detector.state, at.detector.state["process_table"]
    if state.head.distant or state.head.watching:
        return False
    if state.head.counted:
        running = table[table["open"]]
        plain = len(running) == 1 and running["gap"][0] < 2 and not running["silent"][0]
    else:
        plain = score > 1 or state.head.distance > state.head.least_limit
    if plain:
        state.set(found_feature=-1)
        open_distant(at)
    return bool(plain)


def _take_over(at: Transitions, cluster: Cluster, score: float) -> int | None:
    """The distance saw it first. If its rows are one cluster among usual ones, the mixture follows it."""
    state, running = at.detector.state, distant_slots(at.detector.state)
    entry, row = at.process(running[0])
    if len(running) > 1 or row["unpaged"]:
        return None
    row["peak"], entry.onset_seq = score, min(entry.onset_seq, int(cluster.seqs[0]))
    state.set(far_sum=0)
    restart_vector(state)
    return running[0]


def recur(at: Transitions, slot: int) -> None:
    """Its components have claimed enough to bring the process back."""
    entry, state = at.process(slot)[0], at.detector.state
    entry.onset_seq, entry.onset_clock = at.seq, state.head.clock
    _open(at, slot, "recurred", *recent_samples(state, entry.known.code))


def _open(
    at: Transitions,
    slot: int,
    event: Event,
    seqs: Array,
    points: Array,
    origins: Array,
    since: float | None = None,
) -> None:
    detector, (entry, row) = at.detector, at.process(slot)
    known, score = entry.known, 1.0
    if event == "recurred" and len(points) and known.symptom != "noise":  # Say how it looks now.
        known = at.described(_differences(detector, points), known.region, known)
    if detector.baseline.calibration:
        score = cluster_score(detector.baseline, detector.fitted()[1].of(0), points)
        at.decision["score"] = max(at.decision["score"], score)
        detector.state.set(far_sum=0)
        restart_vector(detector.state)
    elif event == "recurred":
        row["wait_factor"] = min(2 * row["wait_factor"], _MOST_WAIT_FACTOR)
    row["by_distance"], row["age"], row["peak"] = False, 0, score
    at.begin(
        slot, event, known, score >= CRITICAL, seqs, origins, int(seqs[0]) if len(seqs) else at.seq, since
    )


def report_misfit(at: Transitions) -> None:
    """The paper reports a χ² detector over its limit, and has no reaction to it."""
    detector, catalog, state = at.detector, at.detector.catalog, at.detector.state
    if catalog.misfit:
        at.drop_misfit()
        return
    features = _differences(detector, state["point"][None].copy())
    slot = at.enter(at.described(features, "high_density"), at.seq)
    catalog.misfit = catalog.last_found
    detector.reload()
    entry, row = at.process(slot)
    row["wait_factor"], row["samples"] = np.inf, detector.parameters.window_size
    at.begin(slot, "opened", entry.known, False, np.zeros(0), np.zeros(0), at.seq)
    state.set(misfit=True)


def _differences(detector: Detector, points: Array) -> list[Difference]:
    return differences(detector.fitted()[0], points, detector.state["offset"], detector.names)
