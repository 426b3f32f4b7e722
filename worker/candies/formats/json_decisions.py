"""Decisions as JSON Lines, built for a whole batch at once.

Each numeric column is written as one JSON array and cut at its commas, which is several times cheaper than a
map for each decision. The other fields have few distinct values, and are written once.
"""

from functools import lru_cache
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from candies.features.result import Result
from candies.formats.messages import FORMAT_VERSION, Partitions, partition_column
from candies.novelty.advance import STATUSES

_MEASURES = ("probability", "distance", "score", "nu_2snd", "average_novelty")


def json_decisions(result: Result, partitions: Partitions) -> bytes:
    """One line for each decision, as schemas/decision.json describes it."""
    decisions = result.decisions
    if not len(decisions):
        return b""
    where = partition_column(result, partitions)
    heads = map(
        _head,
        result.systems,
        decisions["status"].tolist(),
        decisions["alarm"].tolist(),
        decisions["muted"].tolist(),
        result.classes,
        result.processes,
        decisions["model_version"].tolist(),
        [None] * len(decisions) if where is None else where.tolist(),
    )
    numbers = {"seq": decisions["seq"], "time": result.times, "offset": result.origins}
    numbers |= {name: decisions[name].astype(np.float64) for name in _MEASURES}
    columns = [list(heads), *map(_cells, numbers, numbers.values()), [b"}\n"] * len(decisions)]
    pieces = [b""] * (len(columns) * len(decisions))
    for at, column in enumerate(columns):
        pieces[at :: len(columns)] = column
    return b"".join(pieces)


def _cells(name: str, column: NDArray[Any]) -> list[bytes]:
    """`,"name":value` for each row, with null for NaN."""
    key = f',"{name}":'.encode()
    array = orjson.dumps(np.ascontiguousarray(column), option=orjson.OPT_SERIALIZE_NUMPY)
    return (key + array[1:-1].replace(b",", b"\0" + key)).split(b"\0")


@lru_cache(maxsize=32_768)
def _head(
    system: str,
    status: int,
    alarm: int,
    muted: bool,
    name: str | None,
    process: str | None,
    version: int,
    partition: int | None,
) -> bytes:
    fields = {
        "format_version": FORMAT_VERSION,
        "system": system,
        "status": STATUSES[status],
        "alarm": bool(alarm),
        "muted": muted,
        "class": name,
        "process": process,
        "model_version": version,
        "partition": partition,
    }
    return orjson.dumps(fields)[:-1]
