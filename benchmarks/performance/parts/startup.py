"""How long the command takes to get going, by the clock."""

import os
import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.figures import Figure
from benchmarks.performance.run import SECONDS, Run, run_command
from benchmarks.performance.tables import RESULT
from benchmarks.performance.workload import Workload
from benchmarks.places import ROOT


def startup(run: Run) -> Iterator[Figure]:
    folder = run.folder()
    workload = Workload(1, 2)
    workload.write_csv(folder / "short.csv", workload.rows(300))
    replay = ("replay", folder / "short.csv", "--warmup", 100)
    _seconds(*replay)
    yield Figure("`candies --help`", median(_seconds("--help") for _ in range(run.repeats)), SECONDS)
    yield Figure("Replay of 300 rows", median(_seconds(*replay) for _ in range(3)), SECONDS)

    variables = {"PYTHONPATH": str(_unwritable_copy(folder)), "XDG_CACHE_HOME": str(folder / "cache")}
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | variables
    compiling, later = (_seconds(*replay, env=environment) for _ in range(2))
    name = "Replay of 300 rows in a read-only install"
    yield Figure(name, later, SECONDS, detail=f"{compiling:.0f} s the first time, compiling").at(RESULT)


def _unwritable_copy(folder: Path) -> Path:
    """The package with a file where each `__pycache__` would go. Permissions would not stop root."""
    package = folder / "site" / "candies"
    shutil.copytree(ROOT / "worker" / "candies", package, ignore=shutil.ignore_patterns("__pycache__"))
    for module in package.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    return package.parent


def _seconds(*arguments: object, **options) -> float:
    began = time.perf_counter()
    run_command(*arguments, **options)
    return time.perf_counter() - began
