"""The source files that an entry's machine code can be made from: its own, and all that it imports."""

import hashlib
import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# Parsing the files would slow each start. A line of a docstring that matches only adds a file.
_IMPORT = re.compile(r"^[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|.*)", re.MULTILINE)
_NAME = re.compile(r"\w[\w.]*")


@cache
def source_digest(file: str) -> str:
    """Of a file and the package's modules that it imports, directly or not. Places and times do not count.

    Each file is read once. Ask while it is being imported, so that a later edit is not taken for its text.
    """
    reached = [Path(file)]
    for path in reached:
        reached += [other for other in _read(path)[1] if other not in reached]
    return hashlib.sha256(b"".join(_read(path)[0] for path in reached)).hexdigest()[:16]


@cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """A file's digest, and the files that it imports. Without its text, no cached code may match."""
    try:
        text = path.read_bytes()
    except OSError:
        return os.urandom(32), []
    files = (_file_of(module, path) for module in _imported(text.decode(errors="replace")))
    return hashlib.sha256(text).digest(), list(dict.fromkeys(filter(None, files)))


def _imported(text: str) -> Iterator[str]:
    """The dotted names that may be modules."""
    for module, listed in _IMPORT.findall(text):
        names = _NAME.findall(listed)
        yield from [module, *(f"{module.removesuffix('.')}.{name}" for name in names)] if module else names


def _file_of(module: str, importer: Path) -> Path | None:
    name = module.lstrip(".")
    if level := len(module) - len(name):
        return _module_at(importer.parents[level - 1], name)
    return _module_at(_PACKAGE.parent, name) if name.partition(".")[0] == _PACKAGE.name else None


@cache
def _module_at(folder: Path, name: str) -> Path | None:
    place = folder.joinpath(*name.split("."))
    return next(filter(Path.is_file, (place / "__init__.py", Path(f"{place}.py"))), None)
