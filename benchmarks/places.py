"""Where the benchmarks read, cache and write."""

import os
from pathlib import Path

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"


class UnavailableError(Exception):
    """A benchmark needs something that this machine lacks. The message says how to get it."""


def data_path(name: str) -> Path:
    path = Path(os.environ.get("CANDIES_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        raise UnavailableError(
            f"{name} is not under CANDIES_DATA; benchmarks/README.md says where it comes from"
        )
    return path


def cache_folder() -> Path:
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "candies" / "benchmarks"
    folder.mkdir(parents=True, exist_ok=True)
    return folder
