"""Is a change near the mixture's components a process, or has the whole system drifted?"""

from candies.novelty.core.detector import Detector
from candies.novelty.triggers.clusters import Cluster, recent_samples
from candies.novelty.triggers.hypotheses import RecentRows
from candies.novelty.triggers.thresholds import plain_margin


def review(detector: Detector, parent: int) -> Cluster | None:
    """Judge the recent samples, after a cell of the `parent` component has got busy. Returns any process."""
    state, parameters, cells = detector.state, detector.parameters, detector.state["cells"]
    seqs, points, origins = recent_samples(state, 0)
    cells["excess"][parent] = cells["start"][parent] = 0
    if len(points) < parameters.min_points:  # An open process has taken nearly all.
        return None
    rows = RecentRows(points, detector.baseline, detector.fitted()[1].of(0), parent)
    verdict = rows.judge(parameters.min_points, plain_margin(parameters.false_alert_interval))
    if verdict.finding == "nothing":
        return None
    if verdict.finding == "drift" and parameters.follow_drift:
        state["offset"] += verdict.hypotheses.shift
        state["recent"][:, : state.head.dimensions] -= verdict.hypotheses.shift
        return None
    cells[parent] = 0
    since, onset_clock = slice(verdict.start, None), state.head.clock - len(verdict.weights)
    return Cluster(points[since], seqs[since], origins[since], onset_clock, seqs[:0], verdict.weights)
