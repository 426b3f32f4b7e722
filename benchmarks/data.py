"""Readers for the public data sets under CANDIES_DATA."""

import csv
import gzip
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
    return Table(tuple(map(Feature, sensors)), rows, labels)


def tennessee_eastman(name: str) -> np.ndarray:
    rows = np.loadtxt(data_path(f"tep/{name}.dat.xz"))
    return rows.T if name == "d00" else rows


@cache
def shuttle() -> Table:
    table = np.loadtxt(data_path("shuttle/shuttle.trn.xz"))
    return Table(numbered(9), table[:, :9], table[:, 9].astype(int))


def numbered(width: int) -> tuple[Feature, ...]:
    return tuple(Feature(f"x{column + 1}") for column in range(width))
