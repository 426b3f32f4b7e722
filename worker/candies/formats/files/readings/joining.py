"""A file's readings, joined into samples as the workers join records."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from math import nan
from typing import Any, NamedTuple, TypeVar

from candies.features.fields import Fields, Record
from candies.features.join.windows import Join
from candies.features.times import parse_time
from candies.formats.files.readings.sorting import ExternalSort
from candies.formats.files.samples import Batch

T = TypeVar("T")

_BATCH_ROWS = 2000


class TimedValues(NamedTuple):
    """Readings of one time. Once joined, they are a sample, with the line and label of the last."""

    system: str
    time: float
    values: dict[str, Any]
    line: int
    label: str | None


@dataclass(slots=True)
class _Placed:
    value: Any
    line: int = field(compare=False)
    label: str | None = field(compare=False)


def joined(
    entries: Iterable[TimedValues], expected: Mapping[str, Iterable[str]], shared: Collection[str] = ()
) -> Iterator[list[TimedValues]]:
    """Samples, some at a time. `expected` has the sensors of the systems for which they are known."""
    return chunks(_samples(entries, expected, shared))


def chunks(items: Iterator[T]) -> Iterator[list[T]]:
    while chunk := list(islice(items, _BATCH_ROWS)):
        yield chunk


def _samples(
    entries: Iterable[TimedValues], expected: Mapping[str, Iterable[str]], shared: Collection[str]
) -> Iterator[TimedValues]:
    joins: dict[str, Join] = {}
    for system, time, values, line, label in entries:
        join = joins.get(system) or joins.setdefault(system, Join.expecting(expected.get(system, []), shared))
        join.add(time, {name: _Placed(value, line, label) for name, value in values.items()})
        if join.ready:
            yield from _taken(system, join)
    for system, join in joins.items():
        join.flush()
        yield from _taken(system, join)


def _taken(system: str, join: Join) -> Iterator[TimedValues]:
    samples, join.ready = join.ready, []
    for time, values in samples:
        last = max(values.values(), key=lambda placed: placed.line)
        yield TimedValues(
            system, time, {name: placed.value for name, placed in values.items()}, last.line, last.label
        )


def entries_of(batch: Batch, fields: Fields) -> Iterator[TimedValues]:
    """Telegraf's metrics, with those of their fields that can be features."""
    assert isinstance(batch.samples, list)
    for row, record in enumerate(batch.samples):
        time = parse_time(record.get(fields.time_field(record) or ""))
        values = {
            name: value
            for name, value in record.items()
            if not (fields.is_tag(name, type(value)) or fields.why_not(name))
        }
        system, label = (
            batch.systems[row] if batch.systems else "",
            batch.labels[row] if batch.labels else None,
        )
        yield TimedValues(system, nan if time is None else time, values, batch.lines[row], label)


def sorted_and_joined(entries: Iterable[TimedValues]) -> Iterator[list[TimedValues]]:
    expected: defaultdict[str, dict[str, None]] = defaultdict(dict)

    def stored(entry: TimedValues) -> tuple[Any, ...]:
        expected[entry.system] |= dict.fromkeys(entry.values)
        return entry.time, entry.system, json.dumps(entry.values), entry.line, entry.label

    with ExternalSort(map(stored, entries), len(TimedValues._fields)) as spool:
        in_order = (
            TimedValues(system, nan if time is None else time, json.loads(values), line, label)
            for time, system, values, line, label in spool.rows()
        )
        yield from joined(in_order, expected)


def as_batch(samples: list[TimedValues], time_field: str) -> Batch:
    systems, times, values, lines, labels = map(list, zip(*samples, strict=True))
    records: list[Record] = [
        own | {time_field: time} if time == time else own for own, time in zip(values, times, strict=True)
    ]
    return Batch(records, lines, systems if any(systems) else None, labels if any(labels) else None)
