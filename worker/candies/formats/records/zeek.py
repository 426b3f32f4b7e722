"""Zeek's conn.log, as JSON or as lines of TSV."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress

from candies.errors import CandiesError
from candies.features.fields import Record
from candies.features.network.spellings import UNKNOWN
from candies.features.rejection import Rejection, quoted
from candies.formats.records.envelope import unwrap
from candies.formats.records.filebeat import zeek_log
from candies.formats.records.plain import split_log

_ENDPOINTS = ("orig_h", "orig_p", "resp_h", "resp_p")
_STOCK_COLUMNS = (
    "ts", "uid", "id.orig_h", "id.orig_p", "id.resp_h", "id.resp_p", "proto", "service", "duration",
    "orig_bytes", "resp_bytes", "conn_state", "local_orig", "local_resp", "missed_bytes", "history",
    "orig_pkts", "orig_ip_bytes", "resp_pkts", "resp_ip_bytes", "tunnel_parents",
)  # fmt: skip
_NUMERIC: dict[str, Callable[[str], float]] = {
    **dict.fromkeys(("ts", "duration"), float),
    **dict.fromkeys(("id.orig_p", "id.resp_p", "orig_bytes", "resp_bytes", "orig_pkts", "resp_pkts"), int),
}
_STATES = frozenset(
    ("S0", "S1", "S2", "S3", "SF", "REJ", "RSTO", "RSTR", "RSTOS0", "RSTRH", "SH", "SHR", "OTH")
)
_CONN_PATH = re.compile(r"conn(_red)?(-[0-9]+)?")
"""Corelight's sensors write a reduced conn log, and Zeek numbers a second filter on the same log."""
_EPOCH = re.compile(r"[0-9]+\.[0-9]{6}")
_PROTOCOLS = ("tcp", "udp", "icmp", UNKNOWN)
_CELLS = {
    "uid": re.compile(r"[0-9A-Za-z]*"),
    **dict.fromkeys(("id.orig_p", "id.resp_p", "orig_bytes", "resp_bytes"), re.compile(r"[0-9]*|-")),
    "duration": re.compile(r"[-+.e0-9]*"),
}
"""What the first cells of a conn line look like, also when they are cut short."""


class Zeek:
    """Gives conn records with Zeek's own dotted names, however they were spelt or wrapped.

    A file's header lines are followed. On a topic they cannot be, as a worker may start in the middle:
    there the columns are fixed by the settings, and a header that contradicts them is rejected.
    """

    def __init__(self, columns: Sequence[str], follow_headers: bool) -> None:
        if columns and "conn_state" not in columns:
            raise CandiesError("input.zeek_columns must list the #fields of a conn.log, with conn_state")
        self._follow_headers = follow_headers
        self._columns = list(columns or _STOCK_COLUMNS)
        self._declared = False
        self._unfinished = False
        """Whether this is conn_long, whose connections come again in conn.log when they end."""
        self._joined = 0
        self._separator = "\t"
        self._markers = {"#unset_field": "-", "#empty_field": "(empty)"}

    def split(self, value: bytes) -> list[bytes]:
        return split_log(value)

    def decode(self, piece: bytes) -> Record | None:
        """The connection with its envelope's fields, or None for a header or another type of log."""
        envelope, log = unwrap(piece, _is_log, zeek_log)
        if log is None:
            return None
        conn = self._from_line(log) if isinstance(log, bytes) else _from_map(log)
        if not envelope or conn is None:
            return conn
        if type(envelope.get("service")) is dict:  # ECS has a field of that name too.
            del envelope["service"]
        return envelope | conn

    def _from_line(self, raw: bytes) -> Record | None:
        line = raw.decode(errors="replace").rstrip("\r\n")
        if line.startswith("#"):
            self._read_header(line)
            return None
        if self._unfinished or "conn_state" not in self._columns:
            return None
        cells = line.split(self._separator)
        if self._joined:
            cells[-1:] = cells[-1].split(None, self._joined)
        if not self._declared and self._is_other_log(cells):
            return None
        if len(cells) < len(self._columns) or (self._declared and len(cells) > len(self._columns)):
            source = "its #fields line" if self._declared else "a conn.log (see input.zeek_columns)"
            raise Rejection(
                "undecodable",
                f"{source} has {len(self._columns)} columns, but {quoted(line)} has {len(cells)}",
            )
        unset, empty = self._markers.values()
        conn: Record = {n: c for n, c in zip(self._columns, cells, strict=False) if c != unset and c != empty}
        for name, convert in _NUMERIC.items():
            if name in conn:
                try:  # noqa: SIM105 (`suppress` would cost more than the conversion)
                    conn[name] = convert(conn[name])
                except ValueError:
                    pass  # The preset rejects the text, naming its column.
        if len(cells) > len(_STOCK_COLUMNS) == len(self._columns) and conn.get("proto") == UNKNOWN:
            conn.setdefault("ip_proto", cells[len(_STOCK_COLUMNS)])  # Zeek 7.1 appended it.
        return conn

    def _is_other_log(self, cells: list[str]) -> bool:
        """With no header to tell: a Zeek line that has no connection state, and is no conn line's start."""
        if not _STATES.isdisjoint(cells) or not _EPOCH.fullmatch(cells[0]):
            return False
        return len(cells) > self._columns.index("conn_state") or not all(map(_fits, self._columns, cells))

    def _read_header(self, line: str) -> None:
        directive, _, rest = line.partition(" " if line.startswith("#separator ") else self._separator)
        if directive == "#fields":
            self._read_fields(rest.split(self._separator))
        elif directive == "#path" and self._follow_headers:
            self._unfinished = rest == "conn_long"
        elif directive in self._markers and self._follow_headers:
            self._markers[directive] = rest
        elif directive == "#separator" and rest and self._follow_headers:
            with suppress(UnicodeError):
                self._separator = rest.encode().decode("unicode_escape") or "\t"

    def _read_fields(self, names: list[str]) -> None:
        # Labelled captures append columns with spaces, inside the last tab-separated one.
        appended = names[-1].split()
        columns = names[:-1] + appended
        if self._follow_headers:
            self._columns, self._joined, self._declared = columns, max(len(appended) - 1, 0), True
        elif "conn_state" in columns and columns[: len(self._columns)] != self._columns:
            raise Rejection(
                "undecodable",
                "this conn.log's columns are not the expected ones; copy its #fields to input.zeek_columns",
            )


def _fits(column: str, cell: str) -> bool:
    if column == "proto":
        return any(protocol.startswith(cell) for protocol in _PROTOCOLS)
    return column not in _CELLS or bool(_CELLS[column].fullmatch(cell))


def _is_log(record: Record) -> bool:
    return "ts" in record or "conn_state" in record


def _untagged(record: Record) -> Record:
    """The log in `{"conn": {...}, "site": "north"}`, with its tag as `_path`, and the fields beside it."""
    for tag, log in record.items():
        if type(log) is dict and _is_log(log):
            del record[tag]
            log["_path"] = tag
            return record | log if record else log
    raise Rejection("wrong_type", "the record is not a Zeek log: it has no ts, bare or under a tag")


def _from_map(log: Record) -> Record | None:
    if not _is_log(log):
        log = _untagged(log)
    path = log.get("_path", "conn")
    if "conn_state" not in log or (path != "conn" and not _CONN_PATH.fullmatch(str(path))):
        return None
    if "id.orig_h" not in log:
        nested = log.pop("id") if isinstance(log.get("id"), dict) else {}
        for name in _ENDPOINTS:
            log[f"id.{name}"] = log.pop(f"id_{name}", nested.get(name))
    return log
