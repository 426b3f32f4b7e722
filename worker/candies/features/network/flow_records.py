"""What the records of Zeek and of Suricata say about a flow."""

from collections.abc import Callable, Sequence
from math import hypot
from typing import Any, NamedTuple

from candies.features.fields import Record
from candies.features.network.spellings import UNKNOWN, numbered_protocol
from candies.features.rejection import MAX_NAME, Rejection, quoted
from candies.features.times import parse_time
from candies.features.values import as_number
from candies.novelty.feature import LARGEST_VALUE

_LONGEST_ADDRESS = 64
_ZEEK_SIZES = ("duration", "orig_bytes", "resp_bytes", "orig_pkts", "resp_pkts")
_ZEEK_FAILED = frozenset(("S0", "REJ", "RSTOS0", "RSTRH", "SH", "SHR"))
_EVE_SIZES = ("bytes_toserver", "bytes_toclient", "pkts_toserver", "pkts_toclient")
_SYN, _RST, _PSH, _ACK = 0x02, 0x04, 0x08, 0x10
_ICMP_REQUESTS = (8, 13, 17, 128)
"""The types that ask for an answer. The rest are answers and errors themselves."""
_HEADERS = 66
"""Bytes of Ethernet, IP and TCP in a packet. Suricata counts them, which would make a download an upload."""
_YES = (True, "T", "true")


class Flow(NamedTuple):
    """What both sensors say about a connection."""

    start: float
    source: str
    destination: str
    port: int
    failed: bool
    """It went unanswered or was refused."""
    sizes: Sequence[float]
    protocol: str
    service: str
    state: str
    unanswered: bool
    """Like `failed`, but also where the state is unclear, and not where only the sensor missed the answer."""
    fragment: bool
    """TCP without the source's SYN. A sensor that loses packets cuts a connection into several flows."""
    sent: float
    """The source's payload, in bytes."""
    local_source: bool
    local_destination: bool | None
    """The sensor's own word on the two ends. Old versions of Zeek give none on the second."""


class FlowFormat(NamedTuple):
    """How to read one kind of network sensor's records."""

    flow: Callable[[Record], Flow]
    evidence: dict[str, str]
    """The name of each pass-through field in an alert, and in the record."""


def _zeek_flow(record: Record) -> Flow:
    get = record.get
    state, protocol = _word(get("conn_state"), "conn_state"), _word(get("proto"), "proto")
    start, sizes, local = _time(get("ts"), "ts"), _sizes(record, _ZEEK_SIZES), get("local_resp")
    history = get("history")
    if protocol == "tcp":
        unanswered = state == "REJ" or (
            state != "SF" and not (sizes[1] or sizes[2] or (sizes[4] and state != "RSTOS0"))
        )
    else:
        unanswered = state != "SF" and not (sizes[2] or sizes[4])
        if protocol == UNKNOWN:
            protocol = numbered_protocol(get("ip_proto"))
    return Flow(
        start,
        _address(get("id.orig_h"), "id.orig_h"),
        _address(get("id.resp_h"), "id.resp_h"),
        _port(get("id.resp_p"), "id.resp_p"),
        state in _ZEEK_FAILED,
        sizes,
        protocol,
        _word(get("service"), "service"),
        state,
        unanswered and (protocol != "icmp" or get("id.orig_p") in _ICMP_REQUESTS),
        protocol == "tcp" and type(history) is str and _lacks_start(history),
        sizes[1] if get("missed_bytes") in (0, "0", None) else _seen_bytes(record, sizes[1]),
        get("local_orig") in _YES,
        None if local is None else local in _YES,
    )


def _lacks_start(history: str) -> bool:
    """A `C` is a packet with a bad checksum, which is how a sensor on the source itself may see its SYN."""
    return "S" not in history and "C" not in history and "a" in history.lower()


def _seen_bytes(record: Record, size: float) -> float:
    """Zeek takes sizes from sequence numbers, so one stray packet can add gigabytes that it has not seen."""
    try:
        return max(size - float(record["missed_bytes"]), min(size, float(record.get("orig_ip_bytes", 0))))
    except (TypeError, ValueError, OverflowError):
        return size


def _suricata_flow(record: Record) -> Flow:
    get = record.get
    flow = get("flow")
    if type(flow) is not dict:
        raise Rejection("wrong_type", f"field 'flow' must be a map, but is {quoted(flow)}")
    start = _time(flow.get("start"), "flow.start")
    end = start if flow.get("end") is None else _time(flow["end"], "flow.end")
    sizes = _sizes(flow, _EVE_SIZES)
    client, server = _flags(get("tcp"))
    unheard = bool(client & _SYN and not server & _SYN)
    talked = client & _ACK and client & (_SYN | _PSH)
    unanswered = not talked and (not sizes[-1] or (unheard and server & _RST > 0))
    return Flow(
        start,
        _address(get("src_ip"), "src_ip"),
        _address(get("dest_ip"), "dest_ip"),
        _port(get("dest_port"), "dest_port"),
        not sizes[-1] or unheard,
        [round(max(end - start, 0.0), 6), *sizes],
        _word(get("proto"), "proto").lower(),
        _word(get("app_proto"), "app_proto"),
        _word(flow.get("state"), "flow.state"),
        unanswered and get("icmp_type", _ICMP_REQUESTS[0]) in _ICMP_REQUESTS,
        bool((client | server) & _ACK and not client & _SYN),
        sizes[0] - _HEADERS * sizes[2],
        False,
        None,
    )


def _flags(tcp: Any) -> tuple[int, int]:
    """All that the client sent, and all that the server did."""
    try:
        return int(tcp["tcp_flags_ts"], 16), int(tcp["tcp_flags_tc"], 16)
    except (KeyError, TypeError, ValueError):
        return 0, 0


def _sizes(record: Record, names: Sequence[str]) -> list[float]:
    """Zeek leaves the sizes of an empty flow unset. They are 0: to call them missing would hide scans."""
    sizes = [0 if size is None else size for size in map(record.get, names)]
    try:
        if hypot(*sizes) < LARGEST_VALUE and min(sizes) >= 0:
            return sizes
    except (TypeError, OverflowError):
        pass
    # Clocks that step back give negative durations in real logs.
    return [size if size > 0 else 0.0 for size in map(as_number, names, sizes)]


def _time(value: object, name: str) -> float:
    time = parse_time(value)
    if time is None:
        raise Rejection("bad_time", f"field {name!r} is {quoted(value)}: not ISO 8601 or a time since 1970")
    return time


def _address(value: object, name: str) -> str:
    if type(value) is str and 0 < len(value) <= _LONGEST_ADDRESS:
        return value
    raise Rejection("wrong_type", f"field {name!r} must be an address, but is {quoted(value)}")


def _port(value: object, name: str) -> int:
    if type(value) is int and 0 <= value <= 0xFFFF:
        return value
    if value is None:
        return 0
    raise Rejection("wrong_type", f"field {name!r} must be a port, but is {quoted(value)}")


def _word(value: object, name: str) -> str:
    if type(value) is str:
        return value[:MAX_NAME] or "none"
    if value is None:
        return "none"
    raise Rejection("wrong_type", f"field {name!r} must be text, but is {quoted(value)}")


SENSORS = {
    "zeek": FlowFormat(
        _zeek_flow,
        {
            "src_ip": "id.orig_h",
            "src_port": "id.orig_p",
            "dest_ip": "id.resp_h",
            "dest_port": "id.resp_p",
            "proto": "proto",
            "uid": "uid",
            "community_id": "community_id",
        },
    ),
    "suricata": FlowFormat(
        _suricata_flow,
        {
            name: name
            for name in (
                *("src_ip", "src_port", "dest_ip", "dest_port", "proto"),
                *("icmp_type", "icmp_code", "flow_id", "community_id"),
            )
        },
    ),
}
