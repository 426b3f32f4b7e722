"""Records that hold their readings under other keys than the sensors' names."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from candies.features.fields import TIME_NAMES, Fields, Record, lookup
from candies.features.rejection import MAX_DEPTH
from candies.features.times import parse_time
from candies.features.values import NUMBERS, number_in
from candies.settings.sections.input_settings import InputSettings
from candies.text import folded

VALUE = re.compile(
    r"((float|double|int|long|bool|boolean|numeric|var|tag)_?)?value|v|val|reading|wert|valeur|valor"
)
BROAD_VALUE = re.compile(r"payload|state")
"""These do where none of the others is."""
_SUFFIX = r"(_?(name|id|key|path|code))?"
NAME = re.compile(
    rf"(display_?)?name|(tag|metric|var|variable|param|parameter|field|(data_?)?point|signal|item|entity){_SUFFIX}"
)
"""Keys whose text names a sensor."""
BROAD_NAME = re.compile(
    rf"(sensor|channel|topic|measurement|measure|quantity|series){_SUFFIX}|(sensor_?)?type|node_?id"
)
_LISTED_NAME = re.compile(r"id|key|n|label")
"""These do only in a list. Elsewhere they may differ in each record."""
_OWN_TIME = re.compile(r"t|bt|last_(changed|updated)|source_?timestamp")
"""Keys that are a time only beside a value."""
_ANY_LIST = re.compile(
    r"data|(data_?)?points|values|readings|samples|records|measurements|history|items|rows"
)
"""Keys of lists that say nothing of what is in them."""
DETAIL = re.compile(
    r"q|t|quality|status|qos|retain(ed)?|seq(uence)?|alias|data_?type|type|index|version|format_version"
    r"|is_?(historical|transient|null)|(.*_)?id|.*time(stamp)?|good|count|total|interval"
    r"|questionable|substituted|annotated|validity|status_?code"
)
"""Numbers that tell about a reading, and are none."""


class NamedValue(NamedTuple):
    time: Any
    name: str
    value: Any


class _Keys(NamedTuple):
    value: str | None
    names: tuple[tuple[str, ...], ...]
    """By rank."""
    time: str | None
    quality: str | None
    others: tuple[str, ...]


def plain_key(key: str) -> str:
    """`TagName`, `Tag name` and `_field` as `tagname`, `tag_name` and `field`."""
    return folded(key).strip("_")


def is_bad(quality: Any) -> bool:
    """OPC's word for a value that is no reading."""
    return quality is False or (type(quality) is str and quality.lstrip()[:3].lower() == "bad")


class NamedValueReader:
    """A field that the settings give another job names no sensor."""

    def __init__(self, settings: InputSettings, fields: Fields) -> None:
        self._settings, self._fields = settings, fields
        self._keys = lru_cache(maxsize=256)(self._sort_keys)

    def unpacked(self, record: Record, system: str) -> list[Record] | None:
        """Records with the sensors' names as keys, or None if this is one."""
        if not (readings := self.listed_readings(record, system) or self._named(record, system, None, False)):
            return self.listed_samples(record)
        time_field, parts = self._settings.time_field or "time", list[Record]()
        for time, name, value in readings:
            if not parts or parts[-1][time_field] != time or name in parts[-1]:
                parts.append({time_field: time})
            parts[-1].setdefault(name, value)
        return parts

    def listed_samples(self, record: Record) -> list[Record] | None:
        """The maps of lists in which each has a time of its own, if the record has no other readings."""
        found = {key: items for _, key, items in self._lists(record) if self._are_samples(items)}
        if not found or self._beside(record):
            return None
        if len(found) == 1:
            return next(iter(found.values()))
        return [
            {name if name == self._keys(tuple(item)).time else f"{key}.{name}": item[name] for name in item}
            for key, items in found.items()
            for item in items
        ]

    def _lists(self, record: Record, depth: int = 1) -> Iterator[tuple[Record, str, list[Record]]]:
        """Its lists of maps, also those inside maps, each with the map that holds it and its key."""
        for key, value in record.items():
            if type(value) is list and set(map(type, value)) == {dict} and self._is_free(str(key)):
                yield record, str(key), value
            elif type(value) is dict and depth < MAX_DEPTH and self._is_free(str(key)):
                yield from self._lists(value, depth + 1)

    def _are_samples(self, items: list[Record]) -> bool:
        times = {parse_time(self._time(item)) for item in items}
        return (
            None not in times
            and len(times) == len(items)
            and not _OWN_TIME.fullmatch(self._keys(tuple(items[0])).time or "")
        )

    def listed_readings(self, record: Record, system: str = "") -> list[NamedValue] | None:
        """Those of lists of names and values, or of times and values, and the numbers beside them."""
        time, readings = self._time(record), []
        for owner, key, items in self._lists(record):
            when = time if (own := self._time(owner)) is None else own
            name = (
                key if not _ANY_LIST.fullmatch(plain_key(key)) else self._name(owner, system, True) or "value"
            )
            named = [self._named(item, "", when, True, name) for item in items]
            found = [reading for some in named for reading in some or ()]
            values = [reading.value for reading in found]
            plain = any(isinstance(value, NUMBERS) for value in values)
            if all(named) and (plain or (any(map(_is_number, values)) and not self._beside(record))):
                readings += found
        return readings + [NamedValue(time, *field) for field in self._beside(record)] if readings else None

    def _beside(self, record: Record, depth: int = 1) -> list[tuple[str, Any]]:
        """The numbers outside its lists."""
        numbers = []
        keys = self._keys(tuple(record))
        for key in (*keys.others, *filter(None, [keys.value])):
            if isinstance(value := record[key], NUMBERS):
                numbers.append((key, value))
            elif type(value) is dict and depth < MAX_DEPTH:
                numbers += [(f"{key}.{name}", inner) for name, inner in self._beside(value, depth + 1)]
        return numbers

    def _named(
        self, item: Record, system: str, time: Any, listed: bool, default: str = ""
    ) -> list[NamedValue]:
        """`default` is the name of a value that has a time and no name."""
        keys, own = self._keys(tuple(item)), self._time(item)
        if not (keys.value or self._settings.name_field):
            return []
        name = self._name(item, system, listed or keys.value == "v") or (own is not None and default)
        if not name:
            return []
        time, value = time if own is None else own, item[keys.value] if keys.value else None
        if type(value) is dict:  # Such as a payload with a value and its unit.
            inner, bare = self._keys(tuple(value)), self._beside(value)
            if inner.value and all(key == inner.value for key, _ in bare):
                return [NamedValue(self._time(value) or time, name, value[inner.value])]
            return []
        quoted = keys.value is None or type(value) is str
        others = [k for k in keys.others if isinstance(item[k], NUMBERS) or (quoted and _is_number(item[k]))]
        if others and not (self._settings.name_field or set(keys.names[0]) - {"name"}):
            return []  # It may well be a whole sample that has a name.
        if keys.value is None:
            return [NamedValue(time, f"{name}.{key}" if others[1:] else name, item[key]) for key in others]
        reading = NamedValue(time, name, None if keys.quality and is_bad(item[keys.quality]) else value)
        return [reading, *(NamedValue(time, f"{name}.{key}", item[key]) for key in others)]

    def _name(self, item: Record, system: str, listed: bool) -> str:
        for rank in self._keys(tuple(item)).names[: 3 if listed else 2]:
            numbered = [
                key for key in rank if listed or self._settings.name_field or key[-2:].lower() == "id"
            ]
            parts = [
                item[key]
                for key in rank
                if type(item[key]) is str or (key in numbered and type(item[key]) is int)
            ]
            if name := ".".join(part for part in map(str, parts) if part != system):
                return name
        return ""

    def _time(self, item: Record) -> Any:
        key = self._keys(tuple(item)).time
        return None if key is None else lookup(item, key)

    def _sort_keys(self, keys: tuple[Any, ...]) -> _Keys:
        plain = {key: plain_key(key) for key in keys if type(key) is str}
        free = {key: word for key, word in plain.items() if self._is_free(key)}

        def matching(pattern: re.Pattern[str]) -> tuple[str, ...]:
            return tuple(sorted(key for key, word in free.items() if pattern.fullmatch(word)))

        given, value = self._settings.name_field, next(iter(matching(VALUE) or matching(BROAD_VALUE)), None)
        names = tuple(map(matching, (NAME, BROAD_NAME, _LISTED_NAME)))
        names = names if given is None else ((given,) * (given in keys),)
        times = (key for name in TIME_NAMES for key in plain if plain[key] == name)
        time = (
            self._settings.time_field
            or next(times, None)
            or (value and next(iter(matching(_OWN_TIME)), None))
        )
        taken = {value, time, *(key for rank in names for key in rank)}
        others = tuple(key for key, word in free.items() if key not in taken and not DETAIL.fullmatch(word))
        quality = next((key for key in free if free[key] in ("quality", "q")), None)
        return _Keys(value, names, time, quality, others)

    def _is_free(self, key: str) -> bool:
        why_not = self._fields.why_not(key)
        return why_not in (None, "not among the chosen features") and self._fields.kind(key) == "number"


def _is_number(value: Any) -> bool:
    return isinstance(value, NUMBERS) or (type(value) is str and number_in(value) is not None)
