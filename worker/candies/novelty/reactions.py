"""What follows a kernel's signal: processes open, grow, close and recur, and requests go to the adapter."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from candies.mixture.gaussian import Array
from candies.mixture.posterior import Mixture
from candies.novelty.calibration import FASTEST_DRIFT
from candies.novelty.detector import Detector
from candies.novelty.events import Alert, Event, Evidence, Region
from candies.novelty.explain import describe, differences, sentence
from candies.novelty.hypotheses import Finding, RecentRows, Stories
from candies.novelty.kernels import layout
from candies.novelty.kinship import find_relative
from candies.novelty.ledger import UNSENT, Entry, Sketch
from candies.novelty.loading import FIRST_LESSON, count_open
from candies.novelty.model import KnownProcess
from candies.novelty.request import Request
from candies.novelty.shapes import process_component, separation
from candies.novelty.suspects import Cluster, take_cluster

_EVIDENCE = 5
_REVIEW_AFTER = layout.RECENT // 2
_MOST_SKETCHES = 8
_MOST_PATIENCE = 64
_SLOWEST_DRIFT = 1 / 500


@dataclass
class Reaction:
    """The response to the sample that raised a signal. `decision` is that sample's, and is amended."""

    detector: Detector
    row: int
    origin: int
    decision: Any
    alerts: list[Alert] = field(default_factory=list)
    requests: list[Request] = field(default_factory=list)

    def run(self) -> None:
        state = self.detector.state
        signal = state.head.signal
        if signal & layout.STORE_FULL:
            self._store_full()
        elif signal & (layout.CLUSTER | layout.SURGE):
            self._found(take_cluster(state), "low_density")
        elif signal & layout.DENSE:
            self._dense_change(state.head.found_component)
        elif signal & layout.REVIEW:
            self._dense_change(state.head.doubted, self.detector.ledger.doubt)
        elif signal & layout.MISFIT:
            self._misfit()
        if signal & layout.PROCESS:
            self._processes_due()
        state.set(signal=0)
        self.decision["nu_2snd"], self.decision["alarm"] = state.head.nu_2snd, state.head.open_processes > 0

    def _store_full(self) -> None:
        detector = self.detector
        rows, warmup = detector.state["store"], detector.parameters.warmup
        if len(rows) < warmup:
            detector.resize_store(min(2 * len(rows), warmup))
            return
        detector.stop_collecting()
        # Names met further on in the batch must not show, or the model would depend on where batches end.
        names = tuple((code, text) for code, text in detector.names.items() if code in rows)
        self.requests.append(detector.ask("warmup", rows=rows, features=detector.features, names=names))

    def _dense_change(self, host: int, earlier: Stories | None = None) -> None:
        """Judge the recent rows: after a dense test has fired, or to review the `earlier` stories."""
        state, (model, live), ledger = self.detector.state, self.detector.fitted(), self.detector.ledger
        fewest, (seqs, places) = self.detector.parameters.min_points, self._recent(0)
        points, fresh = (
            state["recent"][places].astype(float),
            int((seqs >= self.detector.seq - _REVIEW_AFTER).sum()),
        )
        finding: Finding = "nothing"
        if fresh >= min(fewest, _REVIEW_AFTER // 2):  # Otherwise an open process has taken nearly all.
            rows = RecentRows(points, model.fitted()[0], live.mixture.take(live.owners == 0), host)
            verdict = rows.judge(fewest, state.head.limit - 4, earlier, fresh)
            finding = (
                "process" if verdict.finding == "drift" and not state.head.follow_drift else verdict.finding
            )
        if finding == "undecided":
            if earlier or not ledger.doubt:
                ledger.doubt = verdict.stories
                state.set(review_at=self.detector.seq + _REVIEW_AFTER - 1, doubted=host)
            else:
                self._restart_tests(np.array([host]), forget=False)
            return
        if earlier or finding != "nothing":
            ledger.doubt = None
            state.set(review_at=0)
        if finding == "drift":
            self._follow(verdict.stories.shift)
            return
        self._restart_tests(np.array([host]), forget=finding == "process")
        if finding == "process":
            since = slice(verdict.start, None)
            origins = state["recent_origin"][places[since]]
            cluster = Cluster(
                points[since], seqs[since], origins, state.head.clock - len(origins), np.zeros(0)
            )
            self._found(cluster, "high_density", verdict.weights)

    def _follow(self, shift: Array) -> None:
        """Catch up with drift, and follow it more closely from now on."""
        state = self.detector.state
        state["offset"] += shift
        state["recent"][:, : len(shift)] -= shift
        state.set(drift_rate=np.clip(2 * state.head.drift_rate, _SLOWEST_DRIFT, FASTEST_DRIFT))
        self._restart_tests(np.arange(state.head.guarded), forget=True)

    def _restart_tests(self, components: Array, forget: bool) -> None:
        """Drop the evidence in these components' dense tests; to `forget`, also what they took for usual."""
        state = self.detector.state
        cells = state["cells"]
        cells["excess"][components] = cells["start"][components] = state["axis_trends"][components] = 0
        if forget:
            cells["total"][components, layout.SEEN :] = state["axis_moments"][components] = 0

    def _found(self, cluster: Cluster, region: Region, weights: Array | None = None) -> None:
        """Open a process for the cluster, or add the cluster to the one that it belongs to."""
        detector, (model, live) = self.detector, self.detector.fitted()
        state, baseline, seq = detector.state, model.fitted()[0], self.decision["seq"]
        shares = np.ones(len(cluster.seqs)) if weights is None else weights
        component = process_component(baseline, baseline.scaler.data(cluster.points), shares)
        own = shares >= shares.max() / 2
        slot = None
        if baseline.calibration:
            dated = weights is None or cluster.seqs[0] > seq - layout.RECENT // 2
            onset = int(cluster.seqs[0]) if dated else None
            slot = find_relative(
                state,
                baseline,
                live,
                detector.ledger.entries,
                component,
                onset,
                cluster.neighbour_clocks,
                shares.sum() / (seq - cluster.seqs[0] + 1),
            )
        new = slot is None
        if slot is None:
            slot = self._enter(cluster.points[own], region, int(cluster.seqs[own][0]))
        entry = detector.ledger.entries[slot]
        rows = cluster.points if weights is None else cluster.points[own]
        self._sketch(entry, component, rows)
        row = state["process_table"][slot]
        row["samples"] += own.sum()
        row["evidence"], row["due"], entry.grown_seq = 0, 0, seq
        if own[-1]:
            row["last_seq"] = seq
            self.decision["status"] = layout.NORMAL if row["benign"] else layout.NOVEL
            self.decision["process"] = self.decision["label"] = entry.known.code
        if not row["open"]:
            row["gap"], row["last_seq"] = (seq - cluster.seqs[0] + 1) / max(shares.sum(), 1), seq
            evidence = list(zip(cluster.seqs[own].tolist(), cluster.origins[own].tolist(), strict=True))
            self._open(slot, "opened" if new else "recurred", evidence)
            entry.onset_seq, entry.onset_clock = int(cluster.seqs[0]), cluster.onset_clock
        if new:
            self._ask(slot, "cluster" if weights is None else "dense", cluster.points, weights)
        elif not row["waiting"]:
            self._teach(slot)

    def _enter(self, points: Array, region: Region, first_seq: int) -> int:
        """Add a process to the ledger. While the adapter is away, the idlest unanswered one makes room."""
        detector, ledger, model = self.detector, self.detector.ledger, self.detector.fitted()[0]
        unanswered = [code for code in self._idle() if not model.known(code) and code != ledger.misfit]
        if len(unanswered) >= detector.parameters.max_processes:
            ledger.entries = [entry for entry in ledger.entries if entry.known.code != unanswered[0]]
            ledger.pending = [r for r in ledger.pending if not r.subject or r.subject.code != unanswered[0]]
        ledger.last_found += 1
        features = differences(model, points, detector.state["offset"], detector.names)
        known = KnownProcess(ledger.last_found, region, features, describe(features))
        ledger.entries.append(Entry(known, first_seq, first_seq, 0, first_seq))
        return len(ledger.entries) - 1

    def _misfit(self) -> None:
        """The paper reports a χ² detector over its limit, and has no reaction to it."""
        detector, ledger, state = self.detector, self.detector.ledger, self.detector.state
        if ledger.misfit:
            slot = [entry.known.code for entry in ledger.entries].index(ledger.misfit)
            self._alert(slot, "closed", [])
            del ledger.entries[slot]
            ledger.misfit = 0
            detector.reload()
        else:
            slot = self._enter(state["point"][None].copy(), "high_density", int(self.decision["seq"]))
            ledger.misfit = ledger.last_found
            detector.reload()
            row = state["process_table"][slot]
            row["patience"], row["samples"] = np.inf, detector.parameters.window_size
            self._open(slot, "opened", [])
        state.set(misfit=ledger.misfit != 0)

    def _processes_due(self) -> None:
        table = self.detector.state["process_table"]
        for slot in np.flatnonzero(table["due"]).tolist():
            row, entry = table[slot], self.detector.ledger.entries[slot]
            due, row["due"] = row["due"], 0
            if due & layout.CLOSE:
                self._close(slot)
            elif due & layout.RECUR:
                seqs, places = self._recent(entry.known.code)
                origins = self.detector.state["recent_origin"][places]
                self._open(slot, "recurred", list(zip(seqs.tolist(), origins.tolist(), strict=True)))
                entry.onset_seq = entry.grown_seq = int(self.decision["seq"])
                entry.onset_clock = self.detector.state.head.clock
            elif due & layout.LESSON:
                self._teach(slot)

    def _open(self, slot: int, event: Event, evidence: list[tuple[int, int]]) -> None:
        row, ledger = self.detector.state["process_table"][slot], self.detector.ledger
        row["open"], row["evidence"] = True, 0
        count_open(self.detector.state)
        if event == "recurred":
            # A process that comes and goes is given longer each time, so it cannot flap.
            ledger.entries[slot].recurrences += 1
            row["patience"] = min(2 * row["patience"], _MOST_PATIENCE)
        if not row["benign"]:
            ledger.opened += event == "opened"
            ledger.recurred += event == "recurred"
        self._alert(slot, event, evidence)

    def _close(self, slot: int) -> None:
        row, live = self.detector.state["process_table"][slot], self.detector.fitted()[1]
        row["open"], row["evidence"] = False, 0
        count_open(self.detector.state)
        self._alert(slot, "closed", [])
        if self.detector.parameters.calibrated:
            # Where it overlapped the warm-up's components, their tests have grown used to its leftovers.
            own = live.mixture.take(live.owners == row["code"])
            hosts = [
                j for j in np.flatnonzero(live.owners == 0) if separation(live.mixture.take([j]), own) < 3
            ]
            self._restart_tests(np.array(hosts, int), forget=True)

    def _teach(self, slot: int) -> None:
        """Send the adapter what the process has claimed since its last lesson."""
        state, entry = self.detector.state, self.detector.ledger.entries[slot]
        claimed = state["claimed_process"] == entry.known.code
        rows, row = state["claimed"][claimed].astype(float), state["process_table"][slot]
        state["claimed_process"][claimed] = 0
        row["next_lesson"] = row["samples"] + max(row["samples"], FIRST_LESSON)
        enough = len(rows) >= self.detector.parameters.min_points
        unsent = [sketch.rows for sketch in entry.sketches if sketch.request == UNSENT]
        if row["waiting"] and enough:
            # The adapter is behind. Meanwhile the stand-ins keep up with the process.
            baseline = self.detector.fitted()[0].fitted()[0]
            self._sketch(
                entry, process_component(baseline, baseline.scaler.data(rows), np.ones(len(rows))), rows
            )
        elif not row["waiting"] and (unsent or enough):
            self._ask(slot, "refine", np.vstack([*unsent, rows]))

    def _sketch(self, entry: Entry, component: Mixture, rows: Array) -> None:
        entry.sketches = [*entry.sketches[: _MOST_SKETCHES - 1], Sketch(UNSENT, component, rows)]
        self.detector.reload()

    def _ask(self, slot: int, kind: str, rows: Array, weights: Array | None = None) -> None:
        detector = self.detector
        entry, row = detector.ledger.entries[slot], detector.state["process_table"][slot]
        request = detector.ask(
            kind,
            rows=rows,
            weights=weights,
            lineage=detector.fitted()[0].fitted()[0].lineage,
            subject=entry.known,
            stands_for=int(row["samples"]) - entry.taught,
            idle=tuple(self._idle()),
        )
        entry.sketches = [s._replace(request=s.request or request.number) for s in entry.sketches]
        entry.taught, row["waiting"] = int(row["samples"]), True
        self.requests.append(request)

    def _idle(self) -> list[int]:
        """Process codes, the most expendable first: closed, untouched by an operator, and long unseen."""
        entries, table = self.detector.ledger.entries, self.detector.state["process_table"]
        named = {
            entry.known.code for entry in entries if entry.known.label or entry.known.verdict != "unknown"
        }
        ranked = sorted(
            (code in named, open_, last, code)
            for code, open_, last in table[["code", "open", "last_seq"]].tolist()
        )
        return [code for *_, code in ranked]

    def _recent(self, code: int) -> tuple[Array, Array]:
        """Numbers and places of the recent samples that a process claimed; for 0, that none did."""
        seqs = np.arange(max(self.detector.seq - layout.RECENT, 0), self.detector.seq)
        if not self.detector.parameters.calibrated:
            seqs = seqs[:0]
        seqs = seqs[self.detector.state["recent_process"][seqs % layout.RECENT] == code]
        return seqs, seqs % layout.RECENT

    def _alert(self, slot: int, event: Event, evidence: list[tuple[int, int]]) -> None:
        detector, seq = self.detector, int(self.decision["seq"])
        known, samples = (
            detector.ledger.entries[slot].known,
            int(detector.state["process_table"][slot]["samples"]),
        )
        if known.verdict == "benign":
            return
        if evidence:
            # Those with pass-through fields are the most use. The sample at hand always has them.
            told = [item for item in evidence if item[0] in detector.contexts]
            evidence = told or (evidence if seq not in detector.contexts else [*evidence, (seq, self.origin)])
        identity = (
            f"{detector.fitted()[0].fitted()[0].lineage} {known.process} {event} {seq} {detector.system}"
        )
        self.alerts.append(
            Alert(
                row=self.row,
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
                evidence=[
                    Evidence(n, origin, detector.contexts.get(n, {})) for n, origin in evidence[-_EVIDENCE:]
                ],
                summary=sentence(event, detector.system, known, samples),
            )
        )
