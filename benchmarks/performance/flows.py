"""An endless conn.log of a made-up office network, for the cost of the zeek preset."""

import random
from collections.abc import Iterator
from itertools import count

import orjson

_SERVICES = (
    ("udp", "dns", 53, 4.0),
    ("tcp", "ssl", 443, 8.0),
    ("tcp", "http", 80, 7.0),
    ("udp", "ntp", 123, 3.5),
)


def zeek_flows() -> Iterator[tuple[bytes, bytes]]:
    """One sensor, 200 hosts, 2,000 peers and two flows a second."""
    draw = random.Random(0)
    for number in count():
        protocol, service, port, size = draw.choices(_SERVICES, (4, 4, 1, 1))[0]
        sent, received = (round(draw.lognormvariate(size + more, 0.6)) for more in (0, 1))
        peer = draw.randrange(2000)
        flow = {
            "ts": 1.8e9 + number / 2,
            "uid": f"C{draw.getrandbits(64):016x}",
            "id.orig_h": f"10.0.0.{draw.randint(1, 200)}",
            "id.orig_p": draw.randint(32768, 60999),
            "id.resp_h": f"10.1.{peer // 250}.{peer % 250 + 1}",
            "id.resp_p": port,
            "proto": protocol,
            "service": service,
            "duration": round(draw.lognormvariate(size - 8, 0.8), 6),
            "orig_bytes": sent,
            "resp_bytes": received,
            "conn_state": "SF",
            "missed_bytes": 0,
            "history": "ShADadFf" if protocol == "tcp" else "Dd",
            "orig_pkts": 1 + sent // 500,
            "orig_ip_bytes": sent + 40,
            "resp_pkts": 1 + received // 1000,
            "resp_ip_bytes": received + 40,
        }
        yield b"sensor", orjson.dumps(flow)
