"""Print one suite's figures as JSON. It runs in a process of its own, on whichever `candies` that imports."""

import json
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.cache import cached
from benchmarks.evaluation.experiments import EXPERIMENTS
from benchmarks.evaluation.network import trials
from benchmarks.evaluation.runner import run_case
from benchmarks.figures import Figure
from candies.mixture import variational
from candies.mixture.posterior import Data, Mixture
from candies.novelty.adaptation import training

SUITES = {
    "ordered": dict.fromkeys(("long", "nab", "wear", "skab", "skab-healthy", "kdd-healthy", "tep-never"), 1),
    "shuffled": {"kdd": 3, "hidden": 5, "shuttle": 5, "life": 5, "dial": 3},
    "healthy": {"stationary": 2},
    "flows": dict.fromkeys(("attacks", "untouched", "habitual", "real_attacks"), 1),
}
"""The experiments or network trials of each, and on how many of the development seeds they run."""


def figures(suite: str) -> Iterator[Figure]:
    for name, seeds in SUITES[suite].items():
        if name in trials.TRIALS:
            yield from trials.run_trial(range(seeds), (name, "zeek"))
        else:
            cases = EXPERIMENTS[name].cases(range(seeds), "calibrated")
            cases = [case for case in cases if case.group != "Gaussian"]  # Heavy tails are the harder half.
            yield from EXPERIMENTS[name].figures([run_case(name, {}, case) for case in cases])


def _stored_fit(
    data: Data, prior: Mixture, start: np.ndarray, *, noise: np.ndarray, smallest: float
) -> Mixture:
    """Most of a suite's time goes to fits of the base components, which few mechanisms change."""
    code = sorted(Path(variational.__file__).parent.glob("*.py"))
    inputs = [*code, *data, *prior, start, noise, str(smallest)]
    fit = partial(variational.fit, data, prior, start, noise=noise, smallest=smallest)
    return Mixture(**cached("fit", inputs, lambda: fit()._asdict()))


if __name__ == "__main__":
    training.fit = _stored_fit
    json.dump(list(figures(sys.argv[1])), sys.stdout)
