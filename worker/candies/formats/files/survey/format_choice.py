"""Tells a table from JSON and from a log, by the first lines."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

from candies.errors import CandiesError
from candies.features import kdd
from candies.formats.files.description import Layout, Syntax
from candies.formats.files.json_documents import REMARK
from candies.formats.files.source import Piece
from candies.formats.files.survey.layout import find_layout
from candies.formats.files.survey.plan import spellings
from candies.formats.files.survey.separator import Head
from candies.formats.records.line_protocol import is_line_protocol
from candies.settings import Settings

LOG_FORMATS = {"zeek": "a Zeek log", "suricata": "a Suricata EVE log"}
_LOG_MARKS = {
    "zeek": re.compile(r'^#separator |"id[._]orig_h\\?"|"zeek"\s*:\s*\{\s*"|"zeek\.\w+[".]'),
    "suricata": re.compile(r'"flow_id\\?".*"event_type\\?"|"suricata"\s*:\s*\{\s*"|"suricata\.\w+[".]'),
}
_HEAD_LINES = 200
_HEAD_SIZE, _WIDE_LINE = 100_000, 2000
"""Characters. Of a very wide table, a few lines tell as much as many, and sooner."""
_LONGEST_COMMENT = 10_000
_OPENS_JSON = re.compile(r'\s*(\[\s*([{\[]|$)|\{\s*("|$))')


def first_lines(pieces: Iterator[Piece]) -> tuple[Head, Iterator[Piece]]:
    """The first lines that are not blank, and all the pieces.

    Of a long comment at the top, only the ends are kept: a log's mark, and perhaps the header.
    """
    head: list[tuple[int, str]] = []
    seen: list[Piece] = []
    for piece in pieces:
        seen.append(piece)
        for line, text in piece.lines():
            if text.strip():
                head.append((line, text))
            if len(head) == 5 and line < _LONGEST_COMMENT and all(t.startswith("#") for _, t in head):
                del head[1]
            if len(head) >= _HEAD_LINES or (len(text) > _WIDE_LINE and _is_enough(head)):
                return head, chain(seen, pieces)
    return head, iter(seen)


def _is_enough(head: Head) -> bool:
    wide = [len(text) for _, text in head if len(text) > _WIDE_LINE]
    return sum(wide) > _HEAD_SIZE and 2 * len(wide) >= len(head) + 8


def find_format(head: Head, settings: Settings, required: Sequence[str]) -> Layout | Syntax:
    """`required` are the features that the settings or a model name."""
    given, texts = settings.input, [text.strip() for _, text in head]
    if not head:
        raise CandiesError("it is empty")
    if given.flows or given.format == "telegraf":
        if texts[0] == "{" or re.match(r"\[\s*([{\[]|$)", texts[0]):
            raise CandiesError(
                f"line {head[0][0]} starts a JSON document; write one object a line, as jq -c does"
            )
        return "log" if given.flows else "telegraf"
    # Ports and flow ids are numbers too, so a log would pass for a table of sensors.
    for preset, mark in _LOG_MARKS.items():
        if not required and any(mark.search(text[:20_000]) for text in texts[:20]):
            raise CandiesError(f"it is {LOG_FORMATS[preset]}; give --preset {preset}")
    if _is_document([text for text in texts if not REMARK.match(text)] or texts):
        return "json document"
    if 2 * sum(text.startswith(("{", "[{")) for text in texts) >= len(texts):
        return "json lines"
    if given.preset == "sensor" and not settings.files.separator and _is_line_protocol(texts):
        return "telegraf"
    layout = find_layout(head, settings.files, spellings(settings, required))
    return _with_kdd_names(layout) if given.preset == "kdd" and layout.header is None else layout


def _is_document(texts: list[str]) -> bool:
    if not _OPENS_JSON.match(texts[0]):
        return False
    whole = sum(text.startswith(("{", "[")) and text.endswith(("}", "]", "},")) for text in texts)
    opens = texts[0].endswith(("[", "{")) or (texts[0].startswith("[") and not texts[0].endswith("]"))
    return len(texts) == 1 or opens or 2 * whole < len(texts)


def _is_line_protocol(texts: list[str]) -> bool:
    return 2 * sum(is_line_protocol(text.encode()) for text in texts[-20:]) > len(texts[-20:])


def _with_kdd_names(layout: Layout) -> Layout:
    width, names = len(layout.names), (*kdd.COLUMNS, kdd.LABEL)
    if not len(kdd.COLUMNS) <= width <= len(names) + 1:  # NSL-KDD adds a difficulty after the label.
        raise CandiesError(
            f"line {layout.first_line} has {width} cells, but the kdd preset takes 41 and a label"
        )
    return replace(layout, names=(*names, *layout.names[len(names) :])[:width])
