"""Alerts as Suricata writes them in its EVE log."""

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

_FLOW_FIELDS = {
    **dict.fromkeys(("src_ip", "dest_ip", "community_id"), str),
    **dict.fromkeys(("src_port", "dest_port", "icmp_type", "icmp_code", "flow_id"), int),
}
_OWN_FIELDS = (
    *("format_version", "id", "event", "system", "process", "label"),
    *("region", "seq", "samples", "verdict", "summary", "partition", "severity", "reason"),
    *("host", "behaviour"),
)
_STAMP = "%Y-%m-%dT%H:%M:%S.%f%z"
_SEVERITIES = {"critical": 1, "warning": 2, "info": 3}


def eve_alert(alert: Message) -> Message:
    """The alert as an EVE event. EVE allows no keys of ours, so the rest is text in `alert.metadata`."""
    flow = typical_flow(alert)
    protocol = str(flow.get("proto", ""))
    metadata = {name: [str(alert[name])] for name in _OWN_FIELDS if alert[name] is not None}
    metadata["since"] = [moment(alert, "since").strftime(_STAMP)] if alert["since"] else []
    metadata["until"] = [] if alert.get("until") is None else [moment(alert, "until").strftime(_STAMP)]
    metadata["until_seq"] = [] if alert.get("until_seq") is None else [str(alert["until_seq"])]
    metadata["features"], metadata["symptoms"] = differences(alert), symptoms(alert)
    for name in ("offset", "uid", "flow_id", "community_id"):
        metadata[name] = [str(item[name]) for item in alert["evidence"] if name in item]
    return without_gaps(
        {
            "timestamp": moment(alert).strftime(_STAMP),
            "event_type": "alert",
            "host": _sensor(alert["system"], flow),
            **{name: flow[name] for name, kind in _FLOW_FIELDS.items() if isinstance(flow.get(name), kind)},
            "proto": protocol.upper() if protocol.islower() else protocol or None,
            "alert": {
                "action": "allowed",
                "gid": 1,
                "signature_id": SIGNATURES[alert["event"]],
                "rev": 1,
                "signature": TITLES[alert["event"]],
                "category": "Unknown Traffic",
                "severity": _SEVERITIES[alert["severity"]],
                "metadata": metadata,
            },
        }
    )


def _sensor(system: str, flow: Message) -> str:
    """EVE's `host` is the sensor. With `input.per_host`, a system's name ends in the source's address."""
    return system.removesuffix(f"/{flow['src_ip']}") if flow else system
