"""Readers for the public data sets under CANDIES_DATA."""

import csv
import gzip
import json
import lzma
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.cache import Arrays, cached
from benchmarks.places import data_path
from candies.novelty.feature import Feature

KDD_FILE = "kdd99/kddcup.data_10_percent.gz"

_KDD_COLUMNS = """
duration:count protocol_type:category service:category flag:category src_bytes:count dst_bytes:count land
wrong_fragment:count urgent:count hot:count num_failed_logins:count logged_in num_compromised:count root_shell
su_attempted num_root:count num_file_creations:count num_shells:count num_access_files:count
num_outbound_cmds:count is_host_login is_guest_login count:count srv_count:count serror_rate srv_serror_rate
rerror_rate srv_rerror_rate same_srv_rate diff_srv_rate srv_diff_host_rate dst_host_count:count
dst_host_srv_count:count dst_host_same_srv_rate dst_host_diff_srv_rate dst_host_same_src_port_rate
dst_host_srv_diff_host_rate dst_host_serror_rate dst_host_srv_serror_rate dst_host_rerror_rate
dst_host_srv_rerror_rate
"""
KDD_FEATURES = tuple(Feature(*column.split(":")) for column in _KDD_COLUMNS.split())


class Table(NamedTuple):
    """Rows with the publisher's labels. A category's value is its index in `words`."""

    features: tuple[Feature, ...]
    rows: np.ndarray
    labels: np.ndarray
    words: tuple[str, ...] = ()
    times: np.ndarray | None = None


@cache
def kdd() -> Table:
    path = data_path(KDD_FILE)
    stored = cached("kdd", [path, Path(__file__)], lambda: _parse_kdd(path))
    return Table(KDD_FEATURES, stored["rows"], stored["labels"], tuple(stored["words"].tolist()))


def _parse_kdd(path: Path) -> Arrays:
    words: dict[str, int] = {}

    def index(text: str) -> int:
        return words.setdefault(text.rstrip("."), len(words))

    with gzip.open(path, "rt") as lines:
        table = np.loadtxt(lines, delimiter=",", converters=dict.fromkeys((1, 2, 3, 41), index))
    texts = np.array(list(words))
    return {"rows": table[:, :41], "labels": texts[table[:, 41].astype(int)], "words": texts}


def skab_runs() -> list[str]:
    """The labelled runs, such as "valve1/0"."""
    paths = sorted(
        data_path("skab").glob("*/[0-9]*.csv"), key=lambda path: (path.parent.name, int(path.stem))
    )
    return [f"{path.parent.name}/{path.stem}" for path in paths]


def skab(run: str) -> Table:
    with data_path(f"skab/{run}.csv").open(newline="") as lines:
        records = list(csv.DictReader(lines, delimiter=";"))
    sensors = [name for name in records[0] if name not in ("datetime", "anomaly", "changepoint")]
    rows = np.array([[float(record[name]) for name in sensors] for record in records])
    labels = np.array([float(record.get("anomaly", 0)) > 0 for record in records])
    return Table(tuple(map(Feature, sensors)), rows, labels, times=_seconds(r["datetime"] for r in records))


def _seconds(texts: Iterable[str]) -> np.ndarray:
    return np.array([text[:19] for text in texts], "datetime64[s]").astype(float)


def _first_and_rest(name: str) -> tuple[list[str], Arrays]:
    """Of a packed CSV file: the numbers' names, then its `first` column, any `system`, and the `rest`."""
    path = data_path(f"long/{name}.csv.xz")

    def parse() -> Arrays:
        with lzma.open(path, "rt", newline="") as lines:
            header, *records = csv.reader(lines)
        texts = {"first": np.array([record[0] for record in records])}
        if header[1] == "system":
            texts["system"] = np.array([record[1] for record in records])
        rest = np.array([[float(cell or "nan") for cell in record[len(texts) :]] for record in records])
        return {"names": np.array(header[len(texts) :]), "rest": rest, **texts}

    columns = cached("long", [path], parse)
    return columns["names"].tolist(), columns


def long_files(pattern: str) -> list[str]:
    folder = data_path("long")
    return sorted(
        str(p.relative_to(folder)).removesuffix(".csv.xz") for p in folder.glob(f"{pattern}.csv.xz")
    )


def timed(name: str) -> Table:
    """A long stream, without its blank rows, as `replay` reads it. One without labels is taken as healthy."""
    names, columns = _first_and_rest(name)
    return _timed(names, columns, ~np.isnan(columns["rest"][:, : _width(names)]).all(axis=1))


@cache
def services() -> dict[str, Table]:
    names, columns = _first_and_rest("services")
    return {
        name: _timed(names, columns, columns["system"] == name)
        for name in np.unique(columns["system"]).tolist()
    }


def _width(names: list[str]) -> int:
    return len(names) - (names[-1] == "label")


def _timed(names: list[str], columns: Arrays, kept: np.ndarray) -> Table:
    rows, labels = np.hsplit(columns["rest"][kept], [_width(names)])
    features = tuple(map(Feature, names[: _width(names)]))
    return Table(features, rows, (labels > 0).any(axis=1), times=_seconds(columns["first"][kept]))


def nab_windows(name: str) -> np.ndarray:
    """The first and last second of each of a NAB file's windows."""
    windows = json.loads(data_path("long/nab/windows.json").read_text())[f"{name.removeprefix('nab/')}.csv"]
    return _seconds(end for window in windows for end in window).reshape(-1, 2)


@cache
def engines() -> dict[str, Table]:
    names, columns = _first_and_rest("cmapss")
    features, systems = tuple(map(Feature, names)), columns["first"]
    runs = {system: columns["rest"][systems == system] for system in dict.fromkeys(systems.tolist())}
    return {system: Table(features, rows, np.zeros(len(rows), bool)) for system, rows in runs.items()}


@cache
def tennessee_eastman(name: str) -> np.ndarray:
    rows = np.loadtxt(data_path(f"tep/{name}.dat.xz"))
    return rows.T if name == "d00" else rows


@cache
def shuttle() -> Table:
    table = np.loadtxt(data_path("shuttle/shuttle.trn.xz"))
    return Table(numbered(9), table[:, :9], table[:, 9].astype(int))


def numbered(width: int) -> tuple[Feature, ...]:
    return tuple(Feature(f"x{column + 1}") for column in range(width))
