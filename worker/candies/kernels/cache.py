"""Where the kernels' machine code is kept, and which process compiles it."""

import hashlib
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO

import llvmlite
import numba
import numpy as np

from candies.kernels.compile_status import reporting

_PORTABLE = "generic"
"""Code built for this CPU model runs wherever its features exist."""
_LONGEST_WAIT = 120.0
"""Seconds to wait for a process that is compiling. It may have been suspended."""
_CHECKSUM_SIZE = hashlib.sha256().digest_size


class Slot:
    """The machine code of one entry, for one digest of its sources, one signature and one CPU."""

    def __init__(self, name: str, sources: str, signature: str, triple: str, cpu: str, features: str) -> None:
        self._file = f"{name}-{_hashed(sources.encode(), signature.encode(), triple.encode())}"
        self._features = {each[1:] for each in features.split(",") if each.startswith("+")}
        self._portable = os.environ.get("NUMBA_CPU_NAME") == _PORTABLE
        if self._portable:
            self._target = "+".join([_PORTABLE, *sorted(self._features)])
        else:
            self._target = f"{cpu}-{_hashed(features.encode())}"

    def read(self) -> bytes | None:
        """Code for this very CPU, or else the portable code that uses most of it. Damaged code is ignored."""
        for folder in _folders():
            for target in (self._target, *self._portable_targets(folder)):
                with suppress(OSError):
                    stored = (folder / target / self._file).read_bytes()
                    if hashlib.sha256(code := stored[_CHECKSUM_SIZE:]).digest() == stored[:_CHECKSUM_SIZE]:
                        return code
        return None

    def write(self, code: bytes) -> None:
        """A full disk only means that the next process compiles too."""
        if path := self._writable_path():
            partial = path.with_name(f"{path.name}.{os.urandom(8).hex()}")
            with suppress(OSError):
                try:
                    partial.write_bytes(hashlib.sha256(code).digest() + code)
                    partial.replace(path)
                finally:
                    partial.unlink(missing_ok=True)

    @contextmanager
    def compiling(self) -> Iterator[None]:
        """Wait until no other process compiles this, and keep the others waiting."""
        path = self._writable_path()
        with reporting(kept=path is not None), ExitStack() as stack:
            if path:
                with suppress(OSError, ImportError):  # Some systems have no locks.
                    _lock(stack.enter_context(path.with_name(f"{path.name}.lock").open("ab")))
            yield

    def _portable_targets(self, folder: Path) -> list[str]:
        names = [] if self._portable else [path.name.split("+") for path in folder.glob(f"{_PORTABLE}*")]
        usable = [name for name in names if name[0] == _PORTABLE and set(name[1:]) <= self._features]
        return ["+".join(name) for name in sorted(usable, key=len, reverse=True)]

    def _writable_path(self) -> Path | None:
        folders = (folder / self._target for folder in _folders())
        return next((folder / self._file for folder in folders if _is_writable(folder)), None)


def _lock(file: IO[bytes]) -> None:
    """The lock ends with the file or the process."""
    import fcntl

    deadline = time.monotonic() + _LONGEST_WAIT
    while time.monotonic() < deadline:
        with suppress(BlockingIOError):
            return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        time.sleep(0.05)
    return None


@cache
def _folders() -> list[Path]:
    """The chosen folder, and if that cannot be written, as in the container image, a temporary one too."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        root = Path(chosen).absolute()
    else:
        root = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "candies")  # noqa: PTH111
    folders = [root / "kernels" / _TOOLS] if root.is_absolute() else []
    if not any(map(_is_writable, folders)) and (temporary := _private_temporary_folder()):
        folders.append(temporary / _TOOLS)
    return folders


def _private_temporary_folder() -> Path | None:
    """Cached code is executed, so in a shared place it must be in a folder that only this user can write."""
    try:
        root = Path(tempfile.gettempdir(), f"candies-{os.getuid()}")
        root.mkdir(mode=0o700, exist_ok=True)
        status = root.lstat()
    except (OSError, AttributeError):
        return None
    return root if status.st_uid == os.getuid() and not status.st_mode & 0o077 else None


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _hashed(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


_TOOLS = _hashed(
    repr((sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)).encode()
)
"""A digest of the versions that machine code depends on."""
