"""What changed in a dense region: a new process inside one component, or a shift of the whole system.

Both are fitted to the recent rows, and the process must plainly win.
"""

from typing import Literal, NamedTuple

import numpy as np

from candies.mixture.gaussian import Array, normalise, squared_gaps, whitening
from candies.mixture.posterior import Mixture
from candies.novelty.model import Baseline

_WIDTHS = (0.25, 0.5, 1.0)
_SHARES = (0.2, 0.9)
"""The widths and shares from which a fit starts. More would cost time at each signal."""
_LARGEST_DRIFT = 1.0
"""In standard deviations. The cells catch a drift before it gets this far, so a larger shift was a step."""
_PLAIN_SHIFT = 3.0
"""Nats beyond chance from which a shift is followed. With more, a drift gets far enough to form a cluster."""
_LARGEST_ODDS = 200.0
"""One outlier, to which the model gives next to no density, must not decide."""

Conclusion = Literal["process", "drift", "nothing"]


class Hypotheses(NamedTuple):
    parent: int
    centre: Array
    width: float
    share: float
    """The process is a copy of its parent, moved and resized in the parent's whitened space."""
    shift: Array


class Judgement(NamedTuple):
    finding: Conclusion
    hypotheses: Hypotheses
    start: int
    """The first row that the process concerns."""
    weights: Array
    """For each row from there on, how likely it is to be the process's."""


class RecentRows:
    def __init__(
        self, points: Array, baseline: Baseline, base: Mixture, parent: int, compared: bool = True
    ) -> None:
        calibration, data = baseline.calibration, baseline.scaler.data(points)
        assert calibration is not None
        self._values, self._anchors, self._parent = data.values, calibration.anchors, parent
        logs = base.log_likelihoods(data)
        self._responsibilities, log_density = normalise(logs + np.log(base.weights))
        usable = compared and len(calibration.healthy) > 0
        self._healthy = (
            RecentRows(calibration.healthy, baseline, base, parent, compared=False) if usable else None
        )
        whiteners = whitening(base.covariances)
        self._precisions = whiteners.transpose(0, 2, 1) @ whiteners
        self._white = (data.values - base.means[parent]) @ whiteners[parent].T
        # log(q / p) for a copy q of the parent, less the terms that moving and resizing it change.
        self._ratio = logs[:, parent] + (self._white**2).sum(axis=1) / 2 - log_density

    def judge(self, fewest: int, plain: float) -> Judgement:
        """Fit both hypotheses. The process must beat the shift by `plain` nats."""
        start, weights = self._best_guess(fewest)
        hypotheses, weights = self._refine(start, weights)
        gradient, information = self._derivatives(start)
        since_start = float(np.linalg.solve(information, gradient) @ gradient) / 2
        throughout = float(hypotheses.shift @ self._derivatives(0)[0]) / 2
        finding: Conclusion = (
            "drift" if throughout > np.count_nonzero(hypotheses.shift) / 2 + _PLAIN_SHIFT else "nothing"
        )
        stepped = 2 * since_start > max(_LARGEST_DRIFT**2 * len(weights), 2 * plain + len(gradient))
        if stepped or self._process_gain(hypotheses, start) - max(since_start, throughout) > plain:
            finding = "process"
        return Judgement(finding, hypotheses, start, weights)

    def _best_guess(self, fewest: int) -> tuple[int, Array]:
        """Try each of the parent's rows and the mean of the latest few as the centre, from every start."""
        white, in_parent = self._white, self._responsibilities[:, self._parent]
        rows = np.flatnonzero(in_parent >= min(0.5, in_parent.max()))
        centres = np.vstack(
            [white[rows], *(white[rows[-count:]].mean(axis=0) for count in (8, 32, len(rows)))]
        )
        squares = squared_gaps(centres, white)
        squares[np.arange(len(rows)), rows] = white.shape[1]  # A row is no evidence for itself.
        best = (-np.inf, 0, in_parent)
        for width in _WIDTHS:
            odds = self._odds(squares, width, 0)
            for share in _SHARES:
                gains = np.log(1 - share + share * odds)[:, ::-1].cumsum(axis=1)[:, ::-1]
                gains = gains[:, : max(len(white) - fewest, 0) + 1]
                centre, start = np.unravel_index(gains.argmax(), gains.shape)
                if gains[centre, start] > best[0]:
                    own = share * odds[centre, start:]
                    best = (gains[centre, start], int(start), own / (own + 1 - share))
        return best[1], best[2]

    def _refine(self, start: int, weights: Array) -> tuple[Hypotheses, Array]:
        """A few rounds of expectation-maximisation over centre, width and share."""
        white = self._white[start:]
        for _ in range(10):
            centre = np.average(white, axis=0, weights=weights + 1e-9)
            squares = ((white - centre) ** 2).sum(axis=1)
            width = float(np.sqrt((weights @ squares / white.shape[1] + 0.5) / (weights.sum() + 1)))
            share = float(np.clip(weights.mean(), 1e-3, 0.99))
            own = share * self._odds(squares, width, start)
            weights = own / (own + 1 - share)
        gradient, information = self._derivatives(0)
        # A feature that mostly repeats one value has not drifted, whatever its few other values average.
        moving = 2 * (self._values == np.median(self._values, axis=0)).sum(axis=0) <= len(self._values)
        shift = np.zeros(len(gradient))
        shift[moving] = np.linalg.solve(information[np.ix_(moving, moving)], gradient[moving])
        return Hypotheses(self._parent, centre, width, share, shift), weights + 1e-9

    def _odds(self, squares: Array, width: float, first: int) -> Array:
        logs = self._ratio[first:] - squares / (2 * width**2) - self._white.shape[1] * np.log(width)
        return np.asarray(np.exp(np.clip(logs, -50, 50)))

    def _process_gain(self, hypotheses: Hypotheses, first: int) -> float:
        # What the hypothesis gains on healthy rows too is the model's misfit, and no change.
        usual = self._healthy._process_odds(hypotheses, 0) if self._healthy else np.ones(1)
        misfit = max(usual.mean() - 1.5 * usual.std() / np.sqrt(len(usual)), 1)
        return float(
            np.log(
                1 - hypotheses.share + hypotheses.share * self._process_odds(hypotheses, first) / misfit
            ).sum()
        )

    def _process_odds(self, hypotheses: Hypotheses, first: int) -> Array:
        odds = self._odds(
            ((self._white[first:] - hypotheses.centre) ** 2).sum(axis=1), hypotheses.width, first
        )
        return np.minimum(odds, _LARGEST_ODDS)

    def _derivatives(self, first: int) -> tuple[Array, Array]:
        """The gradient and the curvature of the rows' log likelihood in a shift of all components."""
        responsibilities = self._responsibilities[first:]
        counts = responsibilities.sum(axis=0)
        sums = responsibilities.T @ self._values[first:] - counts[:, None] * self._anchors
        return np.einsum("jde,je->d", self._precisions, sums), np.tensordot(counts, self._precisions, axes=1)
