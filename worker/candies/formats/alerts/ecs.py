"""Alerts in the Elastic Common Schema."""

from datetime import datetime
from ipaddress import ip_address

from candies.formats.alerts.siem import (
    SIGNATURES,
    TITLES,
    differences,
    moment,
    symptoms,
    typical_flow,
    without_gaps,
)
from candies.formats.messages import Message

_ECS_VERSION = "8.17.0"
_OWN_FIELDS = (
    *("format_version", "system", "process", "label", "region"),
    *("seq", "samples", "verdict", "severity", "reason", "host", "behaviour"),
)
_SEVERITIES = {"info": 21, "warning": 47, "critical": 99}
"""The numbers that Elastic Security gives to low, medium and critical."""


def ecs_alert(alert: Message) -> Message:
    """The alert as an ECS document. What ECS has no field for is under `candies`."""
    flow = typical_flow(alert)
    hosts = (_ip(item.get(end)) for item in alert["evidence"] for end in ("src_ip", "dest_ip"))
    return without_gaps(
        {
            "@timestamp": _stamp(moment(alert)),
            "ecs": {"version": _ECS_VERSION},
            "message": alert["summary"],
            "event": {
                "kind": "alert",
                "category": ["intrusion_detection"],
                "type": ["info"],
                "id": alert["id"],
                "action": alert["event"],
                "severity": _SEVERITIES[alert["severity"]],
                "reason": alert["reason"],
                "start": alert["since"] and _stamp(moment(alert, "since")),
                "end": None if alert.get("until") is None else _stamp(moment(alert, "until")),
                "module": "candies",
                "dataset": "candies.alert",
            },
            "rule": {
                "id": str(SIGNATURES[alert["event"]]),
                "name": TITLES[alert["event"]],
                "category": alert["region"],
                "ruleset": "candies",
            },
            "observer": {"name": alert["system"], "product": "CANDIES"},
            "source": _endpoint(flow, "src"),
            "destination": _endpoint(flow, "dest"),
            "network": {
                "transport": str(flow.get("proto", "")).lower() or None,
                "community_id": flow.get("community_id"),
            },
            "related": {"ip": sorted({host for host in hosts if host})},
            "candies": {
                **{name: alert[name] for name in _OWN_FIELDS},
                "partition": alert["partition"],
                "features": differences(alert),
                "symptoms": symptoms(alert),
                "until_seq": alert.get("until_seq"),
                "evidence": alert["evidence"],
            },
        }
    )


def _stamp(time: datetime) -> str:
    return time.isoformat(timespec="microseconds").replace("+00:00", "Z")


def _endpoint(flow: Message, end: str) -> Message:
    address, port = flow.get(f"{end}_ip"), flow.get(f"{end}_port")
    return {"address": address, "ip": _ip(address), "port": port if isinstance(port, int) else None}


def _ip(address: object) -> str | None:
    """Elasticsearch refuses a whole document for one `ip` that is not an address."""
    try:
        return str(ip_address(str(address)))
    except ValueError:
        return None
