"""Records of many systems through their detectors, in one compiled call where possible."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf, nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from candies.features.columns import Columns, Floats
from candies.features.fields import Record
from candies.features.join.joined_rows import Taken, read_joined, read_slowly
from candies.features.join.windows import Join
from candies.features.monitor import Monitor
from candies.features.network.flows import FlowReader
from candies.features.rejection import Rejection
from candies.features.result import Indices, Result, Segment
from candies.features.row_reader import NewFeatures, Row
from candies.novelty.adaptation.answer import adapt
from candies.novelty.advance import Postpone, advance

Samples = Sequence[Record] | Columns
Stamps = Callable[[], ArrayLike]
Rejected = list[tuple[int, Rejection]]


def detect(
    monitors: Sequence[Monitor],
    records: Samples,
    origins: ArrayLike,
    wait: int = False,
    postpone: Postpone | None = None,
    stamps: Stamps | None = None,
) -> Result:
    """Give each record to its monitor. The three arguments are parallel, and the monitors share a preset.

    With `wait`, a system stops at its next request, as in `advance`. Its later records are `held`: they have
    changed nothing, and are to be passed again once the answer is installed. So are those that
    `postpone` holds. `stamps` gives the records' Kafka timestamps, in seconds.
    """
    batch = _Pass(monitors, records, np.asarray(origins, dtype=np.int64), wait, postpone, stamps)
    return Result(batch.parts, batch.origins, batch.rejected, batch.held, len(batch.joined), monitors)


def settle(monitors: Sequence[Monitor], records: Samples, origins: ArrayLike) -> Result:
    """Like `detect`, but answer each request on the spot, so that nothing is held."""
    offsets = np.asarray(origins, dtype=np.int64)
    rows = np.arange(len(monitors))
    parts: list[Segment] = []
    rejected: Rejected = []
    joined, everyone = 0, monitors
    while True:
        batch = _Pass(monitors, records, offsets[rows], wait=True)
        parts += [replace(part, rows=rows[part.rows]) for part in batch.parts]
        rejected += [(int(rows[index]), rejection) for index, rejection in batch.rejected]
        joined += len(batch.joined)
        for monitor in dict.fromkeys(monitors):
            for request in monitor.machine.pending:
                monitor.install(adapt(monitor.machine.model, request))
            if monitor.machine.has_alerts:
                _add_unsent(monitor, parts)
        if not batch.held:
            return Result(parts, offsets, rejected, [], joined, everyone)
        rows = rows[batch.held]
        monitors = [monitors[index] for index in batch.held]
        records = (
            records.take(batch.held) if isinstance(records, Columns) else [records[i] for i in batch.held]
        )


def _add_unsent(monitor: Monitor, parts: list[Segment]) -> None:
    """The events that a model has raised go with the system's last decided row."""
    for part in reversed(parts):
        if monitor in part.monitors:
            for row in np.flatnonzero((part.owners == part.monitors.index(monitor)) & ~part.held)[-1:]:
                part.outcome.add(monitor.machine.take_alerts(int(row)))


class Matrix(NamedTuple):
    rows: Floats
    """(rows, features)"""
    times: Floats
    flows: list[float]
    """For network flows, as `advance` takes them. Until then their rows lack the hosts' activity."""
    kept: list[int]
    """The input that each row is of."""
    rejected: Rejected


def feature_matrix(monitor: Monitor, records: Samples) -> Matrix:
    """Records as rows with no detection, for training."""
    if isinstance(records, Columns):
        matrix = records.matrix([monitor], np.zeros(len(records), np.intp))
        if matrix is not None:
            return Matrix(matrix, records.timed(), [], list(range(len(records))), [])
        records = records.records(monitor.preset.settings.time_field)
    rows: dict[int, Row] = {}
    rejected: Rejected = []
    for index, record in enumerate(records):
        try:
            rows[index] = _read_widening(monitor, record)
        except Rejection as rejection:
            rejected.append((index, rejection))
    width, times = len(monitor.features), np.array([time for _, time, _ in rows.values()], np.float64)
    padded = [[*row, *[nan] * (width - len(row))] for row, _, _ in rows.values()]
    flows = [field for _, _, flow in rows.values() for field in flow]
    return Matrix(np.array(padded, np.float64).reshape(len(rows), width), times, flows, list(rows), rejected)


def _read_widening(monitor: Monitor, record: Record) -> Row:
    try:
        return monitor.reader.read(record, monitor.machine)
    except NewFeatures as news:
        monitor.widen(news.features)
        return monitor.reader.read(record, monitor.machine)


class _Pass:
    """One pass over the records, made on construction."""

    def __init__(
        self,
        monitors: Sequence[Monitor],
        records: Samples,
        origins: NDArray[np.int64],
        wait: int,
        postpone: Postpone | None = None,
        stamps: Stamps | None = None,
    ):
        self.origins = origins
        self.parts: list[Segment] = []
        self.rejected: Rejected = []
        self.held: list[int] = []
        self.joined: list[int] = []
        """The inputs that went into a join and completed no sample."""
        self._joins: dict[int, list[Join | None]] = {}
        """For each row of an input that took the slow path, the join to go back to if it is held."""
        self._monitors = monitors
        self._wait, self._postpone, self._stamps = wait, postpone, stamps
        self._records: Sequence[Record] = ()
        if not isinstance(records, Columns):
            self._run_records(records)
        elif not self._run_table(records):
            self._run_records(records.records(monitors[0].preset.settings.time_field) if monitors else [])
        if wait or postpone:
            self._note_held()

    def _run_table(self, table: Columns) -> bool:
        distinct, owners = _distinct(self._monitors)
        matrix = table.matrix(distinct, owners) if distinct else None
        if matrix is not None:
            self._advance(np.arange(len(table)), distinct, owners, matrix.ravel(), table.timed(), np.zeros(0))
        return matrix is not None

    def _run_records(self, records: Sequence[Record]) -> None:
        self._records = records
        rows: list[int] = []
        values: list[float] = []
        times: list[float] = []
        flows: list[float] = []
        for index, monitor, record in zip(range(len(records)), self._monitors, records, strict=True):
            try:
                try:
                    if monitor.join is None:
                        row, time, flow = monitor.reader.read(record, monitor.machine)
                        rows.append(index)
                        values += row
                        times.append(time)
                        flows += flow
                        continue
                    taken: Taken = read_joined(monitor, monitor.join, record)
                except (NewFeatures, Rejection):
                    # Either can rest on the system being in warm-up, which its queued rows may end.
                    if self._may_leave_warmup(monitor, len(rows)):
                        self._flush(rows, values, times, flows)
                        rows, values, times = [], [], []
                    taken = read_slowly(monitor, record)
            except Rejection as rejection:
                self.rejected.append((index, rejection))
                continue
            self._joins[index] = [join for _, join in taken]
            self.joined += [] if taken else [index]
            for (row, time, flow), _ in taken:
                rows.append(index)
                values += row
                times.append(time)
                flows += flow
        self._flush(rows, values, times, flows)

    def _may_leave_warmup(self, monitor: Monitor, queued: int) -> bool:
        discovering = monitor.machine.collecting and not isinstance(monitor.reader, FlowReader)
        return queued > 0 and discovering and bool(monitor.features)

    def _flush(self, rows: list[int], values: list[float], times: list[float], flows: list[float]) -> None:
        monitors = self._monitors
        if len(rows) != len(monitors) or self._joins:
            monitors = [monitors[index] for index in rows]
        self._advance(
            np.fromiter(rows, np.intp, len(rows)),
            *_distinct(monitors),
            *(np.fromiter(column, np.float64, len(column)) for column in (values, times, flows)),
        )

    def _advance(
        self,
        rows: Indices,
        monitors: list[Monitor],
        owners: Indices,
        values: Floats,
        times: Floats,
        flows: Floats,
    ) -> None:
        contexts: dict[int, dict[str, Any]] = {}

        def evidence(row: int) -> dict[str, Any]:
            return contexts.setdefault(row, monitors[0].preset.evidence(self._records[rows[row]]))

        machines = [monitor.machine for monitor in monitors]
        context = evidence if monitors and monitors[0].preset.settings.flows else None
        stamps = (lambda: np.asarray(given())[rows]) if (given := self._stamps) else None
        outcome = advance(
            machines,
            owners,
            values,
            self.origins[rows],
            context,
            self._wait,
            times,
            flows,
            self._postpone,
            stamps,
        )
        widths = [len(machine.features) for machine in machines]
        self.parts.append(Segment(rows, monitors, owners, widths, values, times, flows, contexts, outcome))

    def _note_held(self) -> None:
        """All of a system's records from its first held row on are held, the bad and the joined ones too."""
        self.held = rows = [index for part in self.parts for index in part.rows[part.held].tolist()]
        if not rows or not (self.rejected or self._joins):
            return
        first, counts = {self._monitors[index]: index for index in reversed(rows)}, Counter(rows)
        for monitor, index in first.items():
            monitor.join = self._joins[index][-counts[index]] if index in self._joins else None
        late = {index for index, monitor in enumerate(self._monitors) if index >= first.get(monitor, inf)}
        self.rejected = [entry for entry in self.rejected if entry[0] not in late]
        self.joined = [index for index in self.joined if index not in late]
        self.held = sorted(late)


def _distinct(monitors: Sequence[Monitor]) -> tuple[list[Monitor], Indices]:
    """The distinct monitors, and each row's index among them."""
    distinct = list(dict.fromkeys(monitors))
    index = dict(zip(distinct, range(len(distinct)), strict=True))
    return distinct, np.fromiter(map(index.__getitem__, monitors), np.intp, len(monitors))
