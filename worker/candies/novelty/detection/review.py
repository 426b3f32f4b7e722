"""What follows a dense test's signal: a process, drift, another look later, or nothing."""

import numpy as np

from candies.kernels.state import State
from candies.mixture.gaussian import Array
from candies.novelty.baseline.limits import plain_margin
from candies.novelty.baseline.spreads import refresh
from candies.novelty.detection.clusters import Cluster, recent_samples
from candies.novelty.detection.hypotheses import Hypotheses, Judgement, RecentRows
from candies.novelty.detector import Detector
from candies.novelty.schema import LEVEL, NEAREST, RECENT

_REVIEW_AFTER = RECENT // 2


def review(detector: Detector, parent: int, earlier: Hypotheses | None = None) -> Cluster | None:
    """Judge the recent samples, after a test has fired or to try `earlier` fits. Returns any process."""
    state, catalog = detector.state, detector.catalog
    seqs, points, origins = recent_samples(state, 0)
    fresh = int((seqs >= detector.seq - _REVIEW_AFTER).sum())
    verdict = _judge(detector, parent, earlier, points, fresh) if state.head.counting else None
    if verdict and verdict.finding == "undecided" and (earlier or not catalog.undecided):
        catalog.undecided = verdict.hypotheses
        state.set(review_at=detector.seq + _REVIEW_AFTER - 1, undecided_component=parent)
        return None
    found = verdict is not None and verdict.finding in ("process", "drift")
    if earlier or found:
        catalog.undecided = None
        state.set(review_at=0)
    restart_tests(state, np.array([parent]), forget=found)
    if not (verdict and found):
        return None
    if verdict.finding == "drift" and detector.parameters.follow_drift:
        _follow(state, verdict.hypotheses.shift)
        return None
    since = slice(verdict.start, None)
    onset_clock = state.head.clock - len(verdict.weights)
    return Cluster(points[since], seqs[since], origins[since], onset_clock, np.zeros(0), verdict.weights)


def _judge(
    detector: Detector, parent: int, earlier: Hypotheses | None, points: Array, fresh: int
) -> Judgement | None:
    fewest, live = detector.parameters.min_points, detector.fitted()[1]
    if fresh < min(fewest, _REVIEW_AFTER // 2):  # An open process has taken nearly all.
        return None
    rows = RecentRows(points, detector.baseline, live.of(0), parent)
    return rows.judge(fewest, plain_margin(detector.parameters.false_alert_interval), earlier, fresh)


def _follow(state: State, shift: Array) -> None:
    """Move the components and the views' centre along: cheaper than a refit. Wear's reference stays."""
    state["offset"] += shift
    state["recent"][:, : len(shift)] -= shift
    state["view_means"][[LEVEL, NEAREST], : len(shift)] += shift
    restart_tests(state, np.arange(state.head.guarded), forget=True)
    refresh(state.head)


def restart_tests(state: State, components: Array, forget: bool) -> None:
    """Drop the evidence in these components' dense tests; to `forget`, also what they took for usual."""
    cells = state["cells"]
    cells["excess"][components] = cells["start"][components] = state["axis_trends"][components] = 0
    if forget:
        cells["total"][components] = state["axis_moments"][components] = 0
