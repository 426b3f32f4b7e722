"""The released packages, from the repository's history."""

import io
import subprocess
import tarfile
import tempfile
from pathlib import Path

from tests.support.broker import CACHE
from tests.support.needs import ROOT

RELEASES = {"a98cb89": 1, "10c04f9": 2}
"""Each release's commit, oldest first, and the format version that it writes."""
RELEASE = list(RELEASES)[-1]


def released_environment(release=RELEASE):
    """What makes a worker run that release, or None in a checkout without its commit."""
    folder = CACHE / f"release-{release}"
    if not folder.is_dir():
        done = subprocess.run(["git", "archive", f"{release}:worker"], cwd=ROOT, capture_output=True)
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
