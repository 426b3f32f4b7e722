"""Small simulated streams, and ways to drive a state machine through them."""

import numpy as np
from scipy.signal import lfilter

from candies import Candies, Feature, Parameters
from candies.novelty.adaptation.answer import adapt
from candies.novelty.advance import STATUSES, advance

WARMUP = 500
MODES = np.array([[0.0, 0, 0], [6, 1, -2]])
FAR = np.array([2.0, 9, 4])
NOVEL, NORMAL = STATUSES.index("novel"), STATUSES.index("normal")


def features(width=3):
    return [Feature(name) for name in ("flow", "heat", "noise", "d", "e", "f")[:width]]


def healthy(rng, count):
    return MODES[rng.integers(2, size=count)] + rng.normal(size=(count, 3))


def mixed(rng, count, centre=FAR, spread=0.7, share=0.25):
    """Healthy rows with a process among them, and which rows are its."""
    rows, own = healthy(rng, count), rng.random(count) < share
    rows[own] = centre + spread * rng.normal(size=(own.sum(), 3))
    return rows, own


def clustered(rng, count):
    """A far process in every eighth row. No two are in a row, so only its cluster shows it."""
    rows = healthy(rng, count)
    rows[::8] = FAR + 0.7 * rng.normal(size=(len(rows[::8]), 3))
    return rows


def correlated(rng, count, correlation=0.8, width=3):
    """Rows of unit variance that follow from each other, as a real sensor's do."""
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.normal(size=(count, width)), axis=0)


def story(seed):
    """Health, a far process, health, a dense process, and the first again; with a few values missing."""
    rng = np.random.default_rng(seed)
    parts = [
        healthy(rng, 1200),
        mixed(rng, 500)[0],
        healthy(rng, 400),
        mixed(rng, 900, [0.8, -0.6, 0], 0.2)[0],
    ]
    rows = np.vstack([*parts, mixed(rng, 300)[0]])
    rows[rng.random(rows.shape) < 0.005] = np.nan
    return rows


def machine(**settings):
    return Candies(features(), Parameters(**{"warmup": WARMUP} | settings), "pump")


def warmed(rng, **settings):
    candies = machine(**settings)
    candies.step(healthy(rng, WARMUP + 700))
    return candies


def without_adapter(candies, rows):
    return advance([candies], np.zeros(len(rows), int), rows, np.arange(len(rows)))


def answer(candies):
    for request in candies.pending:
        candies.install(adapt(candies.model, request))


def events(outcome):
    return [(alert.event, alert.process) for alert in outcome.alerts]


def pages(outcome):
    return [alert for alert in outcome.alerts if alert.event != "closed"]


def novel_share(outcome, rows=slice(None)):
    return (outcome.decisions["status"][rows] == NOVEL).mean()


def said(outcome):
    """All that an outcome tells, in a form that compares exactly."""
    decisions = [np.nan_to_num(outcome.decisions[name]).tolist() for name in outcome.decisions.dtype.names]
    return decisions, outcome.classes, outcome.processes, outcome.alerts
