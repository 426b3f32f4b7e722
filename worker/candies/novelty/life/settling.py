"""A lasting change becomes usual: the baseline moves to it, and going back is a silent process."""

import numpy as np

from candies.kernels.state import State
from candies.mixture.gaussian import Array
from candies.novelty.baseline.blocks import refresh, restart_vector
from candies.novelty.baseline.covariance import STUCK
from candies.novelty.core.detector import Detector
from candies.novelty.parameters import FEWEST_TO_SETTLE
from candies.novelty.processes.catalog import Entry
from candies.novelty.triggers.clusters import recent_samples
from candies.novelty.vector_components import step_component

_SHIFTED = 3.0
"""In standard deviations. A nearer level may just be somewhere in its usual round."""
_GROWING = 1.25
"""A lower ratio keeps more wandering changes from settling, and a higher one lets a slow ramp settle."""
_LEAST_SHARE = 0.25
"""Of the change's own covariance. More takes in a new tie between features, and blunts the baseline."""
_WEIGHT = 2000.0
"""In samples: the most that the past then counts for, so that the new state is soon known well."""


def is_growing(state: State) -> bool:
    """Is the last quarter of the kept vectors plainly farther out than the second?"""
    quarters = np.array_split(state["members"][: state.head.members_kept], 4)
    second, last = (np.linalg.norm(np.median(quarters[n], axis=0) @ state["whitener"]) for n in (1, 3))
    return bool(last > _GROWING * second)


def settle_vectors(detector: Detector, entry: Entry, size: float) -> None:
    """Make the later half of the kept vectors usual."""
    state, tracks = detector.state, detector.state["tracks"]
    later = state["members"][state.head.members_kept // 2 : state.head.members_kept].astype(float)
    roughness = later[:, len(tracks) :]
    tracks["run"][roughness[-1] == STUCK] = np.iinfo(np.int64).min // 2  # Until it moves again.
    np.maximum(roughness, -state["mean"][len(tracks) :], out=roughness)
    shift = later[len(later) // 2 :].mean(axis=0)
    shift[np.abs(shift) < _SHIFTED * state["spreads"]] = 0
    _widen(state, later - shift)
    _settle(detector, entry, shift, size)


def settle_rows(detector: Detector, entry: Entry) -> None:
    """Make the recent rows usual. They are independent, and the vector has not been shown them."""
    state, baseline, tracks = detector.state, detector.baseline, detector.state["tracks"]
    points = recent_samples(state)[1][-FEWEST_TO_SETTLE:]
    points[:, : state.head.dimensions] += state["offset"]
    rows = baseline.scaler.rows(points, baseline.category_prior)
    gaps = np.nan_to_num(rows - tracks["shift"] - state["mean"][: len(tracks)]).mean(axis=0)
    sizes = np.abs(gaps) / np.sqrt(tracks["variance"] + tracks["noise"])
    shift = gaps * (sizes * np.sqrt(len(rows)) > _SHIFTED)
    _settle(detector, entry, np.append(shift, 0 * shift), float(sizes.max()))


def _settle(detector: Detector, entry: Entry, shift: Array, size: float) -> None:
    """Only the latest change can go back silently."""
    was_back = entry.way_back is not None
    if shift.any() or was_back:
        for other in detector.catalog.entries:
            other.way_back = None
        entry.way_back = None if was_back else step_component(-shift, size)
    _move_baseline(detector.state, shift)
    detector.reload()


def unsettle(detector: Detector, entry: Entry) -> None:
    """A settled change that turns out to be malicious is unusual again."""
    assert entry.way_back is not None
    _move_baseline(detector.state, entry.way_back.offset.astype(float))
    entry.way_back = None


def _move_baseline(state: State, shift: Array) -> None:
    """Levels are taken out of the rows, so that the calendar still holds, and perhaps the mixture."""
    size, numbers = state.head.smoothed, shift[: state.head.dimensions]
    state["tracks"]["shift"] += shift[:size]
    state["mean"][size:] = np.maximum(state["mean"][size:] + shift[size:], 0)
    state["offset"] += numbers
    state["recent"][:, : len(numbers)] -= numbers
    state["cells"] = 0
    state.set(unfit=True, fit_samples=0, fit_suspicious=0)  # Until a block of samples shows that it fits.
    restart_vector(state)


def _widen(state: State, residuals: Array) -> None:
    """Add their covariance to the baseline's: most of it where they vary far more, and some elsewhere."""
    refresh(state.head)
    own, weight, tracks = (
        residuals.T @ residuals / len(residuals),
        min(state.head.weight, _WEIGHT),
        state["tracks"],
    )
    variances = state["spreads"] ** 2
    shares = np.sqrt(np.maximum(1 - variances / np.maximum(own.diagonal(), variances), _LEAST_SHARE))
    own *= np.outer(shares, shares)
    wider = 1 + (own.diagonal() / variances)[: len(tracks)]
    for name in ("variance", "clipped_variance", "level_variance"):
        tracks[name] *= wider
    state["scatter"] = weight * np.triu(state["scatter"] / state.head.weight + own)
    state.set(weight=weight)
    refresh(state.head)
