"""Run a stream through the detector and keep what it said."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from benchmarks.evaluation.stream import Stream
from candies.novelty.advance import STATUSES
from candies.novelty.machine import Candies
from candies.novelty.parameters import Parameters

BATCH = 20_000


class Event(NamedTuple):
    event: str
    seq: int
    process: str
    region: str = "low_density"
    evidence: tuple[int, ...] = ()
    summary: str = ""


@dataclass
class Trace:
    """One method's answers on one stream. Baselines and rivals fill in what they have."""

    novel: np.ndarray
    alarm: np.ndarray | None = None
    events: list[Event] = field(default_factory=list)
    members: dict[str, list[int]] = field(default_factory=dict)
    """The rows given to each process."""
    learned: frozenset[str] = frozenset()
    """The processes that are part of the last model."""
    adaptations: int = 0
    """Model versions after the warm-up. `calibrated` also makes one whenever it refines a known process."""
    inserted: int = 0
    """Components in the last model, less those in the first."""
    drift: float = 0.0
    decisions: np.ndarray | None = None

    def of(self, *kinds: str) -> list[Event]:
        return [event for event in self.events if event.event in kinds]


def detect(stream: Stream, **settings) -> Trace:
    """CANDIES as `replay` runs it, adapting in place. It is given the rows and never the truth."""

    machine = Candies(
        stream.features, Parameters(**{"warmup": stream.warmup, **settings}), system="evaluation"
    )
    rows = stream.rows
    if stream.is_category.any():
        codes = np.array([machine.encode(word) for word in stream.words])
        rows = rows.copy()
        rows[:, stream.is_category] = codes[rows[:, stream.is_category].astype(int)]

    times = np.full(len(rows), np.nan) if stream.times is None else stream.times
    decisions = [machine.step(rows[: stream.warmup], times[: stream.warmup]).decisions]
    first = machine.gauges()
    events: list[Event] = []
    members: dict[str, list[int]] = {}
    for start in range(stream.warmup, len(rows), BATCH):
        outcome = machine.step(rows[start : start + BATCH], times[start : start + BATCH])
        decisions.append(outcome.decisions)
        events += [
            Event(a.event, a.seq, a.process, a.region, tuple(item.seq for item in a.evidence), a.summary)
            for a in outcome.alerts
        ]
        for row, process in enumerate(outcome.processes, start):
            if process is not None:
                members.setdefault(process, []).append(row)

    table, last = np.concatenate(decisions), machine.gauges()
    return Trace(
        novel=table["status"] == STATUSES.index("novel"),
        alarm=table["alarm"].astype(bool),
        events=events,
        members=members,
        learned=frozenset(info.process for info in machine.processes() if info.learned),
        adaptations=last.model_version - first.model_version,
        inserted=last.components - first.components,
        drift=last.drift,
        decisions=table,
    )
