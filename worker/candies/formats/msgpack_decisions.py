"""Decisions as msgpack, built for a whole batch at once.

Packing a map for each decision would cost more than the detection does. msgpack lets a number take a fixed
width, so all the numeric fields of a batch are one numpy record array, with the keys as constant bytes in
between. The text fields, which have few distinct values, are packed once and put in front.
"""

from functools import lru_cache
from operator import add
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from candies.features.result import Result
from candies.formats.messages import FORMAT_VERSION, Partitions, partition_column
from candies.novelty.advance import STATUSES

_MAP = b"\xde\x00\x11"
"""The start of a map of 17 fields."""
_NIL, _FALSE = b"\xc0", 0xC2
_MARKERS = {">f8": b"\xcb", ">i8": b"\xd3", ">i4": b"\xd2", "u1": b""}
_NUMBERS = {
    "seq": ">i8",
    "time": ">f8",
    "alarm": "u1",
    "muted": "u1",
    "probability": ">f8",
    "distance": ">f8",
    "score": ">f8",
    "nu_2snd": ">f8",
    "average_novelty": ">f8",
    "model_version": ">i4",
    "partition": ">i4",
    "offset": ">i8",
}


def msgpack_decisions(result: Result, partitions: Partitions) -> list[bytes]:
    """One map for each decision, as schemas/decision.json describes it."""
    decisions = result.decisions
    where = partition_column(result, partitions)
    columns = {name: decisions[name] for name in decisions.dtype.names or ()}
    columns.update(
        time=result.times,
        alarm=decisions["alarm"].astype(np.uint8) + _FALSE,
        muted=decisions["muted"].astype(np.uint8) + _FALSE,
        partition=np.full(len(decisions), np.nan) if where is None else where,
        offset=result.origins,
    )
    heads = map(_head, result.systems, decisions["status"].tolist(), result.classes, result.processes)
    return list(map(add, heads, _tails([columns[name] for name in _NUMBERS])))


@lru_cache(maxsize=32_768)
def _head(system: str, status: int, name: str | None, process: str | None) -> bytes:
    texts = {"system": system, "status": STATUSES[status], "class": name, "process": process}
    return _MAP + bytes(msgpack.packb({"format_version": FORMAT_VERSION, **texts})[1:])


def _tails(columns: list[NDArray[Any]]) -> list[bytes]:
    """Null is shorter than a number, so rows are grouped by which of their fields are null."""
    nulls = np.zeros(len(columns[0]), np.int64)
    for bit, column in enumerate(columns):
        if column.dtype.kind == "f":
            nulls |= ~np.isfinite(column) * (1 << bit)
    if len(nulls) and (nulls == nulls[0]).all():
        return _fill(columns, int(nulls[0]))
    tails = np.empty(len(nulls), object)
    for pattern in np.unique(nulls).tolist():
        rows = np.flatnonzero(nulls == pattern)
        tails[rows] = np.array(_fill([column[rows] for column in columns], pattern), object)
    merged: list[bytes] = tails.tolist()
    return merged


def _fill(columns: list[NDArray[Any]], nulls: int) -> list[bytes]:
    template, slots = _template(nulls)
    buffer = bytearray(template * len(columns[0]))
    records = np.frombuffer(buffer, slots)
    for name, column in zip(_NUMBERS, columns, strict=True):
        if name in (slots.names or ()):
            records[name] = column
    tails: list[bytes] = np.frombuffer(buffer, f"V{len(template)}").tolist()
    return tails


@lru_cache
def _template(nulls: int) -> tuple[bytes, np.dtype[np.void]]:
    """A row's bytes with its numbers zeroed, and where the numbers go."""
    template = b""
    names, formats, offsets = [], [], []
    for bit, (name, kind) in enumerate(_NUMBERS.items()):
        template += msgpack.packb(name)
        if nulls >> bit & 1:
            template += _NIL
            continue
        template += _MARKERS[kind]
        names.append(name)
        formats.append(kind)
        offsets.append(len(template))
        template += bytes(np.dtype(kind).itemsize)
    return template, np.dtype(
        {"names": names, "formats": formats, "offsets": offsets, "itemsize": len(template)}
    )
