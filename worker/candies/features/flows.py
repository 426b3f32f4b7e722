"""Network flows as rows: the flow itself, and the recent activity of its two hosts."""

from collections.abc import Callable, Sequence
from math import hypot
from typing import Any, NamedTuple

from candies.features.activity import Activity
from candies.features.fields import Record
from candies.features.layout import Row
from candies.features.rejection import MAX_NAME, Rejection, quoted
from candies.features.times import parse_time
from candies.features.values import as_number
from candies.novelty.feature import LARGEST_VALUE, Feature
from candies.novelty.machine import Candies

FEATURES = (
    Feature("duration", "count"),
    Feature("source_bytes", "count"),
    Feature("destination_bytes", "count"),
    Feature("source_packets", "count"),
    Feature("destination_packets", "count"),
    Feature("protocol", "category"),
    Feature("service", "category"),
    Feature("state", "category"),
    Feature("port_range", "category"),
    Feature("source_connections", "count"),
    Feature("source_peers", "count"),
    Feature("source_ports_tried", "count"),
    Feature("source_failed_share"),
    Feature("destination_connections", "count"),
    Feature("destination_peers", "count"),
)

_LONGEST_ADDRESS = 64
_ZEEK_SIZES = ("duration", "orig_bytes", "resp_bytes", "orig_pkts", "resp_pkts")
_ZEEK_FAILED = frozenset(("S0", "REJ", "RSTOS0", "RSTRH", "SH", "SHR"))
_EVE_SIZES = ("bytes_toserver", "bytes_toclient", "pkts_toserver", "pkts_toclient")
_SYN = 0x02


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


class Sensor(NamedTuple):
    """How to read one kind of network sensor's records."""

    flow: Callable[[Record], Flow]
    evidence: dict[str, str]
    """The name of each pass-through field in an alert, and in the record."""


class FlowLayout:
    """Reads one system's flows, and keeps the activity of its hosts."""

    def __init__(self, features: Sequence[Feature], sensor: Sensor, activity: Activity) -> None:
        self.activity = activity
        self._flow = sensor.flow
        names = [feature.name for feature in FEATURES]
        chosen = [names.index(feature.name) for feature in features]
        self._chosen = None if chosen == list(range(len(names))) else chosen

    def read(self, record: Record, machine: Candies) -> Row:
        """The flow's row. Raises Rejection, and then has changed nothing."""
        start, source, destination, port, failed, sizes, protocol, service, state = self._flow(record)
        recent = self.activity.observe(start, source, destination, port, failed)
        encode = machine.encode
        kinds = encode(protocol), encode(service), encode(state), encode(_port_range(protocol, port))
        values = [*sizes, *kinds, *recent]
        return values if self._chosen is None else [values[at] for at in self._chosen], start


def _port_range(protocol: str, port: int) -> str:
    """IANA's three ranges (RFC 6335): all that tells the service of a flow that went unanswered.

    The port itself would make each probe of a scan a category of its own, with nothing in common.
    """
    if protocol not in ("tcp", "udp", "sctp"):
        return "none"
    return "system" if port < 1024 else "registered" if port < 49152 else "dynamic"


def _zeek_flow(record: Record) -> Flow:
    get = record.get
    state = _word(get("conn_state"), "conn_state")
    return Flow(
        _time(get("ts"), "ts"),
        _address(get("id.orig_h"), "id.orig_h"),
        _address(get("id.resp_h"), "id.resp_h"),
        _port(get("id.resp_p"), "id.resp_p"),
        state in _ZEEK_FAILED,
        _sizes(record, _ZEEK_SIZES),
        _word(get("proto"), "proto"),
        _word(get("service"), "service"),
        state,
    )


def _suricata_flow(record: Record) -> Flow:
    get = record.get
    flow = get("flow")
    if type(flow) is not dict:
        raise Rejection("wrong_type", f"field 'flow' must be a map, but is {quoted(flow)}")
    start = _time(flow.get("start"), "flow.start")
    end = start if flow.get("end") is None else _time(flow["end"], "flow.end")
    sizes = _sizes(flow, _EVE_SIZES)
    return Flow(
        start,
        _address(get("src_ip"), "src_ip"),
        _address(get("dest_ip"), "dest_ip"),
        _port(get("dest_port"), "dest_port"),
        not sizes[-1] or _refused(get("tcp")),
        [round(max(end - start, 0.0), 6), *sizes],
        _word(get("proto"), "proto").lower(),
        _word(get("app_proto"), "app_proto"),
        _word(flow.get("state"), "flow.state"),
    )


def _refused(tcp: Any) -> bool:
    """Whether the client sent a SYN and the server none."""
    try:
        return bool(int(tcp["tcp_flags_ts"], 16) & _SYN) and not int(tcp["tcp_flags_tc"], 16) & _SYN
    except (KeyError, TypeError, ValueError):
        return False


def _sizes(record: Record, names: Sequence[str]) -> list[float]:
    """Zeek leaves the sizes of an empty flow unset. They are 0: to call them missing would hide scans."""
    sizes = [0 if size is None else size for size in map(record.get, names)]
    try:
        if hypot(*sizes) < LARGEST_VALUE and min(sizes) >= 0:
            return sizes
    except (TypeError, OverflowError):
        pass
    # Clocks that step back give negative durations in real logs.
    return [max(as_number(name, size), 0.0) for name, size in zip(names, sizes, strict=True)]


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
    "zeek": Sensor(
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
    "suricata": Sensor(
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
