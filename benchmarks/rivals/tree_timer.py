"""Print the CPU seconds a sample that Half-Space Trees, on River's defaults, take to score and learn.

Usage: python -m benchmarks.rivals.tree_timer ROWS.npy
"""

import sys
import time

import numpy as np
from river.anomaly import HalfSpaceTrees


def main(path: str) -> None:
    rows = np.load(path)
    spans = np.ptp(rows, axis=0)
    scaled = (rows - rows.min(0)) / np.where(spans > 0, spans, 1)
    samples = [dict(enumerate(row)) for row in scaled.tolist()]
    forest = HalfSpaceTrees(seed=0)
    for sample in samples[: forest.window_size]:
        forest.learn_one(sample)
    started = time.process_time()
    for sample in samples:
        forest.score_one(sample)
        forest.learn_one(sample)
    print((time.process_time() - started) / len(samples))


if __name__ == "__main__":
    main(*sys.argv[1:])
