"""The paper's two baselines, built on the package's own mixtures."""

from pathlib import Path

import numpy as np
from scipy.stats import chi2
from sklearn.model_selection import StratifiedKFold

import candies.mixture
from benchmarks.cache import Arrays, cached
from benchmarks.evaluation.stream import Stream
from benchmarks.evaluation.trace import Event, Trace
from candies.mixture.classifier import class_conclusions
from candies.mixture.gaussian import squared_distances, whitening
from candies.mixture.posterior import Data, Mixture, concatenate, make_prior
from candies.mixture.variational import fit, seed_responsibilities

# CSND's settings, from the paper.
ALPHA, ETA, THRESHOLD, MEMORY = 0.95, 0.001, 0.2, 500

VARIANCE_FLOOR = 0.01
"""In scaled units. Duplicate rows would otherwise make components of no width."""


def csnd(rows: np.ndarray, warmup: int) -> Arrays:
    """χ²-novelty detection: rows outside the α-regions drain a state; a low state trains new components."""
    random = np.random.default_rng(0)
    model = _train(rows[:warmup], 20, random)
    known, start = model.size, warmup
    novel, adapted = np.zeros(len(rows), bool), []
    while start < len(rows):
        responsibilities, _ = model.responsibilities(Data.numeric(rows[start:]))
        novel[start:] = responsibilities[:, known:].sum(axis=1) > 0.5
        low = np.flatnonzero(csnd_state(rows[start:], model) < THRESHOLD)
        if not len(low):
            break
        start += low[0] + 1
        adapted.append(start - 1)
        model = concatenate(model, _train(rows[max(start - MEMORY, 0) : start], 10, random, model))
    return {"novel": novel, "adapted": np.array(adapted, int), "inserted": np.array(model.size - known)}


def csnd_state(rows: np.ndarray, model: Mixture) -> np.ndarray:
    """The state after each row, from 1. It has no trend while the rows follow the model."""
    rewards = np.where(_inside(rows, model), 1, -ALPHA / (1 - ALPHA))
    return 1 + ETA * np.cumsum((model.responsibilities(Data.numeric(rows))[0] * rewards).sum(axis=1))


def gmm_static(rows: np.ndarray, labels: np.ndarray, training_rows: int) -> Arrays:
    """The all-knowing classifier: each row is classified by a model trained, with labels, on other folds."""
    random = np.random.default_rng(0)
    novel = np.zeros(len(rows), bool)
    for others, fold in StratifiedKFold(5, shuffle=True, random_state=0).split(rows, labels):
        chosen = random.permutation(others)[:training_rows]
        model = _train(rows[chosen], 20, random)
        conclusions = class_conclusions(
            model.responsibilities(Data.numeric(rows[chosen]))[0], labels[chosen], 2
        )
        novel[fold] = (model.responsibilities(Data.numeric(rows[fold]))[0] @ conclusions).argmax(1)
    return {"novel": novel, "adapted": np.zeros(0, int), "inserted": np.array(0)}


def run(method: str, stream: Stream) -> Trace:
    """Run "CSND" or "GMM-Static". An adaptation counts as an alert, which gives CSND its delay."""
    rows = stream.numeric()
    rows = (rows - rows[: stream.warmup].mean(0)) / rows[: stream.warmup].std(0)
    compute = {
        "CSND": lambda: csnd(rows, stream.warmup),
        "GMM-Static": lambda: gmm_static(rows, np.sign(stream.truth), stream.warmup),
    }[method]
    code = [Path(__file__), *sorted(Path(candies.mixture.__file__).parent.glob("*.py"))]
    result = cached(method, [*code, rows, stream.truth, str(stream.warmup)], compute)
    events = [Event("opened", int(row), f"p{row}") for row in result["adapted"]]
    return Trace(result["novel"], events=events, adaptations=len(events), inserted=int(result["inserted"]))


def _train(
    rows: np.ndarray, components: int, random: np.random.Generator, fixed: Mixture | None = None
) -> Mixture:
    data, floor = Data.numeric(rows), VARIANCE_FLOOR * np.eye(rows.shape[1])
    prior = make_prior(rows.mean(0), 10 * floor)
    split = seed_responsibilities(data, components, random)
    if fixed is not None:
        split[_inside(rows, fixed).any(axis=1)] = 0  # New components start from the unexplained rows.
    return fit(data, prior, split, noise=floor, fixed=fixed)


def _inside(rows: np.ndarray, model: Mixture) -> np.ndarray:
    return squared_distances(rows, model.means, whitening(model.covariances)) <= chi2.ppf(
        ALPHA, rows.shape[1]
    )
