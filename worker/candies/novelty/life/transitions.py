"""The steps in any process's life: it is entered in the catalog, opens, perhaps escalates, and closes."""

from dataclasses import dataclass, field
from typing import Any

from candies.mixture.gaussian import Array
from candies.novelty.core.detector import Detector
from candies.novelty.events import Alert, Difference, Event, Evidence, Reason, Region
from candies.novelty.life.alerts import alert_id, closing_alert, evidence_for, make_alert
from candies.novelty.model import KnownProcess
from candies.novelty.processes.catalog import Entry
from candies.novelty.processes.explain import describe
from candies.novelty.processes.process_table import count_open
from candies.novelty.request import Request
from candies.novelty.signals import NORMAL, NOVEL
from candies.novelty.triggers.clusters import recent_time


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

    def described(
        self, features: list[Difference], region: Region, known: KnownProcess | None = None
    ) -> KnownProcess:
        """A new process with these features, or a known one as it looks now."""
        summary = describe(self.detector.fitted()[0], features)
        symptom = features[0].symptom if features else "level"
        known = known or KnownProcess(0, region, [], "")
        return known._replace(features=features, summary=summary, symptom=symptom)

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

    def begin(
        self,
        slot: int,
        event: Event,
        now: KnownProcess,
        critical: bool,
        seqs: Array,
        origins: Array,
        first: int,
        since: float | None = None,
    ) -> None:
        """Open a run that began with sample number `first`, and has had these samples."""
        entry = self.process(slot)[0]
        entry.since_seq, entry.since = first, since or recent_time(self.detector.state, first)
        self.open(
            slot, event, now, critical, evidence_for(self.detector, seqs, origins, self.seq, self.origin)
        )

    def open(
        self, slot: int, event: Event, now: KnownProcess, critical: bool, evidence: list[Evidence]
    ) -> None:
        """`now` tells how it looks this time."""
        state, (entry, row) = self.detector.state, self.process(slot)
        entry.recurrences += event == "recurred" and not entry.way_back
        row["open"], row["last_seq"], row["last_time"] = True, self.seq, state.head.last_time
        row["evidence"] = row["elapsed"] = row["duration"] = 0
        state.set(fit_samples=0, fit_suspicious=0)  # Its first samples say nothing of how the mixture fits.
        count_open(state)
        if not entry.silent:
            self.raise_alert(slot, event, now, critical, evidence)

    def raise_alert(
        self,
        slot: int,
        event: Event,
        now: KnownProcess,
        critical: bool,
        evidence: list[Evidence],
        more: str = "",
    ) -> None:
        """`more` is that of `alert_id`."""
        detector, (entry, row) = self.detector, self.process(slot)
        detector.catalog.opened += event == "opened"
        detector.catalog.recurred += event == "recurred"
        identity = alert_id(detector, entry, event, self.seq, more)
        entry.alert = entry.alert if event == "escalated" else identity
        entry.critical = row["critical"] = bool(critical or now.verdict == "malicious")
        self.alerts.append(
            make_alert(detector, entry, now, event, identity, self.row, row, evidence=evidence)
        )

    def escalate(self, slot: int, now: KnownProcess, more: str = "") -> None:
        if self.process(slot)[0].alert:
            self.raise_alert(slot, "escalated", now, True, [], more)

    def claim(self, slot: int) -> None:
        entry, row = self.process(slot)
        row["last_seq"], row["last_time"] = self.seq, self.detector.state.head.last_time
        self.decision["status"] = NORMAL if row["silent"] else NOVEL
        self.decision["process"] = self.decision["label"] = entry.known.code

    def close(self, slot: int, reason: Reason) -> None:
        entry, row = self.process(slot)
        row["open"], row["evidence"], row["closed_excess"] = False, 0, 0
        count_open(self.detector.state)
        if entry.alert:
            self.alerts.append(closing_alert(self.detector, entry, reason, row, self.row))
        entry.earlier_samples = int(row["samples"]) * self.detector.parameters.calibrated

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
