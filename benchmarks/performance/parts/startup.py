"""How long the command takes to get going, by the clock."""

import os
import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.figures import Figure
from benchmarks.performance.run import SECONDS, Run
from benchmarks.performance.workload import Workload
from benchmarks.places import ROOT
from tests.support.workers import candies


def startup(run: Run) -> Iterator[Figure]:
    folder = run.folder()
    np.savetxt(folder / "short.csv", Workload(1, 2).rows(300), "%.4f", ",", header="x1,x2", comments="")
    replay = ("replay", folder / "short.csv", "--warmup", 100)
    _seconds(*replay)
    yield Figure("`candies --help`", median(_seconds("--help") for _ in range(run.repeats)), SECONDS)
    yield Figure("Replay of 300 rows", median(_seconds(*replay) for _ in range(3)), SECONDS)

    variables = {"PYTHONPATH": str(_unwritable_copy(folder)), "XDG_CACHE_HOME": str(folder / "cache")}
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | variables
    yield Figure(
        "The same in a read-only install: first run, compiling", _seconds(*replay, env=environment), SECONDS
    )
    yield Figure("The same in a read-only install: later runs", _seconds(*replay, env=environment), SECONDS)


def _unwritable_copy(folder: Path) -> Path:
    """The package with a file where each `__pycache__` would go. Permissions would not stop root."""
    package = folder / "site" / "candies"
    shutil.copytree(ROOT / "worker" / "candies", package, ignore=shutil.ignore_patterns("__pycache__"))
    for module in package.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    return package.parent


def _seconds(*arguments: object, **options) -> float:
    began = time.perf_counter()
    done = candies(*arguments, **options)
    if done.returncode:
        raise RuntimeError(f"candies {arguments[0]} failed: {done.stderr}")
    return time.perf_counter() - began
