"""The steps in any process's life: it is entered in the catalog, opens, claims a sample and closes."""

from dataclasses import dataclass, field
from typing import Any

from candies.novelty.adaptation.request import Request
from candies.novelty.detector import Detector
from candies.novelty.events import Alert, Event, Evidence, Reason
from candies.novelty.loading import count_open
from candies.novelty.model import KnownProcess
from candies.novelty.processes.alerts import alert_id, closing_alert, make_alert
from candies.novelty.processes.catalog import Entry
from candies.novelty.processes.settling import note_onset
from candies.novelty.schema import NORMAL, NOVEL


@dataclass
class Transitions:
    """Those at one sample, with their alerts and requests. `decision` is that sample's, and is amended."""

    detector: Detector
    row: int
    origin: int
    decision: Any
    alerts: list[Alert] = field(default_factory=list)
    requests: list[Request] = field(default_factory=list)

    @property
    def seq(self) -> int:
        return int(self.decision["seq"])

    def process(self, slot: int) -> tuple[Entry, Any]:
        return self.detector.catalog.entries[slot], self.detector.state["process_table"][slot]

    def enter(self, known: KnownProcess, first_seq: int) -> int:
        """Number a process and give its slot. While the adapter is away, the idlest unanswered one goes."""
        detector, catalog, model = self.detector, self.detector.catalog, self.detector.fitted()[0]
        unanswered = [
            code for code in detector.expendable() if not model.known(code) and code != catalog.misfit
        ]
        if len(unanswered) >= detector.parameters.max_processes:
            self.close(self._slot_of(unanswered[0]), "forgotten")
            catalog.drop(unanswered[0])
        catalog.last_found += 1
        catalog.entries.append(Entry(known._replace(code=catalog.last_found), first_seq, first_seq, 0))
        return len(catalog.entries) - 1

    def open(
        self, slot: int, event: Event, now: KnownProcess, score: float, evidence: list[Evidence]
    ) -> None:
        """`now` tells how it looks this time."""
        detector, (entry, row) = self.detector, self.process(slot)
        if detector.parameters.settles:
            note_onset(entry, float(detector.state.head.time))
        entry.recurrences += event == "recurred"
        row["open"], row["silent"], row["last_seq"] = True, entry.silent, self.seq
        row["evidence"] = row["elapsed"] = row["duration"] = 0
        count_open(detector.state)
        if not entry.silent:
            row["peak"] = max(row["peak"], score)
            self.raise_alert(slot, event, now, score, evidence)

    def raise_alert(
        self,
        slot: int,
        event: Event,
        now: KnownProcess,
        score: float,
        evidence: list[Evidence],
        more: str = "",
    ) -> None:
        detector, (entry, row) = self.detector, self.process(slot)
        detector.catalog.opened += event == "opened"
        detector.catalog.recurred += event == "recurred"
        entry.alert, samples = alert_id(detector, entry, event, self.seq, more), int(row["samples"])
        self.alerts.append(
            make_alert(
                detector, entry, now, event, entry.alert, self.row, samples, score=score, evidence=evidence
            )
        )
        entry.critical = self.alerts[-1].severity == "critical"

    def escalate(self, slot: int) -> None:
        entry, row = self.process(slot)
        entry.critical, identity = True, alert_id(self.detector, entry, "escalated", self.seq)
        count = int(row["samples"])
        self.alerts.append(
            make_alert(self.detector, entry, entry.known, "escalated", identity, self.row, count, score=3.0)
        )

    def claim(self, slot: int) -> None:
        entry, row = self.process(slot)
        row["last_seq"] = self.seq
        self.decision["status"] = NORMAL if row["silent"] else NOVEL
        self.decision["process"] = self.decision["label"] = entry.known.code

    def close(self, slot: int, reason: Reason) -> None:
        entry, row = self.process(slot)
        row["open"], row["evidence"], row["closed_excess"], entry.closed_seq = False, 0, 0, self.seq
        count_open(self.detector.state)
        if entry.alert:
            self.alerts.append(closing_alert(self.detector, entry, reason, int(row["samples"]), self.row))

    def drop_misfit(self) -> None:
        """The process that stands for a χ² detector over its limit is known only while it lasts."""
        catalog = self.detector.catalog
        if catalog.misfit:
            self.close(self._slot_of(catalog.misfit), "ended")
            catalog.drop(catalog.misfit)
            catalog.misfit = 0
            self.detector.reload()
            self.detector.state.set(misfit=False)

    def _slot_of(self, code: int) -> int:
        return [entry.known.code for entry in self.detector.catalog.entries].index(code)
