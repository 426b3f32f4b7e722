"""Run a stream through the detector and keep what it said."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from benchmarks.evaluation.stream import Stream
from candies import Candies, Model, Parameters
from candies.novelty.adaptation.answer import adapt
from candies.novelty.adaptation.commands import label
from candies.novelty.advance import STATUSES, Outcome, advance
from candies.novelty.events import Alert, Verdict, process_code

BATCH = 5000

Operator = Callable[[int], Verdict | None]
"""The verdict on the page that a row raised, if there is one."""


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
    """Model versions after the warm-up."""
    inserted: int = 0
    """Components in the last model, less those in the first."""
    drift: float = 0.0
    decisions: np.ndarray | None = None

    def of(self, *kinds: str) -> list[Event]:
        return [event for event in self.events if event.event in kinds]


def without_components(model: Model) -> Model:
    """The model with its processes, their labels and their verdicts, but nothing that was fitted to them."""
    parts = model.parts and model.parts.take(model.parts.owners == 0)

    return replace(
        model, parts=parts, processes=tuple(one._replace(component=None) for one in model.processes)
    )


class Driver:
    """A machine whose requests, and whose pages once they close, are answered before its next sample."""

    def __init__(self, machine: Candies, operator: Operator | None, components: bool) -> None:
        self.machine, self._operator, self._components = machine, operator, components
        self.outcomes: list[Outcome] = []
        self._verdicts: dict[str, Verdict | None] = {}
        """Those that the open pages will get."""

    def run(self, rows: np.ndarray, times: np.ndarray) -> None:
        """Take the rows that the machine has not yet had."""
        while self.machine.seq < len(rows):
            part = slice(self.machine.seq, self.machine.seq + BATCH)
            outcome = self._until_a_page_closes(rows[part], times[part])
            for request in self.machine.pending:
                self._install(adapt(self.machine.model, request))
            self._answer(outcome.alerts)
            while not self.machine.pending and (late := self.machine.step(rows[:0]).events):
                outcome.add(late)
                self._answer(late)
            self.outcomes.append(outcome)

    def _until_a_page_closes(self, rows: np.ndarray, times: np.ndarray) -> Outcome:
        """A machine stops by itself only at a request. If it has passed a closing, it is set back."""
        if not self._operator:
            return self._advance(rows, times)
        before = self.machine.snapshot(), self.machine.model
        outcome = self._advance(rows, times)
        end = min((alert.row + 1 for alert in outcome.alerts if alert.event == "closed"), default=len(rows))
        if end >= len(outcome.decisions):
            return outcome
        self.machine = Candies.restore(*before)
        return self._advance(rows[:end], times[:end])

    def _advance(self, rows: np.ndarray, times: np.ndarray) -> Outcome:
        owners, origins = np.zeros(len(rows), int), self.machine.seq + np.arange(len(rows))
        return advance([self.machine], owners, rows, origins, wait=True, times=times).taken()

    def _answer(self, alerts: list[Alert]) -> None:
        """A malicious verdict is never overwritten."""
        for alert in alerts if self._operator else ():
            if alert.event in ("opened", "recurred"):
                self._verdicts[alert.process] = self._operator(alert.seq)
            elif alert.event == "closed" and (verdict := self._verdicts.pop(alert.process, None)):
                known = self.machine.model.known(process_code(alert.process))
                if known and known.verdict not in ("malicious", verdict):
                    self._install(label(self.machine.model, alert.process, verdict=verdict))

    def _install(self, model: Model) -> None:
        self.machine.install(model if self._components else without_components(model))


def detect(stream: Stream, operator: Operator | None = None, components: bool = True, **settings) -> Trace:
    """CANDIES as `replay` runs it, adapting in place. It is given the rows, and never the truth."""
    machine = Candies(
        stream.features, Parameters(**{"warmup": stream.warmup, **settings}), system="evaluation"
    )
    rows = stream.rows
    if stream.is_category.any():
        codes = np.array([machine.encode(word) for word in stream.words])
        rows = rows.copy()
        rows[:, stream.is_category] = codes[rows[:, stream.is_category].astype(int)]

    times = np.full(len(rows), np.nan) if stream.times is None else stream.times
    driver = Driver(machine, operator, components)
    driver.run(rows[: stream.warmup], times[: stream.warmup])
    first = driver.machine.gauges()
    driver.run(rows, times)
    whole, last = Outcome.joined(driver.outcomes), driver.machine.gauges()
    members: dict[str, list[int]] = {}
    for row, process in enumerate(whole.processes):
        if process is not None:
            members.setdefault(process, []).append(row)
    return Trace(
        novel=whole.decisions["status"] == STATUSES.index("novel"),
        alarm=whole.decisions["alarm"].astype(bool),
        events=[
            Event(a.event, a.seq, a.process, a.region, tuple(item.seq for item in a.evidence), a.summary)
            for a in whole.alerts
        ],
        members=members,
        learned=frozenset(info.process for info in driver.machine.processes() if info.learned),
        adaptations=last.model_version - first.model_version,
        inserted=last.components - first.components,
        drift=last.drift,
        decisions=whole.decisions,
    )
