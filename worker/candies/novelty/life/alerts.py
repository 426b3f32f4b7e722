"""The alert for an event in a process's life."""

import hashlib
import math
from typing import Any

from candies.mixture.gaussian import Array
from candies.novelty.core.detector import Detector
from candies.novelty.events import Alert, Event, Evidence, Reason, Severity
from candies.novelty.model import KnownProcess
from candies.novelty.processes.catalog import Entry
from candies.novelty.processes.explain import sentence
from candies.novelty.triggers.clusters import known_time

_EVIDENCE = 5


def evidence_for(detector: Detector, seqs: Array, origins: Array, seq: int, origin: int) -> list[Evidence]:
    """Of the process's samples, those with pass-through fields are the most use."""
    samples = dict(zip(seqs.tolist(), origins.tolist(), strict=True)) or {seq: origin}
    told = {number: place for number, place in samples.items() if number in detector.contexts}
    chosen = list((told or samples).items())[-_EVIDENCE:]
    return [Evidence(number, place, detector.contexts.get(number, {})) for number, place in chosen]


def alert_id(detector: Detector, entry: Entry, event: Event, seq: int, more: str = "") -> str:
    """`more` tells apart events that no sample raised, of which several may follow the same one."""
    warmup = detector.baseline.lineage if detector.baseline.digest is None else detector.baseline.digest
    return _digest(f"{warmup} {entry.known.process} {event} {seq} {detector.system}{more}")


def closing_alert(detector: Detector, entry: Entry, reason: Reason, account: Any, row: int = 0) -> Alert:
    """It ends the entry's standing alert. The model that had the process may be gone."""
    seq = max(detector.seq - 1, 0)
    if reason in ("ended", "settled"):
        identity = alert_id(detector, entry, "closed", seq)
    else:
        identity = _digest(f"{entry.alert} closed")
    entry.alert = None
    return make_alert(detector, entry, entry.known, "closed", identity, row, account, reason=reason)


def make_alert(
    detector: Detector,
    entry: Entry,
    known: KnownProcess,
    event: Event,
    identity: str,
    row: int,
    account: Any,
    *,
    evidence: list[Evidence] | None = None,
    reason: Reason | None = None,
) -> Alert:
    """At the detector's last sample. `known` tells how the process looks now, and `account` is its row."""
    severity: Severity = "critical" if entry.critical else "warning"
    time, samples, closed = float(detector.state.head.last_time), int(account["samples"]), event == "closed"
    return Alert(
        row=row,
        id=identity,
        event=event,
        system=detector.system,
        process=known.process,
        label=known.label,
        region=known.region,
        seq=max(detector.seq - 1, 0),
        samples=samples,
        verdict=known.verdict,
        features=known.features,
        evidence=evidence or [],
        summary=sentence(event, detector.system, known, samples - entry.earlier_samples, reason),
        severity="info" if closed else severity,
        reason=reason,
        host=known.host,
        behaviour=known.behaviour,
        since=entry.since,
        since_seq=entry.since_seq,
        time=None if math.isnan(time) else time,
        until=known_time(account["last_time"]) if closed else None,
        until_seq=int(account["last_seq"]) if closed else None,
    )


def _digest(identity: str) -> str:
    return hashlib.sha256(identity.encode(errors="replace")).hexdigest()[:24]
