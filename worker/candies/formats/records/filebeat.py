"""The documents of Filebeat's zeek and suricata modules, turned back into the sensors' own records.

Filebeat renames some fields to ECS itself, and Elasticsearch's ingest pipeline the rest. A topic usually has
the first stage and an export the second, so each field is looked for in both places.
"""

from collections.abc import Callable, Mapping

from candies.features.fields import Record, lookup
from candies.features.rejection import Rejection
from candies.features.times import parse_time
from candies.features.values import as_number
from candies.formats.records.plain import from_json

MARKS = frozenset(("event", "event.dataset", "event.module", "zeek", "suricata"))
"""A module's document has one of these keys."""

_MODULES = ("zeek", "suricata")
_Places = Mapping[str, tuple[str, ...]]
_CONN: _Places = {
    "ts": ("zeek.connection.ts", "event.start", "@timestamp"),
    "uid": ("zeek.session_id", "event.id"),
    "id.orig_h": ("source.address", "source.ip"),
    "id.orig_p": ("source.port", "zeek.connection.icmp.type"),
    "id.resp_h": ("destination.address", "destination.ip"),
    "id.resp_p": ("destination.port", "zeek.connection.icmp.code"),
    "proto": ("network.transport",),
    "service": ("network.protocol", "network.application"),
    "duration": ("temp.duration",),
    "conn_state": ("zeek.connection.state",),
    "orig_pkts": ("source.packets",),
    "resp_pkts": ("destination.packets",),
    "orig_ip_bytes": ("source.bytes",),
    "resp_ip_bytes": ("destination.bytes",),
    "community_id": ("network.community_id",),
}
_EVENT: _Places = {
    "src_ip": ("source.address", "source.ip"),
    "src_port": ("source.port",),
    "dest_ip": ("destination.address", "destination.ip"),
    "dest_port": ("destination.port",),
    "proto": ("network.transport",),
    "app_proto": ("network.protocol",),
    "community_id": ("network.community_id",),
}
_FLOW: _Places = {
    "start": ("event.start",),
    "end": ("event.end",),
    "pkts_toserver": ("source.packets",),
    "pkts_toclient": ("destination.packets",),
    "bytes_toserver": ("source.bytes",),
    "bytes_toclient": ("destination.bytes",),
}
_TRANSPORT_HEADERS = {"tcp": 32, "udp": 8, "icmp": 8}
"""Bytes in a packet. TCP's include the timestamp option, or a download would pass for an upload."""
_SYN_OPTIONS = 8
_NO_HANDSHAKE = ("S0", "REJ", "RSTOS0", "RSTRH", "SH", "SHR")


def zeek_log(document: Record) -> Record | None:
    """The record that Zeek wrote: an empty one for another dataset, and None if this is no module's."""
    if original := _original(document, "ts"):
        return original
    conn = _below(document, "zeek.connection")
    if "state" not in conn and "conn_state" not in conn:
        return _without_log(document, "zeek.connection", "state")
    _fill(conn, document, _CONN)
    if "duration" not in conn and (duration := _duration(document)) is not None:
        conn["duration"] = duration
    if conn.get("duration"):  # Zeek logs no payload for a connection that took no time.
        conn.setdefault("orig_bytes", _payload(conn, "orig", str.upper))
        conn.setdefault("resp_bytes", _payload(conn, "resp", str.lower))
    return conn


def eve_event(document: Record) -> Record | None:
    """The event that Suricata wrote: an empty one for another dataset, and None if this is no module's."""
    if original := _original(document, "event_type"):
        return original
    event = _below(document, "suricata.eve")
    if "event_type" not in event:
        return _without_log(document, "suricata.eve", "event_type")
    _fill(event, document, _EVENT)
    flow = _below(event, "flow")
    _fill(flow, document, _FLOW)
    start, duration = parse_time(flow.get("start")), _duration(document)
    if "end" not in flow and start is not None and duration is not None:
        flow["end"] = start + duration
    flow_id = event.get("flow_id")
    if type(flow_id) is str and flow_id.isdecimal() and len(flow_id) <= 19:
        event["flow_id"] = int(flow_id)
    return event | {"flow": flow, "tcp": _below(event, "tcp")}


def _original(document: Record, mark: str) -> Record | None:
    """The sensor's own line of JSON, if it has been kept."""
    for field in ("message", "event.original"):
        line = lookup(document, field)
        if type(line) is str and line.startswith("{"):
            try:
                log = from_json(line.encode())
            except Rejection:
                continue
            if mark in log:
                return log
    return None


def _without_log(document: Record, wanted: str, lacking: str) -> Record | None:
    """A shipper may give any dataset to a log that it only wraps, so the dataset alone does not decide."""
    dataset = lookup(document, "event.dataset")
    wraps = not document.keys().isdisjoint(("message", "json", "conn"))
    if dataset == wanted:
        if wraps:
            return None
        raise Rejection("wrong_type", f"the record is of Filebeat's {wanted}, but has no {wanted}.{lacking}")
    named = str(dataset).partition(".")[0] in _MODULES
    renamed = any(_below(document, module) for module in _MODULES)
    return {} if (named and renamed if wraps else named or renamed) else None


def _below(document: Record, name: str) -> Record:
    """The fields under a dotted name, whether they are nested or have it as a prefix."""
    nested, prefix = lookup(document, name), f"{name}."
    if type(nested) is dict:
        return dict(nested)
    return {
        key.removeprefix(prefix): value
        for key, value in document.items()
        if type(key) is str and key.startswith(prefix)
    }


def _fill(log: Record, document: Record, places: _Places) -> None:
    for name, fields in places.items():
        for field in () if name in log else fields:
            if (value := lookup(document, field)) is not None:
                log[name] = value
                break


def _duration(document: Record) -> float | None:
    nanoseconds = lookup(document, "event.duration")
    return None if nanoseconds is None else as_number("event.duration", nanoseconds) / 1e9


def _payload(conn: Record, side: str, case: Callable[[str], str]) -> float:
    """The module drops Zeek's payload sizes and keeps those at the IP level, so the headers are taken off."""
    protocol, history = str(conn.get("proto")), conn.get("history")
    size, packets = (as_number(name, conn.get(name, 0)) for name in (f"{side}_ip_bytes", f"{side}_pkts"))
    if protocol not in _TRANSPORT_HEADERS or not size > 0:
        return 0
    ip_header = 40 if ":" in str(conn.get("id.orig_h")) else 20
    payload = size - packets * (ip_header + _TRANSPORT_HEADERS[protocol])
    if protocol != "tcp":
        return max(0, payload)
    if type(history) is str:
        return max(1, payload - _SYN_OPTIONS) if case("d") in history else 0
    return 0 if conn.get("conn_state") in _NO_HANDSHAKE else max(0, payload - _SYN_OPTIONS)
