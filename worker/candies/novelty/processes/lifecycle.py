"""What follows a kernel's signal: processes open, grow, close and recur."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from candies.mixture.gaussian import Array
from candies.novelty.adaptation.request import Request
from candies.novelty.detection.clusters import Cluster, recent_samples, take_cluster
from candies.novelty.detection.review import restart_hosts, review
from candies.novelty.detector import Detector
from candies.novelty.events import Alert, Event, Evidence, Region
from candies.novelty.kernels import fields
from candies.novelty.kernels.loading import count_open
from candies.novelty.model import KnownProcess
from candies.novelty.processes.catalog import Entry
from candies.novelty.processes.components import process_component
from candies.novelty.processes.explain import describe, differences, sentence
from candies.novelty.processes.matching import find_match
from candies.novelty.processes.refinement import add_sketch, ask, idle_processes, refine

_EVIDENCE = 5
_MOST_PATIENCE = 64


@dataclass
class Reaction:
    """The response to the sample that raised a signal. `decision` is that sample's, and is amended."""

    detector: Detector
    row: int
    origin: int
    decision: Any
    alerts: list[Alert] = field(default_factory=list)
    requests: list[Request] = field(default_factory=list)

    @property
    def _seq(self) -> int:
        return int(self.decision["seq"])

    def run(self) -> None:
        detector, state = self.detector, self.detector.state
        signal, cluster = state.head.signal, None
        if signal & fields.STORE_FULL:
            self.requests += detector.store_full()
        elif signal & (fields.CLUSTER | fields.SURGE):
            cluster = take_cluster(state)
        elif signal & fields.DENSE:
            cluster = review(detector, state.head.found_component)
        elif signal & fields.REVIEW:
            cluster = review(detector, state.head.doubted, detector.catalog.doubt)
        elif signal & fields.MISFIT:
            self._misfit()
        if cluster:
            self._found(cluster)
        if signal & fields.PROCESS:
            self._processes_due()
        state.set(signal=0)
        self.decision["nu_2snd"], self.decision["alarm"] = state.head.nu_2snd, state.head.open_processes > 0

    def _found(self, cluster: Cluster) -> None:
        """Open a process for the cluster, or add the cluster to the one that it belongs to."""
        detector, baseline, own = self.detector, self.detector.baseline, cluster.members
        component = process_component(baseline, baseline.scaler.data(cluster.points), cluster.shares)
        slot = match = find_match(detector, component, cluster) if baseline.calibration else None
        if slot is None:
            slot = self._enter(cluster.points[own], cluster.region, int(cluster.seqs[own][0]))
        add_sketch(detector, slot, component, cluster.points[own])
        entry, row = detector.catalog.entries[slot], detector.state["process_table"][slot]
        row["samples"] += own.sum()
        row["evidence"], row["due"], entry.grown_seq = 0, 0, self._seq
        if cluster.seqs[own][-1] == self._seq:
            row["last_seq"] = self._seq
            self.decision["status"] = fields.NORMAL if row["benign"] else fields.NOVEL
            self.decision["process"] = self.decision["label"] = entry.known.code
        if not row["open"]:
            row["gap"], row["last_seq"] = 1 / cluster.share_until(self._seq), self._seq
            entry.onset_seq, entry.onset_clock = int(cluster.seqs[0]), cluster.onset_clock
            self._open(
                slot,
                "opened" if match is None else "recurred",
                cluster.seqs[own],
                cluster.points[own],
                cluster.origins[own],
            )
        if match is None:
            dense = cluster.weights is not None
            self.requests.append(
                ask(
                    detector,
                    slot,
                    "dense" if dense else "cluster",
                    cluster.points,
                    cluster.weights,
                    cluster.gain,
                )
            )
        elif not row["waiting"]:
            self.requests += refine(detector, slot)

    def _enter(self, points: Array, region: Region, first_seq: int) -> int:
        """Add a process to the catalog. While the adapter is away, the idlest unanswered one makes room."""
        detector, catalog, model = self.detector, self.detector.catalog, self.detector.fitted()[0]
        unanswered = [
            code for code in idle_processes(detector) if not model.known(code) and code != catalog.misfit
        ]
        if len(unanswered) >= detector.parameters.max_processes:
            catalog.drop(unanswered[0])
        catalog.last_found += 1
        features = differences(model, points, detector.state["offset"], detector.names)
        known = KnownProcess(catalog.last_found, region, features, describe(features))
        catalog.entries.append(Entry(known, first_seq, first_seq, 0, first_seq))
        return len(catalog.entries) - 1

    def _misfit(self) -> None:
        """The paper reports a χ² detector over its limit, and has no reaction to it."""
        detector, catalog, state = self.detector, self.detector.catalog, self.detector.state
        if catalog.misfit:
            self._alert([entry.known.code for entry in catalog.entries].index(catalog.misfit), "closed")
            catalog.drop(catalog.misfit)
            catalog.misfit = 0
            detector.reload()
        else:
            slot = self._enter(state["point"][None].copy(), "high_density", self._seq)
            catalog.misfit = catalog.last_found
            detector.reload()
            row = state["process_table"][slot]
            row["patience"], row["samples"] = np.inf, detector.parameters.window_size
            self._open(slot, "opened", *np.zeros((3, 0)))
        state.set(misfit=catalog.misfit != 0)

    def _processes_due(self) -> None:
        detector, state = self.detector, self.detector.state
        for slot in np.flatnonzero(state["process_table"]["due"]).tolist():
            row, entry = state["process_table"][slot], detector.catalog.entries[slot]
            due, row["due"] = row["due"], 0
            if due & fields.CLOSE:
                row["open"], row["evidence"], row["background"] = False, 0, 0
                count_open(state)
                self._alert(slot, "closed")
                restart_hosts(detector, entry.known.code)
            elif due & fields.RECUR:
                entry.onset_seq, entry.grown_seq, entry.onset_clock = self._seq, self._seq, state.head.clock
                row["last_seq"] = self._seq
                self._open(slot, "recurred", *recent_samples(state, entry.known.code))
            elif due & fields.REFINE:
                self.requests += refine(detector, slot)

    def _open(self, slot: int, event: Event, seqs: Array, points: Array, origins: Array) -> None:
        detector, row, catalog = (
            self.detector,
            self.detector.state["process_table"][slot],
            self.detector.catalog,
        )
        row["open"], row["evidence"], row["elapsed"] = True, 0, 0
        count_open(detector.state)
        if event == "recurred":
            # A process that comes and goes is given longer each time, so it cannot flap.
            catalog.entries[slot].recurrences += 1
            row["patience"] = min(2 * row["patience"], _MOST_PATIENCE)
        if not row["benign"]:
            catalog.opened += event == "opened"
            catalog.recurred += event == "recurred"
        # Samples with pass-through fields are the most use. Failing those, the one at hand has them.
        samples = dict(zip(seqs.tolist(), origins.tolist(), strict=True))
        told = {seq: origin for seq, origin in samples.items() if seq in detector.contexts}
        if not told and (self._seq in detector.contexts or not samples):
            samples[self._seq] = self.origin
        evidence = [
            Evidence(seq, origin, detector.contexts.get(seq, {})) for seq, origin in (told or samples).items()
        ]
        known = catalog.entries[slot].known
        if event == "recurred" and len(points):  # Say how it looks now.
            features = differences(detector.fitted()[0], points, detector.state["offset"], detector.names)
            known = known._replace(features=features, summary=describe(features))
        self._alert(slot, event, evidence[-_EVIDENCE:], known)

    def _alert(
        self,
        slot: int,
        event: Event,
        evidence: list[Evidence] | None = None,
        known: KnownProcess | None = None,
    ) -> None:
        detector = self.detector
        known = known or detector.catalog.entries[slot].known
        samples = int(detector.state["process_table"][slot]["samples"])
        if known.verdict == "benign":
            return
        identity = f"{detector.baseline.lineage} {known.process} {event} {self._seq} {detector.system}"
        self.alerts.append(
            Alert(
                row=self.row,
                id=hashlib.sha256(identity.encode(errors="replace")).hexdigest()[:24],
                event=event,
                system=detector.system,
                process=known.process,
                label=known.label,
                region=known.region,
                seq=self._seq,
                samples=samples,
                verdict=known.verdict,
                features=known.features,
                evidence=evidence or [],
                summary=sentence(event, detector.system, known, samples),
            )
        )
