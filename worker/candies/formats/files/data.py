"""Opens a data file, and picks its reader from the preset and the first lines."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path

from candies.errors import CandiesError
from candies.features import kdd
from candies.features.fields import Record
from candies.features.presets import Preset
from candies.features.rejection import MAX_NAME
from candies.features.table import Table
from candies.formats.files.account import Account
from candies.formats.files.batch import Batch
from candies.formats.files.delimited import Splitter
from candies.formats.files.jsonlines import json_cells
from candies.formats.files.layout import Layout, find_layout
from candies.formats.files.logs import log_batches
from candies.formats.files.rotated import RotatedLogs
from candies.formats.files.separator import Head
from candies.formats.files.source import Piece, Source
from candies.formats.files.table import TableReader
from candies.novelty.feature import Feature
from candies.settings import Settings

_LOG_FORMATS = {"zeek": "a Zeek log", "suricata": "a Suricata EVE log"}
_LOG_MARKS = {
    "zeek": re.compile(r'^#separator |"id[._]orig_h\\?"'),
    "suricata": re.compile(r'"flow_id\\?".*"event_type\\?"'),
}
_HEAD_LINES = 200
_LONGEST_COMMENT = 10_000
_SUFFIXES = re.compile(r"(\.(csv|tsv|txt|dat|json|jsonl|ndjson|log))?(\.(gz|xz))?$", re.IGNORECASE)


class DataFile:
    """A file that is read once. `features` are those of a model that its samples must fit."""

    def __init__(self, path: Path, settings: Settings, features: Sequence[Feature] = ()) -> None:
        self.account = Account()
        self.preset = Preset(settings.input, from_file=True)
        self._settings, self._required = settings, features or self.preset.fields.named
        self._source = _source(path, settings, self.account)
        self.title = self._source.title.encode(errors="replace").decode()
        name = path.resolve().name if path.name in ("", "..") else Path(self.title).name
        stem = "stdin" if str(path) == "-" else _SUFFIXES.sub("", name, count=1)
        self.name = settings.input.system or stem[:MAX_NAME] or "file"
        """The system of rows that name none."""

    def close(self) -> None:
        self._source.close()

    def progress(self) -> tuple[int, int | None]:
        """Bytes read, and bytes in all if that is known."""
        return self._source.progress()

    def batches(self) -> Iterator[Batch]:
        """The samples in file order. A file without any is an error."""
        try:
            batches = self._read()
            first = next(batches, None)
            if first is None:
                raise CandiesError(" ".join(["it has no usable rows.", *self.account.warnings()]))
            yield first
            yield from batches
        except CandiesError as error:
            raise CandiesError(f"{self.title}: {error}") from None

    def records(self) -> Iterator[tuple[int, str | None, Record]]:
        """Each sample's line, its system if the file names one, and the sample as `detect` takes it."""
        given = self._settings.input
        for samples, lines, systems, _ in self.batches():
            records = samples.records(given.time_field) if isinstance(samples, Table) else samples
            for row, record in enumerate(records):
                system = (systems[row] or None) if systems else None
                if system and isinstance(samples, Table):
                    parts = system.split("/", len(given.system_fields) - 1)
                    record.update(zip(given.system_fields, parts, strict=False))
                yield lines[row], system, record

    def _read(self) -> Iterator[Batch]:
        head, pieces = _peek(self._source.pieces())
        given, account = self._settings.input, self.account
        if not head:
            raise CandiesError("it is empty")
        _refuse_json_documents(head)
        if given.flows or given.format == "telegraf":
            account.format = _LOG_FORMATS.get(given.preset, "Telegraf metrics")
            return log_batches(pieces, given, account)
        self._refuse_logs(head)
        reader = TableReader(self._settings, self.preset.fields, self._required, account)
        if 2 * sum(text.lstrip().startswith("{") for _, text in head) >= len(head):
            account.format = "JSON Lines"
            return reader.batches(json_cells(pieces, account), points_usual=True)
        layout = find_layout(head, self._settings.files)
        if given.preset == "kdd" and layout.header is None:
            layout = _with_kdd_names(layout)
        account.format = layout.describe()
        return reader.batches(Splitter(layout, account).split(pieces), layout.separator == ",")

    def _refuse_logs(self, head: Head) -> None:
        """Ports and flow ids are numbers too, so a log would pass for a table of sensors."""
        for preset, mark in _LOG_MARKS.items():
            if not self._required and any(mark.search(text[:2000]) for _, text in head[:20]):
                raise CandiesError(f"it is {_LOG_FORMATS[preset]}; give --preset {preset}")


@contextmanager
def open_data(path: Path, settings: Settings, features: Sequence[Feature] = ()) -> Iterator[DataFile]:
    """The file or folder of logs at `path`, or standard input for "-"."""
    data = DataFile(path, settings, features)
    try:
        yield data
    finally:
        data.close()


def _source(path: Path, settings: Settings, account: Account) -> Source | RotatedLogs:
    if str(path) == "-" or not os.path.isdir(path):  # noqa: PTH112 (it must not raise)
        return Source(path, settings.files.encoding, account)
    if not settings.input.flows:
        raise CandiesError(f"cannot read {path}: it is a folder, which takes --preset zeek or suricata")
    return RotatedLogs(path, settings, account)


def _peek(pieces: Iterator[Piece]) -> tuple[Head, Iterator[Piece]]:
    """The first lines that are not blank, and all the pieces.

    Of a long comment at the top, only the ends are kept: a log's mark, and perhaps the header.
    """
    head: list[tuple[int, str]] = []
    seen: list[Piece] = []
    while len(head) < _HEAD_LINES and (piece := next(pieces, None)):
        seen.append(piece)
        for line, text in piece.lines():
            if text.strip() and len(head) < _HEAD_LINES:
                head.append((line, text))
            if len(head) == 5 and line < _LONGEST_COMMENT and all(t.startswith("#") for _, t in head):
                del head[1]
    return head, chain(seen, pieces)


def _refuse_json_documents(head: Head) -> None:
    line, text = head[0]
    if re.match(r"\s*\[\s*(\{|\[|$)", text):
        raise CandiesError(f"line {line} starts a JSON array; write one object a line, as jq -c '.[]' does")
    if text.strip() == "{":
        raise CandiesError(f"the JSON object on line {line} spans lines; write one a line, as jq -c . does")


def _with_kdd_names(layout: Layout) -> Layout:
    width, names = len(layout.names), (*kdd.COLUMNS, kdd.LABEL)
    if not len(kdd.COLUMNS) <= width <= len(names) + 1:  # NSL-KDD adds a difficulty after the label.
        raise CandiesError(
            f"line {layout.first_line} has {width} cells, but the kdd preset takes 41 and a label"
        )
    return replace(layout, names=(*names, *layout.names[len(names) :])[:width])
