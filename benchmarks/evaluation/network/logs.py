"""Real conn.logs as records, the same flows as EVE events, and a way to write more rows into them."""

import heapq
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from functools import cache
from ipaddress import ip_address
from itertools import accumulate, islice

from benchmarks.places import data_path
from candies.formats.files.data import open_data
from candies.settings import Settings

DAYS = {"office": None, "ctu40": None, "ctu43": None, "server": 30_000}
"""The healthy logs, and how many of their flows are used."""
_ETHERNET = 14
_FLAGS = {"f": 0x01, "s": 0x02, "r": 0x04, "a": 0x10, "h": 0x12, "d": 0x18}


@cache
def read(name: str, most: int | None = None) -> list[dict]:
    with open_data(data_path(f"zeek/{name}"), Settings(input={"preset": "zeek"})) as data:
        return [record for _, _, record in islice(data.records(), most)]


def day(name: str) -> list[dict]:
    return read(f"days/{name}.conn.log.xz", DAYS[name])


def inside_hosts(log: list[dict]) -> list[str]:
    """IPv4 ones, the busiest first."""
    counts = Counter(flow["id.orig_h"] for flow in log if flow.get("local_orig") == "T")
    counts = counts or Counter(flow["id.orig_h"] for flow in log if ip_address(flow["id.orig_h"]).is_private)
    return [host for host, _ in counts.most_common() if "." in host]


def latest(log: list[dict]) -> float:
    return max(flow["ts"] for flow in log)


def merged(log: list[dict], *more: Iterable[dict]) -> Iterator[dict]:
    """The log in its own order, with each further flow where it ends."""
    own = zip(accumulate((flow["ts"] for flow in log), max), log, strict=True)
    others = (((end(flow), flow) for flow in flows) for flows in more)
    return (flow for _, flow in heapq.merge(own, *others, key=lambda timed: timed[0]))


def end(flow: dict) -> float:
    return flow["ts"] + flow.get("duration", 0.0)


def flow_id(uid: str) -> int:
    return zlib.crc32(uid.encode()) << 16 | zlib.adler32(uid.encode()) & 0xFFFF


def as_eve(flow: dict) -> dict:
    """EVE has no word on which end is local, and counts whole packets."""
    sent, received = flow.get("orig_pkts", 0), flow.get("resp_pkts", 0)
    event = {
        "timestamp": _stamp(end(flow)),
        "flow_id": flow_id(flow["uid"]),
        "event_type": "flow",
        "src_ip": flow["id.orig_h"],
        "dest_ip": flow["id.resp_h"],
        "proto": flow["proto"].upper(),
        "app_proto": flow.get("service", "failed"),
        "flow": {
            "pkts_toserver": sent,
            "pkts_toclient": received,
            "bytes_toserver": int(flow.get("orig_ip_bytes", 0)) + _ETHERNET * sent,
            "bytes_toclient": int(flow.get("resp_ip_bytes", 0)) + _ETHERNET * received,
            "start": _stamp(flow["ts"]),
            "end": _stamp(end(flow)),
            "state": "closed"
            if flow["conn_state"] in ("SF", "REJ")
            else "established"
            if received
            else "new",
        },
    }
    names = ("icmp_type", "icmp_code") if flow["proto"] == "icmp" else ("src_port", "dest_port")
    event |= dict(zip(names, (flow["id.orig_p"], flow["id.resp_p"]), strict=True))
    if flow["proto"] == "tcp":
        history = flow.get("history", "")
        event["tcp"] = {"tcp_flags_ts": _flags(history.swapcase()), "tcp_flags_tc": _flags(history)}
    return event


def _flags(history: str) -> str:
    """Of the side that Zeek's history gives in lower case."""
    bits = 0
    for letter in history:
        bits |= _FLAGS.get(letter, 0)
    return f"{bits:02x}"


def _stamp(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%dT%H:%M:%S.%f%z")
