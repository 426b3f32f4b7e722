"""Community ID, the hash of a flow's endpoints that Zeek, Suricata and SIEMs agree on."""

from collections.abc import Mapping
from typing import Any

import communityid

_ICMP, _ICMP6 = 1, 58
_PROTOCOLS = {"icmp": _ICMP, "tcp": 6, "udp": 17, "ipv6-icmp": _ICMP6, "icmp6": _ICMP6, "sctp": 132}


def community_id(flow: Mapping[str, Any]) -> str | None:
    """The id of a flow with EVE's field names, or None if they do not describe one.

    >>> ends = {"src_ip": "192.168.1.52", "src_port": 54585, "dest_ip": "8.8.8.8", "dest_port": 53}
    >>> community_id({"proto": "udp", **ends})
    '1:d/FP5EW3wiY1vCndhwleRRKHowQ='
    """
    protocol = _PROTOCOLS.get(str(flow.get("proto")).lower())
    source, destination = flow.get("src_ip"), flow.get("dest_ip")
    # Zeek puts ICMP's type and code in the ports, and calls both versions "icmp".
    ports = flow.get("icmp_type", flow.get("src_port")), flow.get("icmp_code", flow.get("dest_port"))
    if protocol is None or not all(type(port) is int for port in ports):
        return None
    if (":" in str(source)) != (":" in str(destination)):
        return None
    if protocol == _ICMP and ":" in str(source):
        protocol = _ICMP6
    try:
        computed = communityid.CommunityID().calc(
            communityid.FlowTuple(protocol, source, destination, *ports)
        )
    except (communityid.FlowTupleError, ValueError, TypeError, OSError):
        return None
    return computed if isinstance(computed, str) else None
