"""StreamNDR's MINAS and River's Half-Space Trees on prepared streams.

Usage: python -m benchmarks.rivals.detectors METHOD SETTINGS_JSON WARMUP STREAMS.npz ANSWERS.npz
For each stream, the answer gives each row a class: 0 if known or undecided, else a number from 1.
`tree_scores` gives each row's score instead.
"""

import json
import sys
import warnings

import numpy as np


def minas(rows: np.ndarray, warmup: int, **settings) -> np.ndarray:
    from streamndr.model import Minas

    warnings.simplefilter("ignore")  # k-means warns of every batch that has duplicates.
    rows = (rows - rows[:warmup].mean(0)) / np.ptp(rows[:warmup], axis=0).clip(min=1)
    model = Minas(random_state=0, **settings).learn_many(rows[:warmup], np.zeros(warmup, int))
    classes = [model.predict_many(row[None])[0] for row in rows[warmup:]]
    return np.concatenate([np.zeros(warmup, int), np.maximum(classes, 0)])


def half_space_trees(rows: np.ndarray, warmup: int, quantile: float, protect: bool, **settings) -> np.ndarray:
    """Flag scores above a quantile of the warm-up's. With `protect`, flagged rows are not learned."""
    from river.anomaly import HalfSpaceTrees

    low, high = rows[:warmup].min(0), rows[:warmup].max(0)
    model = HalfSpaceTrees(seed=0, **settings)
    scores, limit = np.zeros(len(rows)), np.inf
    for index, row in enumerate(((rows - low) / np.where(high > low, high - low, 1)).tolist()):
        if index == warmup:
            limit = np.quantile(scores[model.window_size : warmup], quantile)
        sample = dict(enumerate(row))
        scores[index] = model.score_one(sample)
        if not (protect and scores[index] > limit):
            model.learn_one(sample)
    return ((scores > limit) & (np.arange(len(rows)) >= warmup)).astype(int)


def tree_scores(rows: np.ndarray, _warmup: int, **settings) -> np.ndarray:
    """River's own recipe: a running minimum and maximum scale each row, which is scored and then learned."""
    from river.anomaly import HalfSpaceTrees

    low, high = np.fmin.accumulate(rows), np.fmax.accumulate(rows)
    model, scores = HalfSpaceTrees(seed=0, **settings), np.zeros(len(rows))
    for index, row in enumerate(np.nan_to_num((rows - low) / np.where(high > low, high - low, 1)).tolist()):
        sample = dict(enumerate(row))
        scores[index] = model.score_one(sample)
        model.learn_one(sample)
    return scores


if __name__ == "__main__":
    name, settings, warmup, source, target = sys.argv[1:]
    method = {"minas": minas, "half_space_trees": half_space_trees, "tree_scores": tree_scores}[name]
    with np.load(source) as streams:
        np.savez(
            target, **{key: method(streams[key], int(warmup), **json.loads(settings)) for key in streams}
        )
