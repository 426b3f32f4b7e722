"""The files that `replay` and `train` write."""

import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from candies.errors import CandiesError

STANDARD_STREAM = Path("-")


def check_outputs(outputs: Sequence[Path | None], inputs: Sequence[Path | None]) -> None:
    """Before any work: no output may be unwritable, or replace an input or another output."""
    taken = [path for path in inputs if path and path != STANDARD_STREAM]
    for path in outputs:
        if path is None or (path.exists() and not path.is_file() and not path.is_dir()):
            continue  # A device or a pipe, such as /dev/null.
        if any(_is_same(path, other) for other in taken):
            raise CandiesError(f"{path} is given twice, and writing would destroy it; choose another name")
        taken.append(path)
        if path == STANDARD_STREAM:
            continue
        if path.is_dir() or not path.parent.is_dir():
            raise CandiesError(
                f"cannot write {path}: {'it is a folder' if path.is_dir() else 'no such folder'}"
            )
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise CandiesError(f"cannot write {path}: permission denied")


def _is_same(path: Path, other: Path) -> bool:
    return path.samefile(other) if path.exists() and other.exists() else path.resolve() == other.resolve()


class Sink:
    """A file, or standard output for "-". It is opened by the first write, so a refused input spares it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: BinaryIO | None = None

    def write(self, data: bytes) -> None:
        try:
            if self._file is None:
                self._file = sys.stdout.buffer if self._path == STANDARD_STREAM else self._path.open("wb")
            self._file.write(data)
            self._file.flush()
        except BrokenPipeError:
            raise  # The reader has seen enough, as `head` does. Typer ends quietly.
        except OSError as error:
            raise CandiesError(f"cannot write {self._path}: {error.strerror}") from None

    def close(self) -> None:
        if self._file and self._path != STANDARD_STREAM:
            with suppress(OSError):  # Every write was flushed, so a failure has been reported.
                self._file.close()


def write_file(path: Path, data: bytes) -> None:
    output = Sink(path)
    try:
        output.write(data)
    finally:
        output.close()
