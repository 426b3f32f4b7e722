"""Runs a file's batches through one monitor per system, adapting on the spot."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rich.console import Console

from candies.errors import CandiesError
from candies.features.batch import detect, settle
from candies.features.fleet import Fleet
from candies.features.monitor import Monitor
from candies.features.result import Result
from candies.formats.files.data import DataFile, open_data
from candies.formats.files.readings.sensor_series import too_many_systems
from candies.formats.files.samples import Batch
from candies.formats.writer import Writer
from candies.novelty.adaptation.answer import adapt
from candies.novelty.advance import STATUSES
from candies.novelty.model import Model
from candies.replay.reading import batches_with_progress, count_rejected
from candies.replay.sinks import Sink, write_file
from candies.report.findings import Findings
from candies.report.page import render_page
from candies.report.recorded.recording import Recording
from candies.report.summary import ReadSummaryPrinter, print_summary
from candies.settings import Settings

_ROWS_A_NEW_SYSTEM, _FEW_ROWS = 20, 1000


class OutputPaths(NamedTuple):
    decisions: Path | None = None
    alerts: Path | None = None
    report: Path | None = None


def run_replay(
    file: Path, settings: Settings, saved: Path | None, outputs: OutputPaths, console: Console
) -> None:
    model = _read_model(saved) if saved else None
    writer, recording = Writer(settings.output), Recording()
    with ExitStack() as stack:
        data = stack.enter_context(open_data(file, settings, model.features if model else ()))
        replayer, printer = (
            Replayer(data, settings, model),
            ReadSummaryPrinter(console, data.title, data.summary),
        )
        sinks = [
            (stack.enter_context(closing(Sink(path))), encode)
            for path, encode in (
                (outputs.decisions, writer.decision_lines),
                (outputs.alerts, writer.alert_lines),
            )
            if path
        ]
        batches = stack.enter_context(batches_with_progress(data, printer.start))
        for batch in _within_limit(batches, data.title, settings):
            for result in replayer.step(batch):
                for sink, encode in sinks:
                    sink.write(encode(result))
                if outputs.report:
                    recording.add(result)
    findings, warmup = replayer.finish(), 0 if model else settings.parameters().warmup
    printer.finish()
    print_summary(console, findings, warmup)
    if outputs.report:
        page = render_page(Path(data.title).name, findings, recording, data.summary, warmup)
        write_file(outputs.report, page.encode())


def _within_limit(batches: Iterator[Batch], title: str, settings: Settings) -> Iterator[Batch]:
    """Starting a system costs far more than counting it, so batches wait while they bring many new ones."""
    systems, waiting = set[str](), list[Batch]()
    for batch in batches:
        before = len(systems)
        systems.update(batch.systems or ())
        if len(systems) > settings.kafka.max_systems:
            raise CandiesError(f"{title}: {too_many_systems(settings)}")
        waiting.append(batch)
        if _ROWS_A_NEW_SYSTEM * (len(systems) - before) < max(len(batch.lines), _FEW_ROWS):
            yield from waiting
            waiting.clear()
    yield from waiting


def _read_model(path: Path) -> Model:
    try:
        return Model.from_bytes(path.read_bytes())
    except OSError as error:
        raise CandiesError(f"cannot read the model {path}: {error.strerror}") from None
    except CandiesError as error:
        raise CandiesError(f"{path} is not a usable model from candies train: {error}") from None


class Replayer:
    """With a `model`, every system starts from it. Otherwise each one warms up on its first rows."""

    def __init__(self, data: DataFile, settings: Settings, model: Model | None = None) -> None:
        self.findings = Findings()
        self._data, self._model = data, model
        self._settings = settings
        self._fleet: Fleet | None = None
        self._rows = 0
        self._warmup_labels: dict[str, list[str | None]] = {}

    def step(self, batch: Batch) -> Iterator[Result]:
        """The batch's results, in input order."""
        monitors = self._monitors(batch)
        if batch.labels is None or not any(monitor.machine.collecting for monitor in set(monitors)):
            yield self._settle(batch, monitors)
            return
        start = 0
        while start < len(monitors):
            stop = self._end_of_a_warmup(monitors, start)
            if stop > start:
                yield self._settle(batch.take(range(start, stop)), monitors[start:stop])
            if stop < len(monitors):
                yield self._finish_warmup(batch.take([stop]), monitors[stop])
            start = stop + 1

    def finish(self) -> Findings:
        findings, summary = self.findings, self._data.summary
        findings.monitors = {name: m for name, m in findings.monitors.items() if m.machine.seq}
        if not findings.monitors:
            raise CandiesError(" ".join([f"{self._data.title}: it has no usable rows.", *summary.warnings()]))
        features = {feature.name: None for m in findings.monitors.values() for feature in m.features}
        summary.confirm(
            features, "its first value is on line {line}, after the warm-up; raise --warmup to use it"
        )
        return findings

    def _monitors(self, batch: Batch) -> list[Monitor]:
        if batch.systems is None:
            return [self._monitor(self._data.name)] * len(batch.lines)
        named = {system: self._monitor(system or self._data.name) for system in dict.fromkeys(batch.systems)}
        return list(map(named.__getitem__, batch.systems))

    def _monitor(self, system: str) -> Monitor:
        monitors = self.findings.monitors
        if system not in monitors:
            self._fleet = self._fleet or Fleet(self._settings, self._data.preset)  # Known by the first batch.
            monitors[system] = self._fleet.monitor(system, self._model)
        return monitors[system]

    def _settle(self, batch: Batch, monitors: Sequence[Monitor]) -> Result:
        result = settle(monitors, batch.samples, self._origins(batch))
        self._count(batch, result)
        return result

    def _end_of_a_warmup(self, monitors: Sequence[Monitor], start: int) -> int:
        """The first row that can be the last of a system's warm-up, or else the end of the batch."""
        seen: Counter[Monitor] = Counter()
        for row in range(start, len(monitors)):
            monitor = monitors[row]
            seen[monitor] += 1
            machine = monitor.machine
            if machine.collecting and machine.seq + seen[monitor] >= machine.parameters.warmup:
                return row
        return len(monitors)

    def _finish_warmup(self, row: Batch, monitor: Monitor) -> Result:
        """The one place where labels reach a model: those of the warm-up rows name its classes."""
        result = detect([monitor], row.samples, self._origins(row), wait=True)
        self._count(row, result)
        for request in monitor.machine.pending:
            monitor.install(adapt(monitor.machine.model, request, self._warmup_labels.pop(monitor.system)))
        return result

    def _origins(self, batch: Batch) -> np.ndarray:
        """Rows count from 0 below the header, so that a title or an empty line changes no output."""
        self._rows += len(batch.lines)
        return np.arange(self._rows - len(batch.lines), self._rows)

    def _count(self, batch: Batch, result: Result) -> None:
        count_rejected(self._data.summary, batch.lines, result.rejected)
        labels = None if batch.labels is None else [batch.labels[row] for row in result.rows.tolist()]
        self.findings.add(result, labels)
        if labels is not None:
            warming = result.decisions["status"] == STATUSES.index("warming_up")
            for position in np.flatnonzero(warming & ~result.decisions["repeat"]).tolist():
                system = result.systems[position]
                model = self.findings.monitors[system].machine.model
                if not (model and model.baseline):  # Hosts may go on warming up after the first fit.
                    self._warmup_labels.setdefault(system, []).append(labels[position])
