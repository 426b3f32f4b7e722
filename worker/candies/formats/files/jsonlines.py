"""JSON Lines of sensor samples, as the cells of a table whose columns are the dotted keys."""

from collections.abc import Iterable, Iterator
from typing import Any

import orjson

from candies.features.fields import CONTAINERS, flatten
from candies.features.rejection import Rejection
from candies.formats.files.account import Account, quoted
from candies.formats.files.cells import MOST_COLUMNS, Cells
from candies.formats.files.source import Piece
from candies.formats.plain import loose_json


def json_cells(pieces: Iterable[Piece], account: Account) -> Iterator[Cells]:
    names: dict[str, None] = {}
    for piece in pieces:
        lines, rows = [], []
        for line, text in piece.lines():
            if row := _row(line, text.strip(), account):
                if len(names) + len(row) > MOST_COLUMNS and len(names | row) > MOST_COLUMNS:
                    account.skip(f"the file has over {MOST_COLUMNS} different keys", line)
                    continue
                if not row.keys() <= names.keys():
                    names.update(dict.fromkeys(row))
                lines.append(line)
                rows.append(row)
        if rows:
            yield Cells(lines, {name: [_cell(row.get(name)) for row in rows] for name in names})


def _row(line: int, text: str, account: Account) -> dict[str, Any] | None:
    if not text:
        return None
    try:
        value = _parse(text.removesuffix(","))
        if isinstance(value, dict):
            if row := {name: item for name, item in flatten(value).items() if type(item) not in CONTAINERS}:
                return row
            account.skip("no values", line)
        else:
            account.skip("not a JSON object", line, quoted(text))
    except (ValueError, RecursionError):
        account.skip("not valid JSON", line, quoted(text))
    except Rejection as rejection:
        account.skip(rejection.cause.replace("_", " "), line, rejection.detail)
    return None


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
