"""The names of the settings: as dotted keys, as variables, and as people misspell them."""

import difflib
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from candies.settings.root import Settings

Key = tuple[str, ...]

TABLES = ("systems",)
"""The section that is a list of tables."""


@cache
def fields() -> dict[Key, FieldInfo]:
    """Every setting, by its path from the top of the file."""
    return dict(_walk(Settings, ()))


def _walk(model: type[BaseModel], section: Key) -> Iterator[tuple[Key, FieldInfo]]:
    for name, field in model.model_fields.items():
        kinds = (field.annotation, *get_args(field.annotation))
        nested = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)]
        if nested:
            yield from _walk(nested[0], (*section, name))
        else:
            yield (*section, name), field


def container(key: Key) -> type | None:
    """`dict` for a setting that is a table, and `list` for one that is a list."""
    origins = {get_origin(kind) for kind in _kinds(key)}
    if origins & {dict, Mapping}:
        return dict
    return list if origins & {list, tuple, set, frozenset} else None


def choices(key: Key) -> list[str]:
    """The words that a setting chooses among, if any."""
    words = (word for kind in _kinds(key) if get_origin(kind) is Literal for word in get_args(kind))
    return [word for word in words if isinstance(word, str)]


def _kinds(key: Key) -> tuple[Any, ...]:
    annotation = fields()[key].annotation
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


def variable(key: Key) -> str:
    return "CANDIES_" + "__".join(key).upper()


def nearest(key: Key) -> Key | None:
    """The setting or section that a wrong key most likely means, in its own section or another."""
    known = [
        *(path for path in fields() if path[:1] != TABLES or key[:1] == TABLES),
        *dict.fromkeys(path[:-1] for path in fields() if path[:-1]),
    ]
    name = key[-1].lower().replace("-", "_")
    siblings = [path for path in known if path[:-1] == key[:-1]]
    return _closest(name, known, 1.0, siblings) or _closest(name, siblings, 0.6) or _closest(name, known, 0.8)


def _closest(name: str, paths: Iterable[Key], cutoff: float, preferred: Iterable[Key] = ()) -> Key | None:
    by_name = {path[-1]: path for path in [*paths, *preferred]}
    matches = difflib.get_close_matches(name, by_name, 1, cutoff)
    return by_name[matches[0]] if matches else None
