"""Finds out whether a file's sensors have rows of their own."""

import re
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from itertools import pairwise

import numpy as np

from candies.features.join.named_values import BROAD_NAME, BROAD_VALUE, DETAIL, NAME, VALUE, plain_key
from candies.features.join.windows import ON_TRIAL, is_another_sensor
from candies.formats.files.description import LongLayout
from candies.formats.files.survey.column import Column

SYSTEM = re.compile(
    r"(system|host|device|machine|asset|sensor|station|meter|tag|site|location|plant)(_?(id|name))?|tags"
)
_FEWEST_ROWS = 6
_OPC_GOOD = 192


def find_long(columns: Sequence[Column], times: Sequence[Hashable], given: str | None) -> LongLayout | None:
    """`columns` have no other job. `given` is the one that the user says names the sensors."""
    words = {column.name: plain_key(column.name) for column in columns}
    if {"_field", "_value"} <= words.keys():
        tags = [name for name, word in words.items() if name[:1] != "_" and _names_sensors(word)]
        return LongLayout((*([given] if given else tags or ["_measurement"]), "_field"), ("_value",), None)
    named = (c for pattern in (VALUE, BROAD_VALUE) for c in columns if pattern.fullmatch(words[c.name]))
    value = next((column for column in named if column.has_numbers), None)
    labels = [c for c in columns if c is not value and c.filled and _may_name(c, words[c.name])]
    numeric = [c for c in columns if c is not value and c not in labels and _is_measured(c, words[c.name])]
    names = [column for column in columns if column.name == given]
    if value:
        beside = any(len(set(column.filled)) > 1 for column in numeric)
        names = names or _by_name(labels, words, value, times, beside)
        names = names or ([] if beside else _by_order(labels, words, times))
    elif len(numeric) == 1:
        names = names or _by_order(labels, words, times)
    if not (names and (value or numeric)):
        return None
    systems = tuple(c.name for c in labels if c not in names and SYSTEM.fullmatch(words[c.name]))
    quality = next((c for c in columns if words[c.name] in ("quality", "q", "status")), None)
    return LongLayout(
        tuple(column.name for column in names),
        tuple(column.name for column in ([value] if value else numeric)),
        systems,
        quality.name if quality else None,
        opc_codes=bool(quality and quality.holds == "numbers" and quality.typical == _OPC_GOOD),
        in_order=_take_turns(names[0].cells),
    )


def _names_sensors(word: str) -> bool:
    return word not in ("name", "type") and bool(NAME.fullmatch(word) or BROAD_NAME.fullmatch(word))


def _may_name(column: Column, word: str) -> bool:
    numbered = word.endswith("id") and (NAME.fullmatch(word) or SYSTEM.fullmatch(word)) and column.is_whole
    return column.holds == "text" or bool(numbered)


def _is_measured(column: Column, word: str) -> bool:
    return column.holds == "numbers" and not (DETAIL.fullmatch(word) or column.counts_rows)


def _by_name(
    labels: list[Column], words: dict[str, str], value: Column, times: Sequence[Hashable], beside: bool
) -> list[Column]:
    """The cells must bear out a name such as `type`, and any name with other measurements `beside` it."""

    def holds(column: Column) -> bool:
        if len(set(column.cells)) > 1 and (beside or not _names_sensors(words[column.name])):
            return _parts_series(column.cells, times) or _parts_levels(column.cells, value)
        return not beside or (words[column.name] != "name" and bool(NAME.fullmatch(words[column.name])))

    for pattern in (NAME, BROAD_NAME):
        named = [column for column in labels if pattern.fullmatch(words[column.name])]
        if any(map(holds, named)):
            return named
    return []


def _by_order(labels: list[Column], words: dict[str, str], times: Sequence[Hashable]) -> list[Column]:
    free = (c for c in labels if _names_sensors(words[c.name]) or not SYSTEM.fullmatch(words[c.name]))
    return [column for column in free if _parts_series(column.cells, times)][:1]


def _parts_levels(names: Sequence[str], value: Column) -> bool:
    """Whether the names explain most of how the values rank."""
    known = ~np.isnan(value.values)
    ranks = np.unique(value.values[known], return_inverse=True)[1]
    groups = np.unique(np.array(names)[known], return_inverse=True)[1]
    if len(ranks) < 3 * (groups.max(initial=0) + 1):
        return False
    means = np.bincount(groups, ranks) / np.bincount(groups)
    return bool(means[groups].var() > ranks.var() / 2)


def _parts_series(names: Sequence[str], times: Sequence[Hashable]) -> bool:
    """Whether its values take turns, or tell apart rows that have the same time."""
    if len(names) < _FEWEST_ROWS or not 1 < len(set(names)) <= len(names) / 3:
        return False
    apart = bool(times) and len(set(zip(names, times, strict=True))) > max(
        0.95 * len(names), 1.2 * len(set(times))
    )
    return apart or _take_turns(names)


def _take_turns(names: Sequence[str]) -> bool:
    """Chance would repeat a value now and then, and would not keep to one order."""
    steps = list(pairwise(names))
    return (
        bool(steps)
        and len(set(steps)) <= 2 * len(set(names))
        and np.mean([a != b for a, b in steps]).item() > 0.9
    )


def separate_sensors(rows: Iterable[tuple[Hashable, Collection[str]]]) -> tuple[str, ...] | None:
    """Of each row's system and fields: None unless they show the sign by which the workers start a join.

    Otherwise, the fields that come with every sensor.
    """
    by_system: defaultdict[Hashable, list[set[str]]] = defaultdict(list)
    for system, names in rows:
        if names:
            by_system[system].append(set(names))
    for own in by_system.values():
        seen = set(own[0])
        for at, names in enumerate(own):
            apart, shared = is_another_sensor(seen, names), seen & names
            seen |= names
            whole = apart and any(seen <= later for later in own[at : at + ON_TRIAL])
            if apart and not whole and all(shared < other for other in own):
                return tuple(sorted(shared))
    return None
