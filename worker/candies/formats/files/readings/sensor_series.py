"""The series of a long table: each is one sensor of one system."""

from collections import Counter
from collections.abc import Iterator

from candies.errors import CandiesError
from candies.formats.files.cells import MOST_COLUMNS, Cells, tidy_name
from candies.formats.files.description import LongLayout, Plan
from candies.formats.files.parsing.numbers import is_number
from candies.settings import Settings
from candies.text import folded

SeriesKey = tuple[tuple[str, str], ...]
"""The columns that tell series apart, with one row's cells."""

_RARE = 0.1
_NO_TAGS = frozenset(("", "column1", "result", "table", "_start", "_stop", "_time", "_value", "_measurement"))


class SensorSeries:
    """A column counts in names only if its cells vary. `chosen` is whether anything narrows the features."""

    def __init__(self, plan: Plan, long: LongLayout, settings: Settings, chosen: bool) -> None:
        self._plan, self._long, self._settings, self._chosen = plan, long, settings, chosen
        self._numbers: dict[tuple[SeriesKey, str], int] = {}
        self._keys: list[tuple[SeriesKey, str]] = []
        self._counts: Counter[int] = Counter()
        self._sensors: set[tuple[str, ...]] = set()
        self._numeric = 0
        self._systems: set[tuple[str, ...]] = set()
        self._constant: dict[str, str] = {}
        self._names: dict[int, tuple[str, str]] = {}
        self.varying: list[str] = []
        self.several = False
        """Whether there is more than one sensor."""

    def keys(self, cells: Cells) -> Iterator[SeriesKey]:
        long, plan = self._long, self._plan
        tags = long.systems
        if tags is None:
            taken = {*_NO_TAGS, *long.names, *plan.systems, *self._settings.input.ignore, plan.label}
            tags = tuple(sorted(name for name in cells.columns if name not in taken))
        names = (*plan.systems, *tags, *long.names)
        rows = zip(*map(cells.column, names), strict=True) if names else [()] * len(cells.lines)
        known: dict[tuple[str, ...], SeriesKey] = {}
        for row in rows:
            if row not in known:
                known[row] = tuple(zip(names, map(tidy_name, row), strict=True))
            yield known[row]

    def number(self, key: SeriesKey, column: str, cell: str) -> int:
        if (key, column) not in self._numbers:
            self._check_limits(key, column, cell)
            self._numbers[key, column] = len(self._keys)
            self._keys.append((key, column))
        self._counts[number := self._numbers[key, column]] += 1
        return number

    def _check_limits(self, key: SeriesKey, column: str, cell: str) -> None:
        sensor = (*(value for name, value in key if name in self._long.names), column)
        self._numeric += sensor not in self._sensors and is_number(cell)
        self._sensors.add(sensor)
        most = self._settings.input.max_features
        if len(self._sensors) > MOST_COLUMNS or (self._numeric > most and not self._chosen):
            raise CandiesError(
                f"{' and '.join(self._long.names) or 'it'} names over "
                f"{max(most, len(self._sensors) - 1):,} sensors; "
                "leave some out with --ignore, raise input.max_features, or give it as --system-column"
            )
        self._systems.add(tuple(value for name, value in key if name not in self._long.names))
        if len(self._systems) > self._settings.kafka.max_systems:
            raise CandiesError(too_many_systems(self._settings))

    def settle(self) -> None:
        """Decide which columns vary, from the series so far."""
        self._mend_slips()
        keys = [dict(key) for key, _ in self._keys]
        for name in dict.fromkeys(name for key in keys for name in key):
            values = {key.get(name, "") for key in keys}
            if len(values) > 1:
                self.varying.append(name)
            elif name not in self._plan.systems and (name != "_field" or values == {"value"}):
                self._constant[name] = values.pop()
        self.several = len({name for _, name in self.all()}) > 1

    def _mend_slips(self) -> None:
        """A rare "Flow" among "flow" is the same sensor. A common one may be another, as P is beside p."""
        counts: Counter[tuple[str, str]] = Counter()
        for number, (key, _) in enumerate(self._keys):
            counts.update(dict.fromkeys(key, self._counts[number]))
        usual, meant = dict[tuple[str, str], tuple[str, str]](), {}
        for cell, count in counts.most_common():
            commonest = usual.setdefault((cell[0], folded(cell[1]).rstrip(".")), cell)
            meant[cell] = commonest if count <= _RARE * counts[commonest] else cell
        self._keys = [(tuple(map(meant.__getitem__, key)), column) for key, column in self._keys]

    def all(self) -> Iterator[tuple[str, str]]:
        return map(self.named, range(len(self._keys)))

    def system_columns(self) -> list[str]:
        return self._plan.systems or [name for name in self.varying if name not in self._long.names]

    def named(self, number: int) -> tuple[str, str]:
        """A series' system and sensor. Where the user names the systems, all else tells sensors apart."""
        if number not in self._names:
            (key, column), given = self._keys[number], self._plan.systems
            parts = [(name, value) for name, value in key if value and value != self._constant.get(name)]
            own = given or [name for name, _ in parts if name not in self._long.names]
            system = [value for name, value in parts if name in own]
            sensor = [value for name, value in parts if name not in own]
            sensor += [column.lstrip("_")] * (not sensor or len(self._long.values or ()) > 1)
            self._names[number] = "/".join(system) if len(system) == len(own) else "", ".".join(sensor)
        return self._names[number]


def too_many_systems(settings: Settings) -> str:
    most = settings.kafka.max_systems
    return f"it names over {most:,} systems; check --system-column, or raise kafka.max_systems"
