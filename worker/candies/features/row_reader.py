"""Records of named values as rows, for the sensor and kdd presets."""

from collections.abc import Callable, Sequence
from math import hypot, nan
from operator import itemgetter
from typing import Any, NamedTuple

from candies.features.fields import CONTAINERS, Fields, Record, flatten
from candies.features.rejection import MAX_NAME, Rejection, quoted
from candies.features.times import LATEST, parse_time
from candies.features.values import NUMBERS, as_category, as_number, is_blank, number_in
from candies.novelty.feature import LARGEST_VALUE, Feature
from candies.novelty.machine import Candies
from candies.settings.sections.input_settings import InputSettings
from candies.text import listed

Row = tuple[Sequence[float], float, Sequence[float]]
"""A sample's values in the order of its system's features, its time (NaN if it has none), and for a network
flow the fields of `FLOW`."""
Cell = float | str | None
"""A number, a category, or a missing value."""

_MOST_SHAPES = 32
_MOST_OTHER_TEXT = 4096
_NAMED = 6
"""Fields that a rejection lists."""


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
    surplus: tuple[str, ...]
    """Those of them that a value during the warm-up may make features."""
    added: tuple[str, ...]
    """Those that had such a value in the first record of this shape."""


class RowReader:
    """Reads one list of features from records. Systems with the same features share one."""

    def __init__(self, features: Sequence[Feature], fields: Fields, settings: InputSettings, from_file: bool):
        self._features = tuple(features)
        self._named = {feature.name: feature for feature in features}
        self._fields = fields
        self._settings = settings
        self._from_file = from_file
        self._shapes: dict[tuple[str, ...], _Shape] = {}
        self._flattened_shapes: dict[tuple[str, ...], _Shape] = {}

    def read(self, record: Record, machine: Candies, flattened: bool = False) -> Row:
        """The record's row. Raises Rejection or NewFeatures, and then has changed no feature.

        A record of a known shape is read here in a few calls. Anything else, and any doubt about a value,
        goes to the careful path, so the result never depends on which records came before.
        """
        shape = (self._flattened_shapes if flattened else self._shapes).get(tuple(record))
        if shape is not None:
            numbers, inserts, time_field, others, surplus, added = shape
            values = numbers(record)
            time = nan if time_field is None else record[time_field]
            if time_field is not None and not (type(time) is float and 0.0 < time < LATEST):
                time = parse_time(time)
            try:
                # One call refuses text, null, NaN, infinity and huge values alike.
                usual = hypot(*values) < LARGEST_VALUE
                for name, kind in others:
                    usual = usual and type(record[name]) is kind
                if surplus and machine.collecting:
                    usual = usual and not any(self._is_value(name, record[name]) for name in surplus)
                elif added:
                    usual = usual and machine.has_told(added)
                if usual and time is not None:
                    return self._completed(values, inserts, record, machine) if inserts else values, time, ()
            except (TypeError, ValueError, OverflowError):
                pass
        if flattened:
            return self._read_carefully(record, machine)
        return self.read(flatten(record), machine, flattened=True)

    def readings(self, parts: Sequence[Record], machine: Candies) -> list[tuple[float, dict[str, Cell]]]:
        """The time and the features of each part of a record that names any. Raises as `read` does."""
        found, unseen = [], dict[str, Any]()
        for flat in (flats := list(map(flatten, parts))):
            cells = {name: _cell(self._named[name], flat) for name in flat if name in self._named}
            if cells:
                found.append((self._time(flat, self._fields.time_field(flat)), cells))
            if machine.collecting:
                unseen |= {feature.name: flat[feature.name] for feature in self.candidates(flat)}
            elif not cells:
                self._note_added(flat, (), machine)
        if unseen:
            raise NewFeatures(self._unseen(unseen))
        if not found:
            raise Rejection("no_features", self._nothing_usable(flats[0]))
        return found

    def encoded(self, cells: Sequence[Cell], machine: Candies) -> list[float]:
        return [nan if c is None else machine.encode(c) if isinstance(c, str) else c for c in cells]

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
        present = sum(cell is not None for cell in cells)
        if not machine.collecting:
            missing = [name for (name, _), cell in zip(self._features, cells, strict=True) if cell is None]
            self._note_added(flat, missing if present else (), machine)  # A rejected record stops no sensor.
        if not present:
            raise Rejection("no_features", self._nothing_usable(flat))
        if present == len(self._named.keys() & flat):
            self._remember_shape(fields, time_field if time_field in flat else None)
        return self.encoded(cells, machine), time, ()

    def _note_added(self, flat: Record, missing: Sequence[str], machine: Candies) -> None:
        if (names := self._added(flat)) and not machine.has_told(names):
            time = self._time(flat, self._fields.time_field(flat))
            machine.note_added(names, missing, time)

    def _added(self, flat: Record) -> tuple[str, ...]:
        return tuple(sorted(name for name, _ in self.candidates(flat) if len(name) <= MAX_NAME))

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
        unseen = self.candidates(flat)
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

    def candidates(self, flat: Record) -> list[Feature]:
        """The fields that are no features yet, and would become some in a warm-up."""
        names = [name for name in self._surplus(flat) if self._is_value(name, flat[name])]
        codes = [name for name in names if self._is_code(name, flat[name])]
        if codes and any(type(v) in (int, float) and not self._fields.why_not(n) for n, v in flat.items()):
            names = [name for name in names if name not in codes]
        return [Feature(name, self._fields.kind(name)) for name in names]

    def _is_code(self, name: str, value: Any) -> bool:
        """A writer that has plain numbers quotes digits to say that they are none, as in a recipe's."""
        return type(value) is str and value.isdigit() and self._fields.kind(name) == "number"

    def _surplus(self, flat: Record) -> tuple[str, ...]:
        """The fields that are no features, but may be by their names and types."""
        fields = self._fields
        return tuple(
            name
            for name, value in flat.items()
            if name not in self._named
            and value is not None
            and type(value) not in CONTAINERS
            and fields.why_not(name) is None
            and (
                isinstance(value, NUMBERS)
                or fields.kind(name) == "category"
                or (type(value) is str and fields.may_be_quoted(name))
            )
        )

    def _is_value(self, name: str, value: Any) -> bool:
        if type(value) is str and self._fields.kind(name) != "category":
            # A mode that is on or off now may well have a third state.
            return number_in(value) is not None and value.strip().lower() not in ("on", "off")
        return bool(value == value)

    def _remember_shape(self, flat: Record, time_field: str | None) -> None:
        others = tuple((n, type(v)) for n, v in flat.items() if n not in self._named and n != time_field)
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
            _getter(numbers), inserts, time_field, others, self._surplus(flat), self._added(flat)
        )

    def _nothing_usable(self, flat: Record) -> str:
        found = f"its fields are {listed(list(map(quoted, flat)), _NAMED)}" if flat else "it is empty"
        if self._features:
            wanted = listed([quoted(feature.name) for feature in self._features], _NAMED)
            return f"the record has no value for any of its system's features ({wanted}); {found}"
        return f"the record has no numeric field that can be a feature; {found}"


def _cell(feature: Feature, flat: Record) -> Cell:
    convert = as_category if feature.kind == "category" else as_number
    cell = convert(feature.name, flat.get(feature.name))
    return cell if cell == cell else None


def _getter(names: Sequence[str]) -> Callable[[Record], Sequence[Any]]:
    if len(names) > 1:
        return itemgetter(*names)
    return lambda record: [record[name] for name in names]
