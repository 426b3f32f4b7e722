"""How kernels are compiled, and where the machine code is kept."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counts. NaN keeps its meaning: it marks a missing value.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_IMPORTED = ("behaviours", "feature", "fields", "memory", "parameters", "records")
"""Files without a kernel whose constants are compiled in."""
_MARK = b"kernels.compiler import"
"""Every file that holds a kernel has these words, and so has this one."""


def kernel(function: F) -> F:
    """Compile a function that only other kernels call."""
    compiled = numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)
    typed_call = compiled.get_call_template
    # numba would compile it again for each constant that it is called with.
    compiled.get_call_template = lambda args, kws: typed_call(tuple(map(numba.types.unliteral, args)), kws)
    return cast(F, compiled)


def entry(function: F) -> F:
    """Compile a function that Python calls too, and cache it on disk."""
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_CACHE or "")
    try:
        return cast(F, numba.njit(cache=_CACHE is not None, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = usual


def _cache_folder() -> Path | None:
    """The first usable folder outside the install, which may be read-only.

    Its name is a digest of all the kernels, because numba notices changes only in the entry's own file.
    """
    package = Path(__file__).parents[1]
    sources = {path: path.read_bytes() for path in sorted(package.rglob("*.py"))}
    compiled = [text for path, text in sources.items() if _MARK in text or path.stem in _IMPORTED]
    digest = hashlib.sha256(b"".join(compiled)).hexdigest()[:16]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        roots = [Path(chosen)]
    else:
        roots = [Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "candies")]  # noqa: PTH111
    for root in roots:
        if _writable(root / "kernels" / digest):
            return root / "kernels" / digest
    return _private_temporary_folder(digest)


def _private_temporary_folder(digest: str) -> Path | None:
    """Cached code is executed, so in a shared place it must be in a folder that only this user can write."""
    try:
        root = Path(tempfile.gettempdir(), f"candies-{os.getuid()}")
        root.mkdir(mode=0o700, exist_ok=True)
        status = root.lstat()
    except (OSError, AttributeError):
        return None
    private = status.st_uid == os.getuid() and not status.st_mode & 0o077
    return root / digest if private and _writable(root / digest) else None


def _writable(folder: Path) -> bool:
    try:
        if folder.is_absolute() or "NUMBA_CACHE_DIR" in os.environ:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return True
    except OSError:
        pass
    return False


_CACHE = _cache_folder()
