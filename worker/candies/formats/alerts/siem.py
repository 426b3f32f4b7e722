"""What the ECS and EVE layouts of an alert have in common."""

from collections import Counter
from datetime import UTC, datetime

from candies.formats.messages import Message
from candies.moments import as_datetime

TITLES = {
    "opened": "CANDIES new process",
    "recurred": "CANDIES process recurred",
    "closed": "CANDIES process went quiet",
    "escalated": "CANDIES process became critical",
}
SIGNATURES = {"opened": 1_900_001, "recurred": 1_900_002, "closed": 1_900_003, "escalated": 1_900_004}
"""In the range that Suricata and Snort users keep for local rules."""


def moment(alert: Message, field: str = "time") -> datetime:
    """The sample's time. Both layouts demand one, so a sample without gets the time of writing."""
    if alert[field] is None:
        return datetime.now(UTC)
    return as_datetime(alert[field])


def typical_flow(alert: Message) -> Message:
    """The newest flow of the evidence's commonest source, or nothing for other kinds of data."""
    flows = [item for item in reversed(alert["evidence"]) if "src_ip" in item]
    counts = Counter(flow["src_ip"] for flow in flows)
    return max(flows, key=lambda flow: counts[flow["src_ip"]], default={})


def differences(alert: Message) -> list[str]:
    """The features as text, as a SIEM cannot index a field that is now a number and now a word."""
    return [
        f"{each['name']}: {_shown(each['observed'])}, expected {_shown(each['expected'])}"
        for each in alert["features"]
    ]


def symptoms(alert: Message) -> list[str]:
    """In the order of `differences`. Messages of earlier releases have none."""
    return [each["symptom"] for each in alert["features"] if "symptom" in each]


def _shown(value: float | str | None) -> str:
    return f"{value:.12g}" if isinstance(value, float) else value or "none"


def without_gaps(fields: Message) -> Message:
    """The fields that have a value, at every level."""
    pruned = {name: without_gaps(v) if isinstance(v, dict) else v for name, v in fields.items()}
    return {name: value for name, value in pruned.items() if value not in (None, {}, [])}
