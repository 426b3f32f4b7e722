"""JSON Lines and JSON documents, as the cells of a table whose columns are the dotted keys."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

import orjson

from candies.errors import CandiesError
from candies.features.fields import CONTAINERS, Record, flatten
from candies.features.join.named_values import NamedValueReader
from candies.features.rejection import MAX_DEPTH, Rejection
from candies.formats.files.cells import MOST_COLUMNS, Cells
from candies.formats.files.read_summary import ReadSummary, quoted
from candies.formats.files.readings.joining import chunks
from candies.formats.files.source import LONGEST_TEXT, Piece
from candies.formats.records.plain import loose_json
from candies.settings.sections.input_settings import InputSettings

Documents = Iterable[tuple[int, Record]]

REMARK = re.compile(r"^[ \t]*(```|//).*", re.MULTILINE)
"""A line of a comment or a code fence. None of valid JSON begins so."""
_SPACE = re.compile(r"[\s,]*")


class JsonReader:
    """Without `named_values`, a list inside a sample is read as numbered fields."""

    def __init__(
        self, settings: InputSettings, named_values: NamedValueReader | None, summary: ReadSummary
    ) -> None:
        self._settings, self._named_values, self._summary = settings, named_values, summary
        self._names: dict[str, None] = {}

    def lines(self, pieces: Iterable[Piece]) -> Iterator[Cells]:
        for piece in pieces:
            yield from self._cells(
                [row for line, text in piece.lines() for row in self._line(line, text.strip())]
            )

    def _line(self, line: int, text: str) -> Documents:
        try:
            return self._rows(line, _parse(text.removesuffix(",")), {}) if text else ()
        except (ValueError, RecursionError):
            self._summary.skip("not valid JSON", line, quoted(text))
            return ()

    def document(self, pieces: Iterable[Piece]) -> Iterator[Cells]:
        """It has no lines to speak of, so its items are numbered."""
        self._summary.locate = "item {}".format
        values = _values(_whole(pieces))
        items = ((value, {}) for value in values) if values[1:] else self._items(values[0], {}, 1)
        rows = (row for number, item in enumerate(items, 1) for row in self._rows(number, *item))
        for chunk in chunks(rows):
            yield from self._cells(chunk)

    def _items(self, value: Any, outer: Record, depth: int) -> Iterator[tuple[Any, Record]]:
        """A document's readings, which are its longest list, each with what is said around that."""
        if _is_wrapper(value) and depth <= MAX_DEPTH:
            for item in value:
                yield from self._items(item, outer, depth + 1)
        elif type(value) is list:
            for item in value:
                cells = type(item) is list and dict not in map(type, item)
                yield dict(zip(_positions(item), item, strict=True)) if cells else item, outer
        elif rows := type(value) is dict and (_by_index(value) or _from_prometheus(value)):
            yield from ((row, outer) for row in rows)
        elif (
            type(value) is not dict or depth > MAX_DEPTH or not _longest(value, depth) or self._unpacks(value)
        ):
            yield value, outer
        else:
            most = _longest(value, depth)
            key = next(key for key, item in value.items() if _longest(item, depth + 1) == most)
            yield from self._items(
                _as_rows(value, most) or value[key], outer | self._around(value), depth + 1
            )

    def _unpacks(self, value: Record) -> bool:
        return bool(
            self._named_values
            and (self._named_values.listed_readings(value) or self._named_values.listed_samples(value))
        )

    def _around(self, value: Record) -> Record:
        """The fields beside a list that may name a system. Its numbers and dates are about the file."""
        given = self._settings.system_fields
        return {k: v for k, v in value.items() if k in given or (type(v) is str and not v[:1].isdigit())}

    def _rows(self, line: int, value: Any, outer: Record) -> Documents:
        if type(value) is list and dict in map(type, value):
            return [row for item in value for row in self._rows(line, item, outer)]
        if type(value) is not dict:
            self._summary.skip("not a JSON object", line, quoted(json.dumps(value)))
            return ()
        items = [value]
        if self._named_values and not CONTAINERS.isdisjoint(map(type, value.values())):
            time = self._settings.time_field or "time"
            readings = self._named_values.listed_readings(value) or ()
            named = [{time: when, "name": name, "value": cell} for when, name, cell in readings]
            if inner := named or self._named_values.listed_samples(value):
                items, outer = inner, outer | self._around(value)
        return [(line, row) for item in items if (row := self._flat(line, outer | item if outer else item))]

    def _flat(self, line: int, item: Record) -> Record | None:
        try:
            row = {name: value for name, value in flatten(item).items() if type(value) not in CONTAINERS}
        except Rejection as rejection:
            self._summary.skip(rejection.cause.replace("_", " "), line, rejection.detail)
            return None
        if not row:
            self._summary.skip("no values", line)
        elif not row.keys() <= self._names.keys():
            if len(self._names | row) > MOST_COLUMNS:
                self._summary.skip(f"the file has over {MOST_COLUMNS} different keys", line)
                return None
            self._names.update(dict.fromkeys(row))
        return row

    def _cells(self, rows: list[tuple[int, Record]]) -> Iterator[Cells]:
        if rows:
            columns = {name: [_cell(row.get(name)) for _, row in rows] for name in self._names}
            yield Cells([line for line, _ in rows], dict(columns))


def _whole(pieces: Iterable[Piece]) -> str:
    texts, size = [], 0
    for piece in pieces:
        texts.append(piece.text)
        if (size := size + len(piece.text)) > LONGEST_TEXT:
            raise CandiesError(
                f"it is a JSON document of over {LONGEST_TEXT >> 20} MB; "
                "write one object a line, as jq -c '.[]' does"
            )
    return REMARK.sub("", "".join(texts))


def _values(text: str) -> list[Any]:
    """One document, or several that follow one another."""
    decoder, values, at = json.JSONDecoder(), [], 0
    try:
        while (space := _SPACE.match(text, at)) and space.end() < len(text):
            value, at = decoder.raw_decode(text, space.end())
            values.append(value)
        if "\\ud" in text.lower():
            json.dumps(values, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        raise CandiesError(f"line {error.lineno} is not valid JSON: {error.msg.lower()}") from None
    except (RecursionError, ValueError):
        raise CandiesError(
            "its JSON is nested too deeply, or holds a value that is no text or number"
        ) from None
    return values


def _is_wrapper(value: Any) -> bool:
    """Whether it is a list of one map, or of series, as InfluxDB and Prometheus answer."""
    if type(value) is not list or set(map(type, value)) != {dict}:
        return False
    return len(value) == 1 or ("values" in value[0] and bool({"columns", "metric"} & value[0].keys()))


def _longest(value: Any, depth: int) -> int:
    """The length of the longest list in a value."""
    if depth > MAX_DEPTH or type(value) not in CONTAINERS:
        return 0
    if type(value) is list and not _is_wrapper(value):
        return len(value)
    inner = value.values() if type(value) is dict else value
    return max((_longest(item, depth + 1) for item in inner), default=0) or int(type(value) is list)


def _as_rows(value: Record, count: int) -> list[Record] | None:
    """The rows of a map that has a list for each column, or lists of cells beside a list of their names."""
    lists = {key: item for key, item in value.items() if type(item) is list and item}
    long = {key: item for key, item in lists.items() if len(item) == count}
    for rows in (item for item in long.values() if all(type(row) is list for row in item)):
        named = (n for n in lists.values() if len(n) == len(rows[0]) and all(type(name) is str for name in n))
        names = next(named, None) or _positions(rows[0])
        beside = {key: item for key, item in long.items() if item is not rows and item is not names}
        return [
            {key: item[at] for key, item in beside.items()} | dict(zip(names, row, strict=False))
            for at, row in enumerate(rows)
        ]
    if long and not any(type(item[0]) in CONTAINERS for item in long.values()):
        return [dict(zip(long, row, strict=True)) for row in zip(*long.values(), strict=True)]
    return None


def _by_index(value: Record) -> list[Record] | None:
    """The rows of a map of columns, each a map from the row's number, as pandas writes by default."""
    first = next(iter(value.values()), None)
    if type(first) is not dict or not all(map(str.isdigit, first)):
        return None
    if any(type(column) is not dict or column.keys() != first.keys() for column in value.values()):
        return None
    return [{"index": row} | {name: column[row] for name, column in value.items()} for row in first]


def _from_prometheus(value: Record) -> list[Record] | None:
    labels, pairs = value.get("metric"), value.get("values")
    if (
        type(labels) is not dict
        or type(pairs) is not list
        or any(type(p) is not list or len(p) != 2 for p in pairs)
    ):
        return None
    tags = "/".join(str(labels[key]) for key in sorted(labels) if key != "__name__")
    return [
        {"time": time, "metric": labels.get("__name__", "value"), "tags": tags, "value": cell}
        for time, cell in pairs
    ]


def _positions(row: list[Any]) -> list[str]:
    return [f"column{position}" for position in range(1, len(row) + 1)]


def _parse(text: str) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        return loose_json(text)


def _cell(value: Any) -> str:
    if type(value) is str:
        return value.replace("\0", "")
    if value is None:
        return ""
    # As a category or a system, 3.0 is "3", as it is on Kafka.
    return str(value).lower() if type(value) is bool else str(value).removesuffix(".0")
