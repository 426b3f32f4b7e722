"""The released package, from the repository's history."""

import io
import subprocess
import tarfile
import tempfile
from pathlib import Path

from tests.support.broker import CACHE
from tests.support.needs import ROOT

RELEASE = "a98cb89"
"""It writes format version 1."""


def released_environment():
    """What makes a worker run that release, or None in a checkout without its commit."""
    folder = CACHE / f"release-{RELEASE}"
    if not folder.is_dir():
        done = subprocess.run(["git", "archive", f"{RELEASE}:worker"], cwd=ROOT, capture_output=True)
        if done.returncode:
            return None
        CACHE.mkdir(parents=True, exist_ok=True)
        with (
            tempfile.TemporaryDirectory(dir=CACHE) as work,
            tarfile.open(fileobj=io.BytesIO(done.stdout)) as files,
        ):
            files.extractall(Path(work, "worker"), filter="data")
            Path(work, "worker").rename(folder)
    return {"PYTHONPATH": str(folder)}
