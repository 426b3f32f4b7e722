"""Copies of the package with one mechanism taken out, and their figures."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from benchmarks.cache import Arrays, cached
from benchmarks.figures import Figure
from benchmarks.places import ROOT, UnavailableError


class Mechanism(NamedTuple):
    name: str
    suites: list[str]
    """Those in which it can act."""
    edits: list[list[str]]
    """Each is a file of `novelty/`, a text that stands in it once, and what takes that text's place."""
    test: str = ""
    """For a behaviour that no data set shows: the test that fails without it, as `path::name` in `tests`."""
    behaviour: str = ""


def mechanisms() -> list[Mechanism]:
    listed = tomllib.loads(Path(__file__).with_name("mechanisms.toml").read_text(encoding="utf-8"))
    return [Mechanism(name, **fields) for name, fields in listed.items()]


def copy_without(mechanism: Mechanism, folder: Path) -> None:
    shutil.copytree(ROOT / "worker/candies", folder / "candies", ignore=shutil.ignore_patterns("__pycache__"))
    for name, old, new in mechanism.edits:
        path = folder / "candies/novelty" / name
        text = path.read_text(encoding="utf-8")
        if text.count(old) != 1:
            raise ValueError(f"{mechanism.name}: {old!r} stands {text.count(old)} times in {name}")
        path.write_text(text.replace(old, new), encoding="utf-8")


def measure(mechanism: Mechanism) -> list[Figure]:
    """Results are kept until the detector or the evaluation changes."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        copy_without(mechanism, folder)
        if mechanism.test:
            done = _python(folder, "pytest", "-x", "-p", "no:cacheprovider", f"tests/{mechanism.test}")
            if done.returncode != pytest.ExitCode.TESTS_FAILED:
                raise UnavailableError(f"{mechanism.test} does not fail without: {mechanism.name}")
        return [figure for suite in mechanism.suites for figure in _figures(suite, folder)]


def _figures(suite: str, folder: Path) -> list[Figure]:
    def run() -> Arrays:
        done = _python(folder, "benchmarks.ablation.measure", suite)
        if done.returncode:
            raise UnavailableError(done.stderr)
        return {"figures": np.array(done.stdout)}

    code = [folder / "candies" / part for part in ("mixture", "novelty", "features/network")]
    sources = [
        path for part in (*code, ROOT / "benchmarks/evaluation") for path in sorted(part.rglob("*.py"))
    ]
    stored = cached(f"ablation-{suite}", [*sources, Path(__file__).with_name("measure.py")], run)
    return [Figure(*fields) for fields in json.loads(str(stored["figures"]))]


def _python(folder: Path, *arguments: str) -> subprocess.CompletedProcess:
    """Run a module on the copy in that folder."""
    environment = os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-m", *arguments]
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, check=False)
