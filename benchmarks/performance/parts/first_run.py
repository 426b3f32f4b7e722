"""`make demo` in a fresh clone of this commit and of the released one, by the clock.

The install takes as long as the package index does; the page's figures are with a nearby mirror.
"""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from benchmarks.figures import Figure
from benchmarks.performance.repeats import ratio
from benchmarks.performance.run import Run
from benchmarks.performance.tables import RESULT
from benchmarks.places import ROOT, UnavailableError
from tests.support.released import RELEASE

_SECONDS = "{:.1f} s"
_STAGES = {"install": "Six simulated pumps", "start and compile": "Warm-up is over"}
"""What the demo prints when each has ended. The rest is its run."""
_SET_ASIDE = ("PYTHONPATH", "NUMBA_", "MAKE", "MFLAGS", "VENV", "CANDIES_")


class DemoTiming(NamedTuple):
    total: float
    longest_silence: float
    stages: str


def first_run(run: Run) -> Iterator[Figure]:
    """Each clone has no environment, no compiled kernels and an empty pip cache. The two take turns."""
    pairs = [[_fresh_demo(commit) for commit in (RELEASE, "HEAD")] for _ in range(run.few_repeats)]
    released, ours = zip(*pairs, strict=True)
    name, totals = "`make demo` in a fresh clone", [[one.total for one in own] for own in (ours, released)]
    yield ratio(f"{name}: against the release", *totals)
    for whose, timings in (("the release", released), ("this commit", ours)):
        middle = sorted(timings)[len(timings) // 2]
        figure = Figure(f"{name}, {whose}", middle.total, _SECONDS, detail=middle.stages)
        yield figure.at(RESULT, name) if timings is ours else figure
        yield Figure("Its longest silence, piped", max(one.longest_silence for one in timings), _SECONDS)


def _fresh_demo(commit: str) -> DemoTiming:
    with tempfile.TemporaryDirectory(prefix="candies-bench-") as folder:
        return _demo(commit, Path(folder))


def _demo(commit: str, folder: Path) -> DemoTiming:
    clone = _clone(commit, folder / "clone")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(_SET_ASIDE)}
    environment |= {"XDG_CACHE_HOME": str(folder / "cache"), "PIP_CACHE_DIR": str(folder / "pip")}
    began = time.monotonic()
    with subprocess.Popen(
        ["make", "demo"],
        cwd=clone,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as make:
        lines = [(time.monotonic() - began, line) for line in make.stdout]
    total = time.monotonic() - began
    if make.returncode:
        raise RuntimeError(f"make demo failed at {commit}:\n{''.join(line for _, line in lines)}")
    ends = [next(moment for moment, line in lines if mark in line) for mark in _STAGES.values()]
    stages = zip([*_STAGES, "run"], _gaps([0, *ends, total]), strict=True)
    silence = max(_gaps([0, *(moment for moment, _ in lines), total]))
    return DemoTiming(total, silence, ", ".join(f"{stage} {seconds:.0f} s" for stage, seconds in stages))


def _clone(commit: str, folder: Path) -> Path:
    for step in (["clone", "--no-checkout", ROOT, folder], ["-C", folder, "checkout", "--detach", commit]):
        if subprocess.run(["git", *step], capture_output=True).returncode:
            raise UnavailableError(f"the first run needs a git checkout that has commit {commit}")
    return folder


def _gaps(moments: list[float]) -> list[float]:
    return [later - earlier for earlier, later in pairwise(moments)]
