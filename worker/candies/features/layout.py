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

Row = tuple[Sequence[float], float, Sequence[float]]
"""A sample's values in the order of its system's features, its time (NaN if it has none), and for a network
flow the fields of `FLOW`."""

_MOST_SHAPES = 32
_MOST_OTHER_TEXT = 4096


class NewFeatures(Exception):
    """A usable record has features that its system, still warming up, has not seen yet."""

    def __init__(self, features: list[Feature]) -> None:
        self.features = features


class _Shape(NamedTuple):
    """How to read records with one list of field names. A producer sends few such lists."""

    numbers: Callable[[Record], Sequence[Any]]
    """Gets the numeric features that are present."""
    inserts: tuple[tuple[int, str | None], ...]
    """The place of every other feature, with its name if it is a category, and None if it is absent."""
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
        self._shapes: dict[tuple[str, ...], _Shape] = {}
        self._flattened_shapes: dict[tuple[str, ...], _Shape] = {}

    def read(self, record: Record, machine: Candies, flattened: bool = False) -> Row:
        """The record's row. Raises Rejection or NewFeatures, and then has changed nothing.

        A record of a known shape is read here in a few calls. Anything else, and any doubt about a value,
        goes to the careful path, so the result never depends on which records came before.
        """
        shape = (self._flattened_shapes if flattened else self._shapes).get(tuple(record))
        if shape is not None:
            numbers, inserts, time_field, others, surplus = shape
            values = numbers(record)
            time = nan if time_field is None else parse_time(record[time_field])
            try:
                # One call refuses text, null, NaN, infinity and huge values alike.
                usual = hypot(*values) < LARGEST_VALUE and not (surplus and machine.collecting)
                for name, kind in others:
                    usual = usual and type(record[name]) is kind
                if usual and time is not None:
                    return self._completed(values, inserts, record, machine) if inserts else values, time, ()
            except (TypeError, ValueError, OverflowError):
                pass
        if flattened:
            return self._read_carefully(record, machine)
        return self.read(flatten(record), machine, flattened=True)

    def _completed(
        self,
        numbers: Sequence[float],
        inserts: Sequence[tuple[int, str | None]],
        record: Record,
        machine: Candies,
    ) -> list[float]:
        for text in (record[name] for _, name in inserts if name is not None):
            if type(text) is not str or len(text) > MAX_NAME or (self._from_file and is_blank(text)):
                raise TypeError
        values = list(numbers)
        for at, name in inserts:
            values.insert(at, nan if name is None else machine.encode(record[name]))
        return values

    def _read_carefully(self, fields: Record, machine: Candies) -> Row:
        flat = fields
        if self._from_file:
            flat = {name: None if is_blank(value) else value for name, value in fields.items()}
        time_field = self._fields.time_field(flat)
        time = self._time(flat, time_field)
        cells = [_cell(feature, flat) for feature in self._features]
        if machine.collecting and (unseen := self._unseen(flat)):
            raise NewFeatures(unseen)
        present = sum(cell is not None and cell == cell for cell in cells)
        if not present:
            raise Rejection("no_features", self._nothing_usable(flat))
        if present == len(self._names.intersection(flat)):
            self._remember_shape(fields, time_field if time_field in flat else None)
        encode = machine.encode
        return [nan if c is None else encode(c) if isinstance(c, str) else c for c in cells], time, ()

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

    def _remember_shape(self, flat: Record, time_field: str | None) -> None:
        others = tuple((n, type(v)) for n, v in flat.items() if n not in self._names and n != time_field)
        if sum(len(name) for name, _ in others) > _MOST_OTHER_TEXT:
            return
        numbers = [name for name, kind in self._features if kind != "category" and name in flat]
        inserts = tuple(
            (at, name if name in flat else None)
            for at, (name, kind) in enumerate(self._features)
            if kind == "category" or name not in flat
        )
        # Only flattening checks what maps and lists hold, so a record with any must always be flattened.
        nested = any(type(value) in CONTAINERS for value in flat.values())
        shapes = self._flattened_shapes if nested else self._shapes
        if len(shapes) >= _MOST_SHAPES:
            shapes.clear()
        shapes[tuple(flat)] = _Shape(
            _getter(numbers), inserts, time_field, others, bool(self._candidates(flat))
        )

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
