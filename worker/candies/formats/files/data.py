"""Opens a data file, has it surveyed, and passes it through the readers that the description calls for."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path

from candies.errors import CandiesError
from candies.features.columns import Columns
from candies.features.fields import Record
from candies.features.presets import Preset
from candies.features.rejection import MAX_NAME
from candies.formats.files.cells import Cells
from candies.formats.files.delimited import Splitter
from candies.formats.files.description import Layout
from candies.formats.files.json_documents import JsonReader
from candies.formats.files.log_lines import log_batches
from candies.formats.files.parquet_and_excel import PARQUET
from candies.formats.files.read_summary import ReadSummary
from candies.formats.files.readings.joining import as_batch, entries_of, joined, sorted_and_joined
from candies.formats.files.rotated_logs import RotatedLogs
from candies.formats.files.samples import Batch
from candies.formats.files.source import Piece, Source
from candies.formats.files.survey.format_choice import LOG_FORMATS, find_format, first_lines
from candies.formats.files.survey.separate_sensors import separate_sensors
from candies.formats.files.table import TableReader
from candies.novelty.feature import Feature
from candies.settings import Settings

_SUFFIXES = re.compile(
    r"(\.(csv|tsv|txt|dat|json|jsonl|ndjson|log|parquet|xlsx?|ods))?(\.(gz|xz))?$", re.IGNORECASE
)
_NUMBERED = re.compile(r".*\.\d+\..*")
_FIRST_METRICS = 1000


class DataFile:
    """A file that is read once. `features` are those of a model that its samples must fit."""

    def __init__(self, path: Path, settings: Settings, features: Sequence[Feature] = ()) -> None:
        self.summary = ReadSummary()
        self.preset = Preset(settings.input, from_file=True)
        self._settings, self._required = settings, features or self.preset.fields.named
        self._source = _source(path, settings, self.summary)
        self.title = self._source.title.encode(errors="replace").decode()
        name = path.resolve().name if path.name in ("", "..") else Path(self.title).name
        stem = "stdin" if str(path) == "-" else _SUFFIXES.sub("", name, count=1)
        self.name = settings.input.system or stem[:MAX_NAME] or "file"
        """The system of rows that name none."""
        self.summary.systems = f"System: one, called {self.name}."

    def close(self) -> None:
        self._source.close()

    def progress(self) -> tuple[int, int | None]:
        """Bytes read, and bytes in all if that is known."""
        return self._source.progress()

    def batches(self) -> Iterator[Batch]:
        """The samples in file order. By the first, the summary says how they are read. None is an error."""
        try:
            batches = self._read()
            first = next(batches, None)
            if first is None:
                raise CandiesError(" ".join(["it has no usable rows.", *self.summary.warnings()]))
            yield first
            yield from batches
        except CandiesError as error:
            raise CandiesError(f"{self.title}: {error}") from None

    def records(self) -> Iterator[tuple[int, str | None, Record]]:
        """Each sample's line, its system if the file names one, and the sample as `detect` takes it."""
        given = self._settings.input
        for samples, lines, systems, _ in self.batches():
            records = samples.records(given.time_field) if isinstance(samples, Columns) else samples
            for row, record in enumerate(records):
                system = (systems[row] or None) if systems else None
                if system and isinstance(samples, Columns):
                    parts = system.split("/", len(given.system_fields) - 1)
                    record.update(zip(given.system_fields, parts, strict=False))
                yield lines[row], system, record

    def _read(self) -> Iterator[Batch]:
        head, pieces = first_lines(self._source.pieces())
        source, settings, summary = self._source, self._settings, self.summary
        converted = source.converted if isinstance(source, Source) else None
        if converted:
            known = {"separator": ",", "header": True if converted == PARQUET else settings.files.header}
            settings = settings.model_copy(update={"files": settings.files.model_copy(update=known)})
        form = find_format(head, settings, [feature.name for feature in self._required])
        if form in ("log", "telegraf"):
            return self._flows(pieces) if form == "log" else self._metrics(pieces)
        if isinstance(form, Layout):
            summary.format, parts = form.describe(converted), Splitter(form, summary).split(pieces)
        else:
            summary.format = "JSON Lines" if form == "json lines" else "a JSON document"
            parts = self._json(pieces, form == "json lines")
        reader = TableReader(settings, self.preset.fields, self._required, summary)
        return reader.batches(parts, form if isinstance(form, Layout) else None, self.progress()[1] is None)

    def _json(self, pieces: Iterator[Piece], by_line: bool) -> Iterator[Cells]:
        given = self._settings.input
        numbered = any(_NUMBERED.fullmatch(feature.name) for feature in self._required)
        reader = JsonReader(
            given, None if numbered or given.join is False else self.preset.named_values, self.summary
        )
        return reader.lines(pieces) if by_line else reader.document(pieces)

    def _flows(self, pieces: Iterator[Piece]) -> Iterator[Batch]:
        self.summary.format = LOG_FORMATS[self._settings.input.preset]
        self.summary.time = "Time: each flow's start."
        return self._naming_systems(log_batches(pieces, self._settings.input, self.summary), "sensor or host")

    def _metrics(self, pieces: Iterator[Piece]) -> Iterator[Batch]:
        given = self._settings.input.model_copy(update={"format": "telegraf"})
        self.preset = Preset(given, from_file=True)
        fields = self.preset.fields
        self.summary.format, self.summary.time = "Telegraf metrics", "Time: each metric's own."
        batches, first = self._naming_systems(log_batches(pieces, given, self.summary), "series"), []
        for batch in batches:
            first.append(batch)
            if sum(len(one.lines) for one in first) >= _FIRST_METRICS:
                break
        piped = self.progress()[1] is None
        if not self._joins_metrics(first, piped):
            return chain(first, batches)
        self.summary.format += ", joined by time"
        entries = (entry for batch in chain(first, batches) for entry in entries_of(batch, fields))
        samples = joined(entries, {}) if piped else sorted_and_joined(entries)
        return (as_batch(some, given.time_field or "time") for some in samples)

    def _joins_metrics(self, first: list[Batch], piped: bool) -> bool:
        given = self._settings.input
        if given.join is not None:
            return given.join
        entries = (entry for batch in first for entry in entries_of(batch, self.preset.fields))
        rows = [(entry.system, entry.values) for entry in islice(entries, _FIRST_METRICS)]
        # InfluxDB exports one field after another, so the first rows may show only one.
        exported = not piped and given.format != "telegraf" and all(len(values) == 1 for _, values in rows)
        return exported or separate_sensors(rows) is not None

    def _naming_systems(self, batches: Iterator[Batch], usually: str) -> Iterator[Batch]:
        by = " and ".join(self._settings.input.system_fields) or usually
        for batch in batches:
            if batch.systems and not self._settings.input.system:
                self.summary.systems = f"Systems: one for each {by}."
            yield batch


@contextmanager
def open_data(path: Path, settings: Settings, features: Sequence[Feature] = ()) -> Iterator[DataFile]:
    """The file or folder of logs at `path`, or standard input for "-"."""
    data = DataFile(path, settings, features)
    try:
        yield data
    finally:
        data.close()


def _source(path: Path, settings: Settings, summary: ReadSummary) -> Source | RotatedLogs:
    if str(path) == "-" or not os.path.isdir(path):  # noqa: PTH112 (it must not raise)
        return Source(path, settings.files.encoding, summary, settings.files.sheet)
    if not settings.input.flows:
        raise CandiesError(f"cannot read {path}: it is a folder, which takes --preset zeek or suricata")
    return RotatedLogs(path, settings, summary)
