"""The detector's own account of its processes, and of what it has asked the adapter."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from candies.mixture.gaussian import Array
from candies.mixture.posterior import Mixture
from candies.novelty.events import Alert
from candies.novelty.model import KnownProcess, Model
from candies.novelty.request import Request
from candies.novelty.vector_components import VectorComponent, fit_component

UNSENT = 0
_MOST_PENDING = 8
"""Requests about one process. While the adapter is away, its further runs go untold."""


class Provisional(NamedTuple):
    """A component that claims a process's samples until the adapter has answered."""

    request: int
    component: Mixture
    rows: Array


@dataclass
class Entry:
    """A process. What changes with each sample is in its row of the kernels' process table."""

    known: KnownProcess
    first_seq: int
    onset_seq: int
    onset_clock: int
    """When its present run began."""
    recurrences: int = 0
    sent: int = 0
    """How many of its samples the adapter has been told of."""
    provisional: list[Provisional] = field(default_factory=list)
    earlier_samples: int = 0
    """How many it had when it last closed (calibrated profile)."""
    way_back: VectorComponent | None = None
    """Of the latest change that has settled: the component that claims the system's return, silently."""
    since: float | None = None
    since_seq: int = 0
    """The time and the number of its present run's first sample."""
    alert: str | None = None
    """The id of its alert, until that has been closed."""
    critical: bool = False
    """Whether that alert has been critical."""

    @property
    def silent(self) -> bool:
        """Whether it runs without an alert or an alarm."""
        return self.known.verdict == "benign" or self.way_back is not None


@dataclass
class Catalog:
    entries: list[Entry] = field(default_factory=list)
    pending: list[Request] = field(default_factory=list)
    last_request: int = 0
    last_found: int = 0
    opened: int = 0
    recurred: int = 0
    misfit: int = 0
    """The process that stands for a χ² detector over its limit (paper profile). It is never learned."""
    unsent: list[Alert] = field(default_factory=list)
    """Alerts that no sample raised, until the caller takes them."""
    fits: dict[int, VectorComponent] = field(default_factory=dict)
    """Provisional components, by their requests' numbers. They are not stored."""

    @property
    def urgency(self) -> int:
        """0 with no pending request, 2 with an urgent one or too many of one process, and otherwise 1."""
        if any(request.is_urgent or self.is_behind(request.process) for request in self.pending):
            return 2
        return int(bool(self.pending))

    def is_behind(self, process: str | None) -> bool:
        return sum(request.process == process for request in self.pending) >= _MOST_PENDING

    def component_of(self, entry: Entry) -> VectorComponent | None:
        """The one that claims vectors for it. Until the adapter has fitted the latest, that is done here."""
        component = entry.known.component
        for request in self.pending:
            if request.whitener is not None and request.process == entry.known.process:
                if request.number not in self.fits:
                    fitted = fit_component(component, request.rows, request.whitener, request.size)
                    self.fits[request.number] = fitted
                component = self.fits[request.number]
        return entry.way_back or component

    def awaits(self, code: int) -> bool:
        return any(request.subject and request.subject.code == code for request in self.pending)

    def drop(self, code: int) -> None:
        self.entries = [entry for entry in self.entries if entry.known.code != code]
        self.pending = [r for r in self.pending if not r.subject or r.subject.code != code]

    def take_in(self, model: Model, seq: int) -> None:
        """Take in a model: drop what it answers, and follow its list of processes."""
        self.fits = {}
        self.last_request = max(self.last_request, model.answered)
        self.last_found = max(self.last_found, model.last_found)
        self.pending = [r for r in self.pending if r.number > model.answered and r.kind != "warmup"]
        entries = []
        for entry in self.entries:
            known = model.known(entry.known.code)
            if known or self.awaits(entry.known.code) or entry.known.code == self.misfit:
                entry.known = known or entry.known._replace(component=None)
                entry.provisional = _unanswered(entry.provisional, model)
                entries.append(entry)
        listed = {entry.known.code for entry in entries}
        self.entries = entries + [Entry(p, seq, seq, 0) for p in model.processes if p.code not in listed]

    def stored(self) -> dict[str, Any]:
        """Without the processes' components, which the model has."""
        entries = [
            vars(entry) | {"known": entry.known.stored() | {"component": None}} for entry in self.entries
        ]
        pending, unsent = [request.stored() for request in self.pending], [a.stored() for a in self.unsent]
        return vars(self) | {"entries": entries, "pending": pending, "unsent": unsent, "fits": {}}

    @classmethod
    def from_stored(cls, body: dict[str, Any], model: Model | None) -> "Catalog":
        components = {known.code: known.component for known in (model.processes if model else ())}
        for entry in body["entries"]:
            entry["known"]["component"] = components.get(entry["known"]["code"])
            entry["known"] = KnownProcess.from_stored(entry["known"])
            entry["way_back"] = entry["way_back"] and VectorComponent(*entry["way_back"])
            entry["provisional"] = [
                Provisional(number, Mixture(*one), rows) for number, one, rows in entry["provisional"]
            ]
        body["entries"] = [Entry(**entry) for entry in body["entries"]]
        body["pending"] = [Request.from_stored(request) for request in body["pending"]]
        body["unsent"] = [Alert.from_stored(alert) for alert in body.get("unsent", ())]
        return cls(**body)


def _unanswered(provisional: list[Provisional], model: Model) -> list[Provisional]:
    """After a failed fit they stay, to be sent again when the process grows or ends."""
    answered = range(1, model.answered + 1)
    if model.failure:
        return [s._replace(request=UNSENT) if s.request in answered else s for s in provisional]
    return [one for one in provisional if one.request not in answered]
