"""A system's records as rows, where its sensors may report separately.

A system is joined from the first sign of that: a record of names and values, a record in the warm-up that is
of another sensor, or a first record with at most half of the features that a model or the settings list.
"""

from candies.features.fields import Record, flatten
from candies.features.join.windows import ON_TRIAL, Join, is_another_sensor
from candies.features.monitor import Monitor
from candies.features.rejection import Rejection
from candies.features.row_reader import NewFeatures, Row, RowReader

Taken = list[tuple[Row, Join | None]]
"""Rows, each with the join to go back to if that row is held."""


def read_slowly(monitor: Monitor, record: Record) -> Taken:
    """Add the record's new features, and start a join if it calls for one. Raises Rejection."""
    before = monitor.join
    if before is None and monitor.preset.joins:
        monitor.join = _started(monitor, record)
    while True:
        try:
            if monitor.join is not None:
                return read_joined(monitor, monitor.join, record)
            return [(monitor.reader.read(record, monitor.machine), None)]
        except NewFeatures as news:
            monitor.widen(news.features)
        except Rejection:
            monitor.join = before
            raise


def _started(monitor: Monitor, record: Record) -> Join | None:
    known, machine = {feature.name for feature in monitor.features}, monitor.machine
    flat = flatten(record)
    if known and machine.collecting:
        assert isinstance(monitor.reader, RowReader)
        shared = known & flat.keys()
        apart = is_another_sensor(known, shared | {new.name for new in monitor.reader.candidates(flat)})
        names = [feature.name for feature in monitor.features]
        return Join.after(names, sorted(shared), machine.collected_until) if apart else None
    return (
        Join()
        if known.isdisjoint(flat) and monitor.preset.named_values.unpacked(record, monitor.system)
        else None
    )


def read_joined(monitor: Monitor, join: Join, record: Record) -> Taken:
    """The samples that the record completes. Raises as `RowReader.read` does."""
    reader = monitor.reader
    assert isinstance(reader, RowReader)
    if not join.ready:  # Otherwise they were held, and this is the same record again.
        parts = _unpacked(monitor, record)
        readings = reader.readings(parts or [record], monitor.machine)
        share = len(readings[0][1]) / len(monitor.features)
        on_trial = not (parts or monitor.preset.settings.join) and join.records < ON_TRIAL
        if on_trial and share > 0.5 and not join.sensors:
            row, monitor.join = reader.read(record, monitor.machine), None
            return [(row, None)]
        if on_trial and share == 1:
            join.finish(*readings[0])
        else:
            for time, values in readings:
                if join.shared and not join.shared.keys() < values.keys():
                    join.shared = {}  # They were sensors after all.
                join.add(time, values)
    taken: Taken = []
    while join.ready:
        before = join.copy()
        time, values = join.ready.pop(0)
        cells = [values.get(name) for name, _ in monitor.features]
        taken.append(((reader.encoded(cells, monitor.machine), time, ()), before))
    monitor.join = None if join.over else join
    return taken


def _unpacked(monitor: Monitor, record: Record) -> list[Record] | None:
    """A system that has a feature such as `value` goes on reading the record as it stands."""
    if parts := monitor.preset.named_values.unpacked(record, monitor.system):
        inside = flatten(record).keys() - {name for part in parts for name in part}
        return None if any(feature.name in inside for feature in monitor.features) else parts
    return None
