"""What follows a kernel's signal: processes open, grow, close, settle and recur."""

import numpy as np

from candies.mixture.gaussian import Array
from candies.novelty import schema
from candies.novelty.adaptation.request import RequestKind
from candies.novelty.baseline.warmup import restart_views
from candies.novelty.detection.clusters import Cluster, recent_samples, recent_time, take_cluster
from candies.novelty.detection.review import review
from candies.novelty.events import Difference, Event, Region, Symptom
from candies.novelty.hosts.alerting import judge_hosts
from candies.novelty.model import KnownProcess
from candies.novelty.notices import pause_notice
from candies.novelty.processes.alerts import evidence_for
from candies.novelty.processes.components import cluster_score, process_component
from candies.novelty.processes.explain import describe, differences
from candies.novelty.processes.matching import find_match
from candies.novelty.processes.recognition import recognise
from candies.novelty.processes.refinement import add_provisional, ask, refine
from candies.novelty.processes.settling import settle
from candies.novelty.processes.symptoms import read_onset
from candies.novelty.processes.transitions import Transitions
from candies.novelty.processes.waits import (
    begin_excursion,
    end_excursion,
    recurrence_wait_factor,
)


class Reaction(Transitions):
    """The response to the sample that raised a signal."""

    def run(self) -> None:
        detector, state = self.detector, self.detector.state
        signal, cluster = state.head.signal, None
        if signal & schema.HOST:
            judge_hosts(self)
        if signal & schema.HOST_REVIEW:
            detector.review_hosts()
        if signal & schema.STORE_FULL:
            self.requests += detector.store_full()
        elif signal & (schema.CLUSTER | schema.SURGE):
            cluster = take_cluster(state)
        elif signal & schema.DENSE:
            cluster = review(detector, state.head.found_component)
        elif signal & schema.REVIEW:
            cluster = review(detector, state.head.undecided_component, detector.catalog.undecided)
        elif signal & schema.MISFIT:
            self._misfit()
        if cluster:
            self._found(cluster)
        if signal & schema.PROCESS:
            self._processes_due()
        # Another event at this sample may account for what the views saw. If not, they signal again.
        if signal & schema.EXCURSION and not (cluster or self.alerts):
            self._excursion(int(state.head.found_part))
        if signal & schema.REFIT:
            self.requests += detector.refit_due()
        if signal & schema.SENSORS:
            detector.tell(detector.sensors.review())
        if signal & schema.PAUSE_ENDED:
            detector.tell([pause_notice(detector.system, state)])
        state.set(signal=0)
        detector.revision += bool(self.alerts or self.requests)
        self.decision["nu_2snd"], self.decision["alarm"] = state.head.nu_2snd, state.head.open_processes > 0

    def _found(self, cluster: Cluster) -> None:
        """Open a process for the cluster, or add the cluster to the one that it belongs to."""
        detector, baseline, own = self.detector, self.detector.baseline, cluster.members
        component = process_component(baseline, baseline.scaler.data(cluster.points), cluster.shares)
        slot = match = find_match(detector, component, cluster) if baseline.calibration else None
        if slot is None:
            slot = self._enter(
                self._differences(cluster.points[own]), cluster.region, int(cluster.seqs[own][0])
            )
        add_provisional(detector, slot, component, cluster.points[own])
        entry, row = self.process(slot)
        row["evidence"] = row["due"] = 0
        if not (row["open"] and row["excursion"]):
            row["samples"] += own.sum()
        if row["excursion"] or not row["open"]:
            row["gap"] = 1 / cluster.share_until(self.seq)
        if not row["open"]:
            entry.onset_seq, entry.onset_clock = int(cluster.seqs[0]), cluster.onset_clock
            event: Event = "opened" if match is None else "recurred"
            self._open_tracked(
                slot, event, cluster.seqs[own], cluster.points[own], cluster.origins[own], cluster.since
            )
        if cluster.seqs[own][-1] == self.seq:
            self.claim(slot)
        if match is None:
            kind: RequestKind = "cluster" if cluster.weights is None else "dense"
            self.requests.append(ask(detector, slot, kind, cluster.points, cluster.weights))
        elif not row["waiting"]:
            self.requests += refine(detector, slot)

    def _excursion(self, part: int) -> None:
        detector, state = self.detector, self.detector.state
        if (slot := self._claimant()) is not None:
            self._recur(slot)
            return
        seqs, points, origins = recent_samples(state)
        onset = read_onset(detector, points, part)
        seqs, origins = (column[-len(onset.own) :][onset.own] for column in (seqs, origins))
        slot = match = recognise(detector, onset)
        if slot is None:
            region: Region = "high_density" if self.decision["status"] == schema.NORMAL else "low_density"
            slot = self._enter(onset.features, region, int(seqs[0]), onset.symptom)
            detector.reload()
        entry, row = self.process(slot)
        score = begin_excursion(
            state, row, onset.symptom, part, np.inf if match is None else self.seq - entry.closed_seq
        )
        row["samples"] += len(seqs) - (self.decision["process"] == entry.known.code)
        entry.onset_seq, entry.onset_clock = int(seqs[0]), state.head.clock
        now = self._described(entry.known, onset.features, onset.symptom)
        still = int(state["tracks"]["run"][onset.feature]) if onset.symptom == "stuck" else 0
        first = min(int(seqs[0]), self.seq - min(still, state.head.recent_size - 1))
        self._open(slot, "opened" if match is None else "recurred", now, score, seqs, origins, first)
        self.claim(slot)
        if match is None:
            self.requests.append(ask(detector, slot, "excursion", points[:0]))

    def _claimant(self) -> int | None:
        """The closed process in whose region the sample lies."""
        table = self.detector.state["process_table"]
        slots = np.flatnonzero((table["code"] == self.decision["process"]) & ~table["open"])
        return int(slots[0]) if len(slots) else None

    def _differences(self, points: Array) -> list[Difference]:
        detector = self.detector
        return differences(detector.fitted()[0], points, detector.state["offset"], detector.names)

    def _described(self, known: KnownProcess, features: list[Difference], symptom: Symptom) -> KnownProcess:
        summary = describe(self.detector.fitted()[0], features, symptom)
        return known._replace(features=features, summary=summary, symptom=symptom)

    def _enter(
        self, features: list[Difference], region: Region, first_seq: int, symptom: Symptom = "level"
    ) -> int:
        return self.enter(self._described(KnownProcess(0, region, [], ""), features, symptom), first_seq)

    def _misfit(self) -> None:
        """The paper reports a χ² detector over its limit, and has no reaction to it."""
        detector, catalog, state = self.detector, self.detector.catalog, self.detector.state
        if catalog.misfit:
            self.drop_misfit()
        else:
            slot = self._enter(self._differences(state["point"][None].copy()), "high_density", self.seq)
            catalog.misfit = catalog.last_found
            detector.reload()
            entry, row = self.process(slot)
            row["wait_factor"], row["samples"] = np.inf, detector.parameters.window_size
            self._open(slot, "opened", entry.known, 1.0, np.zeros(0), np.zeros(0), self.seq)
            state.set(misfit=True)

    def _processes_due(self) -> None:
        detector, state = self.detector, self.detector.state
        settled = []
        for slot in np.flatnonzero(state["process_table"]["due"]).tolist():
            entry, row = self.process(slot)
            due, row["due"] = row["due"], 0
            if due & schema.CLOSE:
                self.close(slot, "ended")
                # One that has a name or a verdict, or is a routine, is told apart by recognition instead.
                unexplained = not (entry.silent or entry.known.label or row["malicious"])
                if row["excursion"] and unexplained and not state.head.excursions:
                    end_excursion(state)
            elif due & schema.SETTLE:
                settled.append((int(row["age"]), slot))
                self.close(slot, "settled")
            elif due & schema.RECUR:
                self._recur(slot)
            elif due & schema.REFINE:
                self.requests += refine(detector, slot)
        if settled:
            codes = [self.process(slot)[0].known.code for _, slot in settled]
            points = recent_samples(state, 0, *codes)[1][-min(settled)[0] :]
            settle(detector, self.process(max(settled)[1])[0], points)

    def _recur(self, slot: int) -> None:
        """Its components have claimed enough to bring the process back."""
        entry, state = self.process(slot)[0], self.detector.state
        entry.onset_seq, entry.onset_clock = self.seq, state.head.clock
        self._open_tracked(slot, "recurred", *recent_samples(state, entry.known.code))

    def _open_tracked(
        self, slot: int, event: Event, seqs: Array, points: Array, origins: Array, since: float | None = None
    ) -> None:
        """Open a process that its components will follow."""
        detector, (entry, row) = self.detector, self.process(slot)
        known, score = entry.known, 1.0
        if event == "recurred":
            row["wait_factor"] = recurrence_wait_factor(detector.state, row, self.seq - entry.closed_seq)
            if len(points):  # Say how it looks now.
                known = self._described(known, self._differences(points), "level")
        if detector.baseline.calibration:
            score = cluster_score(detector.baseline, detector.fitted()[1].of(0), points)
            self.decision["score"] = max(self.decision["score"], score)
            if not detector.state.head.excursions:
                restart_views(detector.state)
        row["excursion"], row["age"] = False, 0
        self._open(slot, event, known, score, seqs, origins, int(seqs[0]) if len(seqs) else self.seq, since)

    def _open(
        self,
        slot: int,
        event: Event,
        known: KnownProcess,
        score: float,
        seqs: Array,
        origins: Array,
        first: int,
        since: float | None = None,
    ) -> None:
        entry = self.process(slot)[0]
        entry.since_seq, entry.since = first, since or recent_time(self.detector.state, first)
        evidence = evidence_for(self.detector, seqs, origins, self.seq, self.origin)
        self.open(slot, event, known, score, evidence)
