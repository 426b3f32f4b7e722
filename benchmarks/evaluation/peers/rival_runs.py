"""Run the rivals, in their own environment, on the detector's streams.

They get counts as logarithms, categories as 0/1 columns, and the warm-up's range as their scale. To MINAS a
row is novel when it gets a class found at run time. To the trees it is novel above a quantile of the
warm-up's scores, and is then not learned.
"""

import json
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.cache import Arrays, cached
from benchmarks.environments import pins, python_of
from benchmarks.evaluation.stream import Stream
from benchmarks.evaluation.trace import Event, Trace
from benchmarks.places import ROOT

SCRIPT = ROOT / "benchmarks" / "rivals" / "detectors.py"

SETTINGS = {
    "minas": {
        "kini": 30,
        "threshold_factor": 5,
        "window_size": 4000,
        "min_short_mem_trigger": 200,
        "min_examples_cluster": 20,
    },
    "half_space_trees": {"n_trees": 25, "height": 12, "window_size": 1000, "quantile": 0.95, "protect": True},
}
"""The best by mean F1 of five or more each on a development seed. CANDIES gets no such choice.

A wider search may do better: on that seed, MINAS with CluStream in place of k-means had about the same F1 and
fewer false processes.
"""


def run(method: str, settings: dict, streams: Sequence[Stream]) -> list[Trace]:
    """The streams must share one warm-up length."""
    return [_trace(classes, has_classes=method == "minas") for classes in answers(method, settings, streams)]


def answers(method: str, settings: dict, streams: Sequence[Stream]) -> list[np.ndarray]:
    """For each stream, what the method says of each row."""
    tables = {str(number): stream.numeric() for number, stream in enumerate(streams)}
    arguments = [method, json.dumps(settings), str(streams[0].warmup)]
    inputs = [SCRIPT, pins("rivals"), *arguments, *tables.values()]
    stored = cached(method, inputs, lambda: _call(arguments, tables))
    return [stored[key] for key in tables]


def _call(arguments: list[str], tables: Arrays) -> Arrays:
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "streams.npz"), Path(folder, "answers.npz")
        np.savez(source, **tables)
        command = [python_of("rivals"), "-m", "benchmarks.rivals.detectors", *arguments, source, target]
        subprocess.run(command, check=True, cwd=ROOT)
        with np.load(target) as written:
            return dict(written)


def _trace(classes: np.ndarray, has_classes: bool) -> Trace:
    """A new class counts as a process, opened at the first row that is given to it."""
    trace = Trace(novel=classes > 0)
    for number in np.unique(classes[classes > 0]) if has_classes else ():
        rows = np.flatnonzero(classes == number).tolist()
        trace.members[str(number)] = rows
        trace.events.append(Event("opened", rows[0], str(number)))
    return trace
