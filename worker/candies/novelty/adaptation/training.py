"""The first model of a system, from its warm-up."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from candies.errors import CandiesError
from candies.mixture.classifier import class_conclusions
from candies.mixture.gaussian import Array
from candies.mixture.posterior import Data, Mixture, concatenate, make_prior
from candies.mixture.variational import fit, seed_responsibilities
from candies.novelty.adaptation.calibration import calibrate
from candies.novelty.adaptation.holdout import hold_out
from candies.novelty.baseline.autocorrelation import Persistence, measure_persistence
from candies.novelty.baseline.scaling import fit_scaler, resolution_noise
from candies.novelty.detection.edges import learned_edges, theoretical_edges
from candies.novelty.feature import LARGEST_VALUE, Feature
from candies.novelty.model import Baseline, Components, Model
from candies.novelty.parameters import Parameters

FEWEST_ROWS = 20
_MOST_COMPONENTS = 24
_PRIOR_SPREAD = 0.01
_WILD = 12.0
"""Rows beyond this many scaled units are kept out of the fit, though not out of the calibration."""


def train(
    features: Sequence[Feature],
    rows: ArrayLike,
    parameters: Parameters,
    labels: Sequence[str | None] | None = None,
    names: Mapping[float, str] | None = None,
) -> Model:
    """Fit a model to rows in stream order; with a label for each row, a classifier too.

    `names` gives the text of the category codes in the rows.
    """
    table = np.asarray(rows, float).reshape(-1, max(len(features), 1))
    if len(table) < FEWEST_ROWS:
        raise CandiesError(f"a model needs at least {FEWEST_ROWS} samples, and there are {len(table)}")
    if (np.abs(table) > LARGEST_VALUE).any():
        raise CandiesError(f"the samples hold an infinite value, or one beyond {LARGEST_VALUE:g}")
    rng = np.random.default_rng(parameters.seed)
    scaler = fit_scaler(features, table, robust=parameters.calibrated)
    points = scaler.points(table)
    data = scaler.data(points)
    truth = _classes([None] * len(table) if labels is None else labels)[1]
    seen = data.indicators.sum(axis=0) + 1 / data.indicators.shape[2]
    category_prior = seen / seen.sum(axis=1, keepdims=True)
    prior = weak_prior(scaler.dimensions, category_prior)
    noise = np.diag(resolution_noise(points[:, : scaler.dimensions]))
    tame = (np.abs(data.values) < _WILD).all(axis=1)
    tame |= tame.mean() < 0.9
    mixture = _fit_classes(data.take(tame), truth[tame], prior, noise, parameters, rng)
    if parameters.calibrated:
        mixture, noise, persistence = _allow_for_wandering(
            data.take(tame), truth[tame], mixture, prior, noise
        )
    baseline = Baseline(
        lineage=zlib.crc32(
            b"".join([mixture.psi.tobytes(), *(part.tobytes() for part in scaler), repr(parameters).encode()])
        ),
        profile=parameters.profile,
        alpha=parameters.alpha,
        samples=len(table),
        scaler=scaler,
        names=[(code, text) for code, text in (names or {}).items() if code in scaler.vocabulary],
        classes=["normal"],
        conclusions=np.ones((mixture.size, 1)),
        noise=noise,
        typical=np.tensordot(mixture.weights, mixture.covariances, axes=1),
        category_prior=category_prior,
        rho=float(chdtri(scaler.dimensions, 1 - parameters.alpha)),
        calibration=None,
    )
    if parameters.calibrated:
        held = hold_out(mixture, prior, data, tame, noise, parameters.seed)
        baseline, edges = calibrate(baseline, mixture, points, data.values, held, persistence, parameters)
    elif parameters.learned_cells:
        edges = learned_edges(mixture, data, baseline.rho, parameters)
    else:
        edges = np.tile(theoretical_edges(scaler.dimensions, parameters), (mixture.size, 1))
    parts = Components(mixture, np.zeros(mixture.size, int), np.arange(mixture.size), edges)
    model = Model(1, tuple(features), baseline, parts)
    return model if labels is None else with_classifier(model, table, labels)


def with_classifier(model: Model, rows: Array, labels: Sequence[str | None]) -> Model:
    """Draw the class conclusions of a model that has no processes yet. Its components stay as they are."""
    baseline, parts = model.fitted()
    classes, truth = _classes(labels)
    labelled = baseline.scaler.data(baseline.scaler.points(rows[truth >= 0]))
    conclusions = class_conclusions(
        parts.mixture.responsibilities(labelled)[0], truth[truth >= 0], len(classes)
    )
    lineage = zlib.crc32(conclusions.tobytes(), baseline.lineage)
    return replace(
        model, baseline=baseline._replace(lineage=lineage, classes=classes, conclusions=conclusions)
    )


def _classes(labels: Sequence[str | None]) -> tuple[list[str], Array]:
    """The class names, and each row's index into them; −1 for a row without a label."""
    classes = sorted({label for label in labels if label is not None})
    if not classes:
        return ["normal"], np.zeros(len(labels), int)
    index = {label: i for i, label in enumerate(classes)}
    return classes, np.array([-1 if label is None else index[label] for label in labels])


def weak_prior(dimensions: int, category_prior: Array) -> Mixture:
    return make_prior(np.zeros(dimensions), _PRIOR_SPREAD * np.eye(dimensions), categories=category_prior)


def fit_rows(data: Data, prior: Mixture, noise: Array, most: int, rng: np.random.Generator) -> Mixture:
    """Fit as many components as the rows can support, up to `most`."""
    count, dimensions = data.values.shape
    start = seed_responsibilities(data, int(np.clip(count // (5 * dimensions + 5), 1, most)), rng)
    return fit(data, prior, start, noise=noise, smallest=_smallest(data))


def _smallest(data: Data) -> float:
    return max(4.0, len(data.values) / 1000)


def _fit_classes(
    data: Data, truth: Array, prior: Mixture, noise: Array, parameters: Parameters, rng: np.random.Generator
) -> Mixture:
    """Each class gets components of its own, so that no component has to straddle two."""
    labels = np.unique(truth)
    most = min(_MOST_COMPONENTS, parameters.max_components // 2)
    if len(labels) > parameters.max_components // 2:
        raise CandiesError(
            f"{len(labels)} classes are too many for max_components = {parameters.max_components}"
        )
    share = max(1, min(most, parameters.max_components // 2 // len(labels)))
    return concatenate(*(fit_rows(data.take(truth == label), prior, noise, share, rng) for label in labels))


def _allow_for_wandering(
    data: Data, truth: Array, mixture: Mixture, prior: Mixture, resolution: Array
) -> tuple[Mixture, Array, Persistence]:
    """Widen the components along slow directions, and refit.

    A first fit cuts a creeping feature into slices. Widened, the slices merge, which shows more of the creep.
    Modes that are really apart stay apart.
    """
    noise = resolution
    for _ in range(4):
        responsibilities = mixture.responsibilities(data)[0]
        persistence = measure_persistence(data.values - responsibilities @ mixture.means, resolution)
        if persistence.longest == 1:
            break
        noise, before = resolution + persistence.unseen, mixture.size
        parts = [data.take(truth == label) for label in np.unique(truth)]
        mixture = concatenate(
            *(
                fit(part, prior, mixture.responsibilities(part)[0], noise=noise, smallest=_smallest(part))
                for part in parts
            )
        )
        if mixture.size == before:
            break
    return mixture, noise, persistence
