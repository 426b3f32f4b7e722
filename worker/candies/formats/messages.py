"""Alerts and rejections as the maps that schemas/ describes. Decisions go straight to bytes."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from candies.features.rejection import Rejection
from candies.features.result import Result
from candies.formats.alerts.community_id import community_id
from candies.novelty.events import Alert, Difference, Evidence

FORMAT_VERSION = 1

Message = dict[str, Any]
Partitions = int | Sequence[int] | NDArray[np.int64] | None
"""The partition of all the inputs, or of each. A file has none."""

_KEPT_KEY = 1024
_KEPT_VALUE = 512 * 1024
"""Bytes of a rejected record that are kept: with base64 on top, still within Kafka's usual 1 MB."""


def partition_column(result: Result, partitions: Partitions) -> NDArray[np.int64] | None:
    """Each decision's partition."""
    if partitions is None:
        return None
    column = np.asarray(partitions, dtype=np.int64)
    return column[result.rows] if column.ndim else np.full(len(result.rows), column)


def alert_messages(result: Result, partitions: Partitions = None) -> list[Message]:
    """One message an alert, in the order of `result.alerts`."""
    if not (alerts := result.alerts):
        return []
    where = partition_column(result, partitions)
    return [alert_message(alert, None if where is None else int(where[alert.row])) for alert in alerts]


def alert_message(alert: Alert, partition: int | None) -> Message:
    evidence = [_evidence(item) for item in alert.evidence]
    return {
        "format_version": FORMAT_VERSION,
        "id": alert.id,
        "event": alert.event,
        "severity": alert.severity,
        "reason": alert.reason,
        "system": alert.system,
        "process": alert.process,
        "label": alert.label,
        "host": alert.host,
        "behaviour": alert.behaviour,
        "since": _plain(alert.since),
        "since_seq": int(alert.since_seq),
        "until": _plain(alert.until),
        "until_seq": None if alert.until_seq is None else int(alert.until_seq),
        "region": alert.region,
        "seq": int(alert.seq),
        "time": alert.time,
        "samples": int(alert.samples),
        "verdict": alert.verdict,
        "features": list(map(feature_message, alert.features)),
        "evidence": evidence,
        "summary": alert.summary if alert.behaviour else _with_hosts(alert.summary, evidence),
        "partition": partition,
    }


def feature_message(feature: Difference) -> Message:
    values = {"observed": _plain(feature.observed), "expected": _plain(feature.expected)}
    return {"name": feature.name, **values, "symptom": feature.symptom}


def _plain(value: float | str | None) -> float | str | None:
    if value is None or isinstance(value, str):
        return value
    return float(value) if np.isfinite(value) else None


def _evidence(item: Evidence) -> Message:
    evidence = {"seq": int(item.seq), "offset": int(item.origin), **(item.context or {})}
    if "community_id" not in evidence and (computed := community_id(evidence)):
        evidence["community_id"] = computed
    return evidence


def _with_hosts(summary: str, evidence: list[Message]) -> str:
    sources, destinations = _hosts(evidence, "src_ip"), _hosts(evidence, "dest_ip")
    if not sources or not destinations:
        return summary
    return f"{summary.removesuffix('.')}; flows from {sources} to {destinations}."


def _hosts(evidence: list[Message], field: str) -> str:
    """The hosts at one end of the flows: the commonest first, and among equals the newest."""
    counts = Counter(str(item[field]) for item in reversed(evidence) if field in item)
    hosts = [host for host, _ in counts.most_common()]
    return " and ".join(hosts) if len(hosts) <= 2 else f"{hosts[0]}, {hosts[1]} and others"


def rejection_message(
    rejection: Rejection,
    *,
    topic: str,
    partition: int,
    offset: int,
    key: bytes | None,
    value: bytes | None,
    system: str | None = None,
) -> Message:
    """The cause, the origin and the bytes. `size` tells whether the bytes were cut short."""
    value = value if rejection.payload is None else rejection.payload
    return {
        "format_version": FORMAT_VERSION,
        "cause": rejection.cause,
        "detail": rejection.detail,
        "system": system,
        "topic": topic,
        "partition": partition,
        "offset": offset,
        "key": None if key is None else key[:_KEPT_KEY],
        "value": None if value is None else value[:_KEPT_VALUE],
        "size": len(value or b""),
    }
