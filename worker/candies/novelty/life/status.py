"""What a detector can tell of itself: its gauges, its drift and its processes."""

import numpy as np

from candies.mixture.gaussian import Array
from candies.novelty.core.detector import Detector
from candies.novelty.events import Gauges, ProcessInfo
from candies.novelty.hosts import learning


def gauges(detector: Detector) -> Gauges:
    fields = ("seq", "collected", "model_version", "nu_2snd", "average_novelty", "open_processes")
    seq, collected, version, nu_2snd, average_novelty, running, score, repeats = detector.state.get(
        (*fields, "score", "repeats")
    )
    catalog, moved = detector.catalog, _moved(detector)
    progress = min(collected / detector.parameters.warmup, 1.0) if detector.collecting else 1.0
    return Gauges(
        samples=seq,
        warmup_progress=min(progress, learning.warmup_progress(detector.state)),
        model_version=version,
        components=detector.model.components if detector.model else 0,
        nu_2snd=nu_2snd,
        average_novelty=average_novelty,
        open_processes=running,
        alerts_opened=catalog.opened,
        alerts_recurred=catalog.recurred,
        pending_requests=len(catalog.pending),
        drift=0.0 if moved is None else float(np.abs(moved[1] - moved[0]).max()),
        alarm=running > 0,
        score=score,
        repeats=repeats,
        muted=bool(detector.schedule.in_force),
    )


def drift(detector: Detector) -> dict[str, float]:
    if not (detector.model and detector.model.baseline):
        return {}
    moved, numeric = _moved(detector), detector.model.numeric
    first, now = (
        np.zeros((2, len(numeric))) if moved is None else detector.model.baseline.scaler.unscale(moved)
    )
    return {feature.name: change for feature, change in zip(numeric, (now - first).tolist(), strict=True)}


def _moved(detector: Detector) -> Array | None:
    """The baseline's centre at the warm-up and now (2, D), in scaled units."""
    if not detector.state.head.smoothed:
        return None
    tracks = detector.state["tracks"][: detector.state.head.dimensions]
    return np.array([tracks["origin"], tracks["origin"] + tracks["drift"] + tracks["shift"]])


def processes(detector: Detector) -> list[ProcessInfo]:
    learned = detector.model.parts.owners if detector.model and detector.model.parts else np.zeros(0)
    listed = [known.code for known in detector.model.processes] if detector.model else []
    return [
        ProcessInfo(
            process=entry.known.process,
            label=entry.known.label,
            verdict=entry.known.verdict,
            region=entry.known.region,
            open=bool(row["open"] and not row["silent"]),
            learned=entry.known.code in (listed if row["by_distance"] or row["by_host"] else learned),
            samples=int(row["samples"]),
            first_seq=entry.first_seq,
            last_seq=int(row["last_seq"]),
            recurrences=entry.recurrences,
            features=entry.known.features,
            summary=entry.known.summary,
            host=entry.known.host,
            behaviour=entry.known.behaviour,
        )
        for entry, row in zip(detector.catalog.entries, detector.state["process_table"], strict=True)
    ]
