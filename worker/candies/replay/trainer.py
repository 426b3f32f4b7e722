"""Gathers a file's rows for training, in bounded memory, and delivers the model."""

from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from rich.console import Console

from candies.errors import CandiesError
from candies.features.batch import feature_matrix
from candies.features.fleet import Fleet
from candies.features.monitor import Monitor
from candies.formats.files.data import DataFile, open_data
from candies.formats.files.samples import Batch
from candies.novelty.adaptation.training import FEWEST_ROWS, train
from candies.novelty.advance import advance
from candies.novelty.model import Model
from candies.replay.reading import batches_with_progress, count_rejected
from candies.replay.sinks import write_file
from candies.report.summary import ReadSummaryPrinter
from candies.settings import Settings
from candies.text import plural, printable

MOST_ROWS = 100_000
_MOST_CLASSES = 100
_TOO_BRIEF = (
    "The log is shorter than input.host_window (an hour unless set), so the model does not know what its "
    "hosts usually do. A detector learns that in its first window."
)


def run_training(
    file: Path, settings: Settings, system: str | None, output: Path | None, publish: bool, console: Console
) -> None:
    """`system` is None for a model of the fleet."""
    with ExitStack() as stack:
        data = stack.enter_context(open_data(file, settings))
        printer = ReadSummaryPrinter(console, data.title, data.summary)
        batches = stack.enter_context(batches_with_progress(data, printer.start))
        rows = TrainingRows(data, settings, system)
        # A log's sensor may go by another name in the pipeline. Then all the rows count.
        picking = not settings.input.flows or settings.input.system_fields or settings.input.per_host
        for batch in batches:
            picking = picking or (not rows.seen and system in (batch.systems or ()))
            if system and batch.systems and picking:
                batch = batch.take([row for row, name in enumerate(batch.systems) if name == system])
            if batch.lines:
                rows.add(batch)
    if system and not rows.seen:
        raise CandiesError(f"{data.title} has no usable rows of the system {system}")
    model = rows.fit()

    printer.finish()
    console.out(printable(rows.describe(model)))
    if output:
        write_file(output, model.to_bytes())
        console.out(printable(f"Saved the model as {output}."))
    if publish:
        from candies.stream.tools.publish import publish_model

        result = publish_model(settings, model, system)
        console.out(printable(f"Published it for {system or 'the fleet'} as version {result.version}."))


class TrainingRows:
    """All the rows of a short file, and a seeded random sample of a long one, in file order."""

    def __init__(self, data: DataFile, settings: Settings, system: str | None = None) -> None:
        self._data, general = data, (data.preset, settings.parameters())
        preset, self._parameters = Fleet(settings, data.preset).setup(system) if system else general
        self._monitor = Monitor(data.name, preset, self._parameters)
        if settings.input.flows:  # The rows are kept here, and the detector only follows their hosts.
            self._monitor.machine.stop_collecting()
        self._random = np.random.default_rng(self._parameters.seed)
        self._blocks: list[NDArray[np.float64]] = []
        self._lots: list[NDArray[np.float64]] = []
        self._times: list[NDArray[np.float64]] = []
        self._labels: list[str | None] = []
        self.seen = 0

    def add(self, batch: Batch) -> None:
        matrix, times, flows, kept, rejected = feature_matrix(self._monitor, batch.samples)
        count_rejected(self._data.summary, batch.lines, rejected)
        self.seen += len(kept)
        if flows:
            advance([self._monitor.machine], np.zeros(len(kept), int), matrix, kept, flows=flows)
        self._blocks.append(matrix)
        self._times.append(times)
        self._lots.append(self._random.random(len(kept)))
        self._labels += [batch.labels[row] for row in kept] if batch.labels else [None] * len(kept)
        if len(self._labels) > 2 * MOST_ROWS:
            self._thin()

    def _thin(self) -> None:
        """Keep the rows with the lowest lots, as one block that is as wide as the features are by now."""
        width, lots = len(self._monitor.features), np.concatenate(self._lots)
        blocks = [np.pad(b, ((0, 0), (0, width - b.shape[1])), constant_values=np.nan) for b in self._blocks]
        kept = np.sort(np.argsort(lots)[:MOST_ROWS])
        self._blocks, self._lots = [np.concatenate(blocks)[kept]], [lots[kept]]
        self._times = [np.concatenate(self._times)[kept]]
        self._labels = [self._labels[row] for row in kept.tolist()]

    def fit(self) -> Model:
        title, summary, features = self._data.title, self._data.summary, self._monitor.features
        if self.seen < FEWEST_ROWS:
            problem = (
                f"{title} has {plural(self.seen, 'usable row')}, and training takes {FEWEST_ROWS} or more."
            )
            raise CandiesError(" ".join([problem, *summary.warnings()]))
        self._thin()
        summary.confirm([feature.name for feature in features], "it has no values in the rows used")
        labels = self._labels if any(self._labels) else None
        if len(set(self._labels)) > _MOST_CLASSES:
            raise CandiesError(f"{title} has over {_MOST_CLASSES} different labels; check --label-column")
        names = self._monitor.machine.names
        model = train(features, self._blocks[0], self._parameters, labels, names, self._times[0])
        if not self._monitor.machine.judges_hosts:
            return model
        if not (habits := self._monitor.machine.learn_habits()):
            summary.note("habits", _TOO_BRIEF)
        return replace(model, habits=habits)

    def describe(self, model: Model) -> str:
        used = len(self._labels)
        rows = f"{used:,} rows" if used == self.seen else f"a random {used:,} of {self.seen:,} rows"
        classes = Counter(filter(None, self._labels)).most_common()
        listed = ", ".join(f"{label} ({count:,})" for label, count in classes)
        fitted = f"Fitted {plural(model.components, 'component')} to {rows}."
        return f"{fitted} Classes: {listed}." if classes else fitted
