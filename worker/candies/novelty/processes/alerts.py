"""The alert for an event in a process's life."""

import hashlib

from candies.mixture.gaussian import Array
from candies.novelty.detector import Detector
from candies.novelty.events import Alert, Event, Evidence, Reason, Severity
from candies.novelty.model import KnownProcess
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


def make_alert(
    detector: Detector,
    known: KnownProcess,
    event: Event,
    *,
    row: int,
    seq: int,
    samples: int,
    score: float = 0.0,
    evidence: list[Evidence] | None = None,
    reason: Reason | None = None,
    since: float | None = None,
) -> Alert:
    warmup = detector.baseline.lineage if detector.baseline.digest is None else detector.baseline.digest
    identity = f"{warmup} {known.process} {event} {seq} {detector.system}"
    severity: Severity = "critical" if known.verdict == "malicious" or score >= _CRITICAL else "warning"
    return Alert(
        row=row,
        id=hashlib.sha256(identity.encode(errors="replace")).hexdigest()[:24],
        event=event,
        system=detector.system,
        process=known.process,
        label=known.label,
        region=known.region,
        seq=seq,
        samples=samples,
        verdict=known.verdict,
        features=known.features,
        evidence=evidence or [],
        summary=sentence(event, detector.system, known, samples, reason),
        severity="info" if event == "closed" else severity,
        reason=reason,
        host=known.host,
        behaviour=known.behaviour,
        since=since,
    )
