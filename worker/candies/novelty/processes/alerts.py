"""The alert for an event in a process's life."""

import hashlib
import math

from candies.mixture.gaussian import Array
from candies.novelty.detector import Detector
from candies.novelty.events import Alert, Event, Evidence, Reason, Severity
from candies.novelty.model import KnownProcess
from candies.novelty.processes.catalog import Entry
from candies.novelty.processes.explain import sentence

_EVIDENCE = 5
_CRITICAL = 3.0
"""The score from which a process is critical without an operator's verdict."""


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


def closing_alert(detector: Detector, entry: Entry, reason: Reason, samples: int, row: int = 0) -> Alert:
    """It ends the entry's standing alert. The model that had the process may be gone."""
    seq = max(detector.seq - 1, 0)
    if reason in ("ended", "settled"):
        identity = alert_id(detector, entry, "closed", seq)
    else:
        identity = _digest(f"{entry.alert} closed")
    entry.alert = None
    return make_alert(detector, entry, entry.known, "closed", identity, row, samples, reason=reason)


def make_alert(
    detector: Detector,
    entry: Entry,
    known: KnownProcess,
    event: Event,
    identity: str,
    row: int,
    samples: int,
    *,
    score: float = 0.0,
    evidence: list[Evidence] | None = None,
    reason: Reason | None = None,
) -> Alert:
    """At the detector's last sample. `known` tells how the process looks this time."""
    severity: Severity = "critical" if known.verdict == "malicious" or score >= _CRITICAL else "warning"
    time = float(detector.state.head.last_time)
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
        summary=sentence(event, detector.system, known, samples, reason),
        severity="info" if event == "closed" else severity,
        reason=reason,
        host=known.host,
        behaviour=known.behaviour,
        since=entry.since,
        since_seq=entry.since_seq,
        time=None if math.isnan(time) else time,
        until=None if math.isnan(time) or event != "closed" else time,
        until_seq=max(detector.seq - 1, 0) if event == "closed" else None,
    )


def _digest(identity: str) -> str:
    return hashlib.sha256(identity.encode(errors="replace")).hexdigest()[:24]
