"""Advancing many systems through one batch of interleaved rows."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from candies.mixture.gaussian import Array
from candies.novelty.core.detector import Detector
from candies.novelty.core.step import run
from candies.novelty.events import Alert, process_name
from candies.novelty.feature import check_values
from candies.novelty.hosts.host_tables import FLOW
from candies.novelty.life.interventions import review_mutes
from candies.novelty.life.reaction import react
from candies.novelty.life.transitions import Transitions
from candies.novelty.request import Request
from candies.novelty.signals import (
    CLUSTER,
    DECISION,
    DISTANT,
    FIRST_CLASS,
    HELD,
    MUTES,
    NO_CLASS,
    PROCESS,
    WARMING_UP,
)

__all__ = ["FLOW", "HELD", "STATUSES", "WARMING_UP", "Outcome", "Postpone", "Wait", "advance"]

STATUSES = ("warming_up", "normal", "suspicious", "novel")
_CONTEXTS = 16
_COSTLY = CLUSTER | DISTANT | PROCESS
_IN_CACHE = 32
"""Machines. With more, each one's rows are taken together, which changes nothing but the time."""

ContextOf = Callable[[int], dict[str, Any]]
Postpone = Callable[[str], bool]


class Wait(IntEnum):
    """For which pending requests a machine's rows are held. True means ALWAYS."""

    NEVER = 0
    ALWAYS = 1
    FOR_FIRST_FITS = 2
    """A warm-up or a new cluster, for which the detector has no equal of the adapter's fit."""


class Machine(Protocol):
    _detector: Detector


@dataclass
class Outcome:
    decisions: Array
    """A record for each row: seq, status (an index into STATUSES, or HELD), alarm, probability, distance,
    score, nu_2snd, average_novelty and model_version."""
    classes: list[str | None]
    processes: list[str | None]
    alerts: list[Alert]
    """Processes that opened, recurred or closed."""
    requests: list[Request]
    events: list[Alert] = field(default_factory=list)
    """The alerts, and among them those of processes that escalated."""

    def add(self, events: Iterable[Alert]) -> None:
        """Keep them in the order of their rows, after the earlier ones of the same row."""
        self.events = sorted([*self.events, *events], key=lambda alert: alert.row)
        self.alerts = [alert for alert in self.events if alert.event != "escalated"]

    def taken(self) -> "Outcome":
        """Of a single system's rows, those before the first held one."""
        end = int(np.count_nonzero(self.decisions["status"] != HELD))
        if end == len(self.decisions):
            return self
        return replace(
            self, decisions=self.decisions[:end], classes=self.classes[:end], processes=self.processes[:end]
        )

    @classmethod
    def joined(cls, parts: Sequence["Outcome"]) -> "Outcome":
        if len(parts) == 1:
            return parts[0]
        whole = cls(np.concatenate([part.decisions for part in parts]), [], [], [], [])
        events = []
        for part in parts:
            events += [replace(alert, row=alert.row + len(whole.classes)) for alert in part.events]
            whole.classes += part.classes
            whole.processes += part.processes
            whole.requests += part.requests
        whole.add(events)
        return whole


def advance(
    machines: Sequence[Machine],
    owners: ArrayLike,
    values: ArrayLike,
    origins: ArrayLike,
    context: ContextOf | None = None,
    wait: int = Wait.NEVER,
    times: ArrayLike | None = None,
    flows: ArrayLike = (),
    postpone: Postpone | None = None,
    stamps: Callable[[], ArrayLike] | None = None,
) -> Outcome:
    """Decide each row with the machine that `owners` names for it.

    `values` holds the rows end to end, each as wide as its machine's features; NaN is a missing value.
    `origins` are their offsets or row numbers, and `context` gives a row's pass-through fields: both are
    for evidence. To `wait` is to leave a machine's rows untouched, as HELD, while it has a pending request.
    `times` are in seconds since 1970, or NaN. `flows` holds each row's `FLOW` fields end to end, for
    machines that watch hosts; the features that count their activity are then written into `values`.
    `stamps` gives the rows' Kafka timestamps, which only mutes have a use for.

    Opening or closing a process takes as long as a thousand samples. `postpone` is asked before each, and may
    have that row and the machine's later ones HELD, to be passed again after `Candies.take_up`.
    """
    detectors = [machine._detector for machine in machines]
    owner, origin = np.asarray(owners, np.int64), np.array(origins, np.int64)
    flat = (np.asarray if np.size(flows) else np.array)(values, float).ravel()
    widths = np.array([len(detector.features) for detector in detectors], np.int64)[owner]
    time = np.full(len(owner), np.nan) if times is None else np.array(times, float)
    if widths.sum() != len(flat) or not origin.shape == time.shape == owner.shape:
        raise ValueError(
            "values, origins and times must have one row for each owner, as wide as its features"
        )
    flow = np.array(flows, float).view(FLOW)
    if len(flow) and (
        len(flow) != len(owner) or not all(each.state.head.counted_features for each in detectors)
    ):
        raise ValueError("flows must have one row for each owner, and each must watch hosts")
    check_values(flat)
    addresses = np.array([detector.state.address for detector in detectors], np.uint64)[owner]
    starts, grouped = widths.cumsum() - widths, _IN_CACHE < len(detectors) < len(owner) / 2
    todo = np.argsort(owner, kind="stable") if grouped else np.arange(len(owner))
    outcome = Outcome(np.zeros(len(owner), DECISION), [], [], [], [])
    decisions, signalled = outcome.decisions, np.empty(len(detectors), np.int64)
    stamp = np.array(stamps() if stamps and any(each.schedule.mutes for each in detectors) else (), float)
    while len(todo):
        tried = todo.copy() if context else todo
        left, signals = run(
            addresses,
            starts,
            flat,
            time,
            stamp,
            origin,
            flow if len(flow) else None,
            int(wait),
            todo,
            decisions,
            signalled,
        )
        todo, rows = todo[:left], signalled[:signals]
        if early := [row for row in rows.tolist() if detectors[owner[row]].state.head.signal == MUTES]:
            rows = np.setdiff1d(rows, early, assume_unique=True)
        for row in early:
            detector = detectors[owner[row]]
            detector.state.set(signal=0)
            review_mutes(detector, float(time[row]), float(stamp[row]) if len(stamp) else np.nan)
            outcome.events += detector.take_alerts(row)
        resumed = {row for row in rows.tolist() if detectors[owner[row]].postponed is not None}
        for row in resumed:
            decisions[row], detectors[owner[row]].postponed = detectors[owner[row]].postponed, None
        if context:
            notable = np.union1d(tried[decisions["notable"][tried]], rows)
            notable = notable[decisions["status"][notable] != WARMING_UP]
            _keep_contexts(detectors, owner[notable], decisions["seq"][notable], notable, context)
        for row in rows.tolist():
            detector, decision = detectors[owner[row]], decisions[row]
            if (
                postpone
                and row not in resumed
                and detector.state.head.signal & _COSTLY
                and postpone(detector.system)
            ):
                detector.postpone(decision)
                decision["status"], decision["process"], decision["label"] = HELD, 0, NO_CLASS
                continue
            react(reaction := Transitions(detector, row, int(origin[row]), decision))
            if wait != Wait.ALWAYS and any(request.kind == "vectors" for request in reaction.requests):
                detector.reload()  # It goes on without the answer, and so needs a provisional component.
            outcome.events += reaction.alerts
            outcome.requests += reaction.requests
    outcome.add(())
    outcome.classes, outcome.processes = _class_names(detectors, owner, decisions), _process_names(decisions)
    return outcome


def _keep_contexts(
    detectors: list[Detector], owners: Array, seqs: Array, rows: Array, context: ContextOf
) -> None:
    for owner, seq, row in zip(owners.tolist(), seqs.tolist(), rows.tolist(), strict=True):
        if fields := context(row):
            kept = detectors[owner].contexts
            kept[seq] = fields
            if len(kept) > _CONTEXTS:
                del kept[next(iter(kept))]


def _process_names(decisions: Array) -> list[str | None]:
    codes = decisions["process"]
    if not codes.any():
        return [None] * len(codes)
    distinct, which = np.unique(codes, return_inverse=True)
    names = np.array([process_name(code) if code else None for code in distinct.tolist()], object)
    return list(names[which].tolist())


def _class_names(detectors: list[Detector], owner: Array, decisions: Array) -> list[str | None]:
    labels = decisions["label"]
    usual = [d.model.baseline.classes[0] if d.model and d.model.baseline else None for d in detectors]
    if len(set(usual)) == 1 and (labels == FIRST_CLASS).all():
        return usual[:1] * len(labels)
    names = np.array(usual, object)[owner]
    names[labels == NO_CLASS] = None
    rows = np.flatnonzero((labels != FIRST_CLASS) & (labels != NO_CLASS))
    if len(rows):
        distinct, which = np.unique(
            (owner[rows] << 32) + (labels[rows].astype(np.int64) - NO_CLASS), return_inverse=True
        )
        others = [
            _class_name(detectors[key >> 32], (key & 0xFFFFFFFF) + NO_CLASS) for key in distinct.tolist()
        ]
        names[rows] = np.array(others, object)[which]
    return list(names.tolist())


def _class_name(detector: Detector, label: int) -> str:
    model = detector.fitted()[0]
    if label >= FIRST_CLASS:
        return model.fitted()[0].classes[label - FIRST_CLASS]
    known = model.known(label)
    return (known and known.label) or process_name(label)
