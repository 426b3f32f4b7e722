"""Merges the sources of settings, and explains what is wrong with them."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from candies.errors import CandiesError
from candies.settings.environment import CONFIG_VARIABLE, read_environment
from candies.settings.keys import TABLES, Key, fields, nearest
from candies.settings.root import Settings
from candies.settings.spelling import spelt_key, spelt_value
from candies.settings.toml import read_toml


def load(path: Path | None = None, overrides: Mapping[str, Any] | None = None) -> Settings:
    """Settings from the file (or the one in CANDIES_CONFIG), then variables, then `overrides`.

    `overrides` is nested like the file. A value of `None` in it is a flag that was not given.
    """
    if path is None and os.environ.get(CONFIG_VARIABLE):
        path = Path(os.environ[CONFIG_VARIABLE])
    entries = [(key, value, str(path)) for key, value in _file_entries(path).items()] if path else []
    for key, value, name in read_environment(os.environ):
        entries += [(leaf, item, name) for leaf, item in _leaves(value, key)]
    entries += [(key, value, "the command line") for key, value in _leaves(overrides or {})]

    merged: dict[str, Any] = {}
    sources: dict[Key, str] = {}
    for key, value, source in entries:
        if value is not None and key:
            _put(merged, key, spelt_value(key, value), source)
            sources[key] = source
    try:
        return _validated(merged)
    except ValidationError as error:
        problems = {detail["loc"][:2]: _explain(detail, sources) for detail in reversed(error.errors())}
        raise CandiesError("; ".join(reversed(problems.values()))) from None


def _file_entries(path: Path) -> dict[Key, Any]:
    entries: dict[Key, Any] = {}
    for typed, value in _leaves(read_toml(path)):
        if (key := spelt_key(typed)) in entries and entries[key] != value:
            raise CandiesError(f"{path} sets {'.'.join(key)} twice, in two spellings; remove one")
        entries[key] = value
    return entries


def _validated(merged: dict[str, Any]) -> Settings:
    """A list's items lose their padding only if it is refused: a field's name may really have some."""
    try:
        return Settings.model_validate(merged)
    except ValidationError as error:
        refused = {detail["loc"][:2] for detail in error.errors()}
    for key, value in list(_leaves(merged)):
        if key in refused and isinstance(value, list):
            _put(merged, key, [item.strip() if isinstance(item, str) else item for item in value], "")
    return Settings.model_validate(merged)


def _leaves(value: Any, key: Key = ()) -> Iterator[tuple[Key, Any]]:
    if isinstance(value, Mapping) and value:
        for name, item in value.items():
            yield from _leaves(item, (*key, name))
    else:
        yield key, value


def _put(table: dict[str, Any], key: Key, value: Any, source: str) -> None:
    for name in key[:-1]:
        table = table.setdefault(name, {})
        if not isinstance(table, dict):
            raise CandiesError(f"{name} must be a table, as {source} sets {'.'.join(key)}")
    if value != {} or key[-1] not in table:
        table[key[-1]] = value


def _explain(detail: ErrorDetails, sources: dict[Key, str]) -> str:
    """One problem in words. The value is left out: it may be a secret under a wrong key."""
    key = tuple(str(part) for part in detail["loc"])
    message = detail["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if key[:1] == TABLES:
        return _explain_table(detail, key[1:], message, sources)
    while len(key) > 1 and not any(path[: len(key)] == key for path in sources):
        key = key[:-1]  # Pydantic appends list positions and the names of a union's members.
    below = {path: source for path, source in sources.items() if path[: len(key)] == key}
    named = {path: source for path, source in below.items() if message.startswith(f"{path[-1]} ")}
    where = " and ".join(dict.fromkeys((named or below).values()))
    name = ".".join(key)
    if detail["type"] == "extra_forbidden":
        meant = nearest(key)
        advice = f"did you mean {'.'.join(meant)}?" if meant else "docs/configuration.md lists them all"
        return f"{name} (from {where}) is not a setting; {advice}"
    if detail["type"] == "model_type":
        message = f"must be a table; write [{name}] above its keys"
    elif detail["type"] in ("tuple_type", "list_type"):
        message = 'must be a list, such as ["a", "b"]'
    return f"{name or 'the settings'}{f' (from {where})' if where else ''}: {message}"


def _explain_table(detail: ErrorDetails, place: Key, message: str, sources: dict[Key, str]) -> str:
    where = next(source for path, source in sources.items() if path[:1] == TABLES)
    if not place or detail["type"] == "model_type":
        return f"systems (from {where}): must be tables; write [[systems]] above each, and give it a match"
    table, name = f"table {int(place[0]) + 1} of [[systems]] (from {where})", "".join(place[1:2])
    if detail["type"] == "extra_forbidden":
        return f"{table} cannot set {name}, only {', '.join(key[1] for key in fields() if key[:1] == TABLES)}"
    if detail["type"] == "missing":
        return f'{table} lacks the systems that it is for, such as match = "pump-*"'
    return f"{table}: {name} {message}" if name else f"{table}: {message}"
