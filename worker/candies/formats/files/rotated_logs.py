"""A folder of rotated Zeek or Suricata logs as one stream, in the order in which they were written."""

import os
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import chain, islice
from pathlib import Path

from candies.errors import CandiesError
from candies.features.network.flow_records import SENSORS, Flow
from candies.features.rejection import Rejection
from candies.formats.files.read_summary import ReadSummary
from candies.formats.files.source import Piece, Source
from candies.formats.records.decoder import Reader
from candies.settings import Settings
from candies.text import listed, plural

_FLOWS = 20
"""A file is dated by so many of its first flows. Its name may lack the day, or count backwards."""
_ZEEK_LINES = 1000
"""A file that has no flow in so many lines is another log. EVE mixes its events, and is searched whole."""
_NAMED = 3


class RotatedLogs:
    """Stands in for a `Source`. Lines are numbered through all the files, and the summary names their own."""

    def __init__(self, folder: Path, settings: Settings, summary: ReadSummary) -> None:
        self.title = str(folder)
        self._folder, self._settings, self._summary = folder, settings, summary
        self._source: Source | None = None
        self._starts: list[int] = []
        self._done = 0
        self._files = self._in_order()
        self._size = sum(path.stat().st_size for path in self._files)
        summary.locate = self._locate

    def close(self) -> None:
        if self._source:
            self._source.close()

    def progress(self) -> tuple[int, int | None]:
        return self._done + (self._source.progress()[0] if self._source else 0), self._size

    def pieces(self) -> Iterator[Piece]:
        end = 0
        for path in self._files:
            self._starts.append(start := end)
            self._source = Source(path, self._settings.files.encoding, self._summary)
            try:
                for piece in self._source.pieces():
                    end += piece.text.count("\n")
                    yield Piece(start + piece.line, piece.text)
            except CandiesError as error:
                raise CandiesError(f"{self._name(path)}: {error}") from None
            self.close()
            self._done, self._source = self.progress()[0], None

    def _locate(self, line: int) -> str:
        place = bisect_right(self._starts, line - 1) - 1
        return f"line {line - self._starts[place]} of {self._name(self._files[place])}"

    def _name(self, path: Path) -> str:
        return str(path.relative_to(self._folder)).encode(errors="replace").decode()

    def _in_order(self) -> list[Path]:
        dated: dict[tuple[float, str], Path] = {}
        left: dict[str, list[str]] = {}
        for path in self._all_files():
            try:
                flows = self._first_flows(path)
                key = max((flow.start + flow.sizes[0] for flow in flows), default=0.0), repr(flows)
                why = "no flows" if not flows else "a copy of another" if key in dated else None
                if flows and _is_reduced_copy(path):
                    why = "the full conn log is there too"
            except CandiesError as error:
                why = str(error)
            if why:
                left.setdefault(why, []).append(self._name(path))
            else:
                dated[key] = path
        for why, names in left.items():
            some = listed(names, _NAMED)
            self._summary.note(why, f"Left out {plural(len(names), 'file')} ({some}): {why}.")
        if not dated:
            problem = f"{self.title}: no file in this folder has {self._settings.input.preset} flows."
            raise CandiesError(" ".join([problem, *self._summary.warnings()]))
        return [dated[key] for key in sorted(dated)]

    def _all_files(self) -> list[Path]:
        def refuse(error: OSError) -> None:
            raise CandiesError(f"cannot read {error.filename}: {error.strerror}")

        walked = os.walk(self._folder, onerror=refuse)
        paths = (Path(folder, name) for folder, _, names in walked for name in names)
        return sorted(path for path in paths if path.is_file() and not path.name.startswith("."))

    def _first_flows(self, path: Path) -> list[Flow]:
        given, flows = self._settings.input, []
        reader, read_flow = Reader(given, from_file=True), SENSORS[given.preset].flow
        with closing(Source(path, self._settings.files.encoding, ReadSummary())) as source:
            lines = chain.from_iterable(piece.lines() for piece in source.pieces())
            for _, text in islice(lines, _ZEEK_LINES if given.preset == "zeek" else None):
                with suppress(Rejection):
                    if text.strip() and (record := reader.line(text.rstrip(" ").encode())):
                        flows.append(read_flow(record))
                if len(flows) == _FLOWS:
                    break
        return flows


def _is_reduced_copy(path: Path) -> bool:
    return "conn_red" in path.name and path.with_name(path.name.replace("conn_red", "conn")).is_file()
