"""Is a change near the mixture's components a process, or has the whole system drifted?"""

from candies.mixture.gaussian import Array
from candies.novelty.core.detector import Detector
from candies.novelty.triggers.clusters import Cluster, recent_samples
from candies.novelty.triggers.hypotheses import Judgement, RecentRows
from candies.novelty.triggers.thresholds import plain_margin


def review(detector: Detector, parent: int) -> Cluster | None:
    """Judge the recent samples, after a cell of the `parent` component has got busy. Returns any process."""
    state, cells = detector.state, detector.state["cells"]
    seqs, points, origins = recent_samples(state, 0)
    cells["excess"][parent] = cells["start"][parent] = 0
    verdict = _judge(detector, points, parent)
    if not verdict or verdict.finding == "nothing" or _follow_drift(detector, verdict):
        return None
    cells[parent] = 0
    since, onset_clock = slice(verdict.start, None), state.head.clock - len(verdict.weights)
    return Cluster(points[since], seqs[since], origins[since], onset_clock, seqs[:0], verdict.weights)


def is_drift(detector: Detector, cluster: Cluster) -> bool:
    """Follow the drift, if the cluster is only the edge of one."""
    data = detector.baseline.scaler.data(cluster.points)
    parent = int(detector.fitted()[1].of(0).log_likelihoods(data).sum(axis=0).argmax())
    verdict = _judge(detector, recent_samples(detector.state, 0)[1], parent)
    return bool(verdict and _follow_drift(detector, verdict))


def _judge(detector: Detector, points: Array, parent: int) -> Judgement | None:
    parameters = detector.parameters
    if len(points) < parameters.min_points:  # An open process has taken nearly all.
        return None
    rows = RecentRows(points, detector.baseline, detector.fitted()[1].of(0), parent)
    return rows.judge(parameters.min_points, plain_margin(parameters.false_alert_interval))


def _follow_drift(detector: Detector, verdict: Judgement) -> bool:
    if verdict.finding != "drift" or not detector.parameters.follow_drift:
        return False
    detector.state["offset"] += verdict.hypotheses.shift
    detector.state["recent"][:, : len(verdict.hypotheses.shift)] -= verdict.hypotheses.shift
    return True
