"""Reads the config file as editors on any system save it."""

import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from candies.errors import CandiesError
from candies.settings.syntax import repair_syntax
from candies.text import UNDECODED, marked_encoding

_HINTS = (
    (r"^\s*(;|//)", "start a comment with #"),
    (UNDECODED.pattern, "the line is not UTF-8; save the file as UTF-8"),
    ("[“”„‘’]", "typographic quotes leave unclear where the text ends; use plain ones"),
    (r'=\s*"[^"]*\\', "put text with backslashes in single quotes"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"(?i)=\s*(none|null|nil)?\s*(#|$)", "leave the line out to keep the default, or put text in quotes"),
    (r"=\s*\d+,\d", "write numbers with a decimal point and no separators"),
    (r"=\s*[^\s\"'\[{]*([A-Za-z:/]|\.\d+\.)", "put text in quotes"),
    (r"^\s*[\w.-]+\s*:", "write key = value"),
)


def read_toml(path: Path) -> dict[str, Any]:
    """The file's tables. Errors give a line's number and never its text, which may hold a secret."""
    try:
        raw = path.read_bytes()
        text = raw.decode(marked_encoding(raw) or "utf-8", "surrogateescape")
    except OSError as error:
        raise CandiesError(f"cannot read the config file {path}: {error.strerror}") from None
    except UnicodeError:
        raise CandiesError(f"{path} is not readable text; save it as UTF-8") from None
    lines = re.split(r"\r\n|\r|\n", text)
    tables = _parse(path, "\n".join(lines))
    # A legacy code page does no harm in a comment, but a name in one would silently match nothing.
    if _has_undecoded(tables):
        number = next(n for n, line in enumerate(lines, 1) if _in_code_page(line))
        raise CandiesError(f"{path}, line {number} is not UTF-8; save the file as UTF-8")
    return tables


def _parse(path: Path, text: str) -> dict[str, Any]:
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(text)
    text = repair_syntax(text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = _hint(str(error), text.split("\n"))
        raise CandiesError(f"{path} is not valid TOML: {error}{hint}") from None


def _in_code_page(line: str) -> bool:
    return not line.lstrip().startswith("#") and bool(UNDECODED.search(line))


def _has_undecoded(value: object) -> bool:
    if isinstance(value, dict):
        return any(map(_has_undecoded, [*value, *value.values()]))
    if isinstance(value, list):
        return any(map(_has_undecoded, value))
    return isinstance(value, str) and bool(UNDECODED.search(value))


def _hint(message: str, lines: list[str]) -> str:
    place = re.search(r"at line (\d+)", message)
    line = lines[int(place[1]) - 1] if place else lines[-1]
    if message.startswith("Cannot"):  # A repeated key or table, which the message already explains.
        return ""
    return next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
