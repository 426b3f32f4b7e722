"""What a user would pick instead on the long streams: a score for each row, and one threshold for all files.

River's Half-Space Trees run on their defaults, behind a running minimum and maximum. Either method is in
alarm only on rows over its threshold. The threshold, and the z-score's window, are chosen with the labels in
view, by `MERITS`. CANDIES gets no such choice.
"""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.cache import cached
from benchmarks.environments import pins
from benchmarks.evaluation import paging
from benchmarks.evaluation.experiments import EXPERIMENTS, REPORT_SEEDS, Case
from benchmarks.evaluation.peers import rival_runs
from benchmarks.evaluation.stream import Stream
from benchmarks.evaluation.summaries import Runs, mean
from benchmarks.evaluation.trace import Event, Trace
from benchmarks.figures import Figure

QUIET = 30
"""A page is the first row over the threshold after this many under it."""
WINDOWS = (100, 1000, 10_000)
THRESHOLDS = 40
TREES, Z_SCORE = METHODS = "Half-Space Trees", "Rolling z-score"


def _warned_in_time(runs: Runs) -> float:
    """Paging all the time would warn every engine, so an earlier page counts against a warning."""
    return mean(runs, "warned") - mean(runs, "early")


MERITS = {"long": paging.mean_f1, "nab": paging.nab_score, "wear": _warned_in_time}


def z_scores(rows: np.ndarray, window: int) -> np.ndarray:
    """For each row, the largest |z| of any feature against the `window` rows before it."""
    present = ~np.isnan(rows)
    values = np.where(present, rows - np.nanmedian(rows[:window], axis=0), 0)
    ends = np.arange(len(rows))

    def summed(column: np.ndarray) -> np.ndarray:
        sums = np.vstack([np.zeros(rows.shape[1]), np.cumsum(column, axis=0)])
        return sums[ends] - sums[np.maximum(ends - window, 0)]

    counts = np.maximum(summed(present), 1)
    means = summed(values) / counts
    spreads = np.sqrt(np.maximum(summed(values**2) / counts - means**2, 0))
    # A feature that has been constant has no z-score.
    usable = present & (spreads > 1e-6 * np.abs(values).max(axis=0))
    return np.where(usable, np.abs(values - means) / np.where(usable, spreads, 1), 0).max(axis=1)


def trace_at(scores: np.ndarray, threshold: float, warmup: int) -> Trace:
    over = (scores > threshold) & (np.arange(len(scores)) >= warmup)
    rows = np.flatnonzero(over)
    firsts = rows[np.diff(rows, prepend=-QUIET - 1) > QUIET]
    return Trace(novel=over, alarm=over, events=[Event("opened", row, "") for row in firsts.tolist()])


def best_runs(experiment: str, method: str) -> Runs:
    cases = list(EXPERIMENTS[experiment].cases(REPORT_SEEDS, "calibrated"))
    streams = [case.build() for case in cases]
    inputs = [Path(__file__), Path(paging.__file__), rival_runs.SCRIPT, pins("rivals"), experiment, method]
    for case, stream in zip(cases, streams, strict=True):
        inputs += [f"{case.group} {stream.warmup} {stream.scored}", stream.rows, stream.truth]
    stored = cached(
        "best", inputs, lambda: {"runs": np.array(json.dumps(_search(experiment, method, cases, streams)))}
    )
    return json.loads(stored["runs"].item())


def _search(experiment: str, method: str, cases: list[Case], streams: list[Stream]) -> Runs:
    if method == TREES:
        window = {"window_size": min(250, streams[0].warmup)}
        scorings = [rival_runs.answers("tree_scores", window, streams)]
    else:
        scorings = [[z_scores(stream.rows, window) for stream in streams] for window in WINDOWS]
    score, tried = EXPERIMENTS[experiment].score, []
    for scores in scorings:
        pooled = np.concatenate([one[stream.scored] for one, stream in zip(scores, streams, strict=True)])
        tried += [
            [
                {"group": case.group, **score(stream, trace_at(one, threshold, stream.warmup))}
                for case, stream, one in zip(cases, streams, scores, strict=True)
            ]
            for threshold in np.quantile(pooled, 1 - np.geomspace(1e-5, 0.5, THRESHOLDS))
        ]
    return max(tried, key=MERITS[experiment])


def best_figures(method: str, apply: Callable) -> list[Figure]:
    best = zip(MERITS, apply(partial(best_runs, method=method), MERITS), strict=True)
    return [figure for name, runs in best for figure in EXPERIMENTS[name].figures(runs)]
