"""Arrays that are slow to compute, kept under a digest of everything that they depend on."""

import hashlib
import os
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from benchmarks.places import cache_folder

Arrays = dict[str, np.ndarray]


def cached(name: str, inputs: Iterable[Path | np.ndarray | str], compute: Callable[[], Arrays]) -> Arrays:
    """`compute()`, or its stored result if no input changed. List the code's own files among the inputs."""
    digest = hashlib.sha256()
    for item in inputs:
        digest.update(hashlib.sha256(_content(item)).digest())
    path = cache_folder() / f"{name}-{digest.hexdigest()[:20]}.npz"
    if not path.exists():
        partial = path.with_suffix(f".{os.getpid()}.npz")
        np.savez_compressed(partial, **compute())
        partial.replace(path)
    with np.load(path) as stored:
        return dict(stored)


def _content(item: Path | np.ndarray | str) -> bytes:
    if isinstance(item, Path):
        return item.read_bytes()
    return item.encode() if isinstance(item, str) else item.tobytes()
