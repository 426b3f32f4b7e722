"""Records of named values as rows, for the sensor and kdd presets."""

from collections.abc import Callable, Sequence
from math import hypot, nan
from operator import itemgetter
from typing import Any, NamedTuple

from candies.features.fields import CONTAINERS, Fields, Record, flatten
from candies.features.rejection import MAX_NAME, Rejection, quoted
from candies.features.times import parse_time
from candies.features.values import NUMBERS, as_category, as_number, is_blank
from candies.novelty.feature import LARGEST_VALUE, Feature
from candies.novelty.machine import Candies
from candies.settings.input import InputSettings

Row = tuple[Sequence[float], float]
"""A sample's values in the order of its system's features, and its time (NaN if it has none)."""


class NewFeatures(Exception):
    """A usable record has features that its system, still warming up, has not seen yet."""

    def __init__(self, features: list[Feature]) -> None:
        self.features = features


class _Shape(NamedTuple):
    """The fields of the last complete record. A producer's next record nearly always has the same."""

    size: int
    time_field: str | None
    others: tuple[tuple[str, type], ...]
    """The fields that are neither a feature nor the time, each with the type of its value."""
    surplus: bool
    """Whether some of those would be features, had they come during the warm-up."""


class Layout:
    """Reads one list of features from records. Systems with the same features share one."""

    def __init__(self, features: Sequence[Feature], fields: Fields, settings: InputSettings, from_file: bool):
        self._features = tuple(features)
        self._names = frozenset(feature.name for feature in features)
        self._fields = fields
        self._settings = settings
        self._from_file = from_file
        self._numbers = _getter([name for name, kind in features if kind != "category"])
        self._categories = [(at, name) for at, (name, kind) in enumerate(features) if kind == "category"]
        self._shape = _Shape(-1, None, (), False)

    def read(self, record: Record, machine: Candies) -> Row:
        """The record's row. Raises Rejection or NewFeatures, and then has changed nothing.

        A record shaped like the last one is read here in a few calls. Anything else, and any doubt about
        a value, goes to the careful path, so the result never depends on which record came before.
        """
        size, time_field, others, surplus = self._shape
        if len(record) != size or (surplus and machine.collecting):
            return self._read_carefully(record, machine)
        try:
            values = self._numbers(record)
            time = nan if time_field is None else parse_time(record[time_field])
            # One call refuses text, null, NaN, infinity and huge values alike.
            usual = time is not None and hypot(*values) < LARGEST_VALUE
            for name, kind in others:
                usual = usual and type(record[name]) is kind
            if usual and self._categories:
                values = self._with_categories(values, record, machine)
        except (KeyError, TypeError, ValueError, OverflowError):
            usual = False
        if usual and time is not None:
            return values, time
        return self._read_carefully(record, machine)

    def _with_categories(self, numbers: Sequence[float], record: Record, machine: Candies) -> list[float]:
        texts = [record[name] for _, name in self._categories]
        for text in texts:
            if type(text) is not str or len(text) > MAX_NAME or (self._from_file and is_blank(text)):
                raise TypeError
        values = list(numbers)
        for (at, _), text in zip(self._categories, texts, strict=True):
            values.insert(at, machine.encode(text))
        return values

    def _read_carefully(self, record: Record, machine: Candies) -> Row:
        flat = flatten(record)
        if self._from_file:
            flat = {name: None if is_blank(value) else value for name, value in flat.items()}
        time_field = self._fields.time_field(flat)
        time = self._time(flat, time_field)
        cells = [_cell(feature, flat) for feature in self._features]
        if machine.collecting and (unseen := self._unseen(flat)):
            raise NewFeatures(unseen)
        present = sum(cell is not None and cell == cell for cell in cells)
        if not present:
            raise Rejection("no_features", self._nothing_usable(flat))
        if present == len(cells) and len(flat) == len(record):
            self._remember_shape(record, time_field)
        encode = machine.encode
        return [nan if c is None else encode(c) if isinstance(c, str) else c for c in cells], time

    def _time(self, flat: Record, time_field: str | None) -> float:
        value = None if time_field is None else flat.get(time_field)
        time = nan if value is None else parse_time(value)
        if time is None and self._settings.time_field is not None:
            raise Rejection(
                "bad_time",
                f"field {quoted(time_field)} is {quoted(value)}: not ISO 8601 or a time since 1970",
            )
        return nan if time is None else time

    def _unseen(self, flat: Record) -> list[Feature]:
        """The features that this record would add, by name, so that the order of fields does not matter."""
        unseen = self._candidates(flat)
        limit = self._settings.max_features
        if unseen and len(self._features) + len(unseen) > limit:
            raise Rejection(
                "too_large",
                f"the record would give its system {len(self._features) + len(unseen)} features, over the "
                f"limit of {limit}; choose with input.features or input.ignore, or raise input.max_features",
            )
        for feature in unseen:
            if len(feature.name) > MAX_NAME:
                raise Rejection("too_large", f"the name {quoted(feature.name)} is over {MAX_NAME} characters")
            _cell(feature, flat)
        return sorted(unseen)

    def _candidates(self, flat: Record) -> list[Feature]:
        fields = self._fields
        named = [
            Feature(name, fields.kind(name))
            for name, value in flat.items()
            if name not in self._names
            and value is not None
            and type(value) not in CONTAINERS
            and fields.why_not(name) is None
        ]
        return [f for f in named if f.kind == "category" or isinstance(flat[f.name], NUMBERS)]

    def _remember_shape(self, record: Record, time_field: str | None) -> None:
        others = [(n, type(v)) for n, v in record.items() if n not in self._names and n != time_field]
        if not any(kind in CONTAINERS for _, kind in others):
            self._shape = _Shape(len(record), time_field, tuple(others), bool(self._candidates(record)))

    def _nothing_usable(self, flat: Record) -> str:
        found = f"its fields are {_some(list(flat))}" if flat else "it is empty"
        if self._features:
            wanted = _some([feature.name for feature in self._features])
            return f"the record has no value for any of its system's features ({wanted}); {found}"
        return f"the record has no numeric field that can be a feature; {found}"


def _cell(feature: Feature, flat: Record) -> float | str | None:
    convert = as_category if feature.kind == "category" else as_number
    return convert(feature.name, flat.get(feature.name))


def _getter(names: Sequence[str]) -> Callable[[Record], Sequence[Any]]:
    if len(names) > 1:
        return itemgetter(*names)
    return lambda record: [record[name] for name in names]


def _some(names: list[str]) -> str:
    return ", ".join(map(quoted, names[:6])) + (", ..." if len(names) > 6 else "")
