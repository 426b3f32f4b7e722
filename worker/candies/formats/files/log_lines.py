"""Zeek, EVE and Telegraf files, line by line through the decoders that read them from Kafka."""

from collections.abc import Iterable, Iterator

from candies.features.fields import Record, lookup
from candies.features.rejection import Rejection
from candies.formats.files.cells import suggestion
from candies.formats.files.read_summary import ReadSummary
from candies.formats.files.samples import Batch
from candies.formats.files.source import Piece
from candies.formats.files.table import label_text
from candies.formats.records.decoder import Reader
from candies.settings.sections.input_settings import InputSettings

_OTHERS = {"zeek": "another log than conn", "suricata": "another event than flow"}


def log_batches(pieces: Iterable[Piece], settings: InputSettings, summary: ReadSummary) -> Iterator[Batch]:
    reader = Reader(settings, from_file=True)
    others = _OTHERS.get(settings.preset, "another measurement, or no field that is a feature")
    for piece in pieces:
        records, lines, systems = [], [], []
        for line, text in piece.lines():
            if not text.strip():
                continue
            skipped = reader.skipped
            try:
                record = _record(reader, text)
                if record is not None:
                    systems.append(reader.system(record, ""))
                    records.append(record)
                    lines.append(line)
                elif reader.skipped > skipped:
                    summary.skip(others, line)
            except Rejection as rejection:
                summary.skip(rejection.cause.replace("_", " "), line, rejection.detail)
        if records:
            labels = _labels(records, settings.label_field, summary) if settings.label_field else None
            yield Batch(records, lines, systems if any(systems) else None, labels)


def _record(reader: Reader, text: str) -> Record | None:
    """Editors leave white space after a line, but a last tab may also start an empty cell."""
    try:
        return reader.line(text.rstrip().encode())
    except Rejection:
        if not text.endswith("\t"):
            raise
        return reader.line(text.encode())


def _labels(records: list[Record], name: str, summary: ReadSummary) -> list[str | None]:
    values = [lookup(record, name) for record in records]
    if all(value is None for value in values):
        summary.note("label", f"Rows have no label in {name}: {suggestion(name, records[0])}")
    return [None if value is None else label_text(str(value).strip()) for value in values]
