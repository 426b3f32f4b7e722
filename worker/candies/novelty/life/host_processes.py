"""A tally is held against what is usual; over its limit, it opens its host's process or joins it."""

from typing import Any

import numpy as np

from candies.novelty.events import Event, Evidence, Reason
from candies.novelty.hosts.behaviours import BYTES, EVIDENT, MEASURES, NOTABLE, PAUSE, SOURCES
from candies.novelty.hosts.habits import Usual, floors, usual_for
from candies.novelty.hosts.learning import learn
from candies.novelty.hosts.membership import kept_until
from candies.novelty.hosts.sentences import BACKGROUND, describe
from candies.novelty.life.asking import ask_to_list
from candies.novelty.life.transitions import Transitions
from candies.novelty.model import KnownProcess
from candies.novelty.processes.process_table import CRITICAL
from candies.novelty.signals import CLOSE, ESCALATE

_STEP = 0.1
"""Of its limit: how far a tally rises from one flow that is kept as evidence to the next."""
_SOON, _MOST_WAIT_FACTOR = 2, 8
"""A process that is back within so many windows waits twice as long before it ends, up to this factor."""


def judge_hosts(at: Transitions) -> None:
    state = at.detector.state
    for place in state["touched"][0, : state.head.touched_size].tolist() if state.head.by_host else ():
        tally = state["tallies"][place]
        if not tally["process"] and tally["value"] > tally["mark"]:
            _judge(at, tally)
    if state.head.found_background:
        state.set(found_background=False)
        slot = _record(at, BACKGROUND, at.seq)
        if not at.decision["process"]:
            _claim(at, slot, as_class=False)
    table = state["process_table"]
    for slot in np.flatnonzero(table["by_host"] & (table["due"] > 0)).tolist():
        if table["due"][slot] & ESCALATE:
            table["due"][slot] = 0
            at.escalate(slot, at.process(slot)[0].known)
        else:
            end_host_process(at, slot, "ended" if table["due"][slot] & CLOSE else "settled")


def _judge(at: Transitions, tally: Any) -> None:
    detector, state = at.detector, at.detector.state
    usual, watch = usual_for(state, tally), state["watch"][0]
    tally["limit"] = usual.limit
    tally["mark"] = np.clip(tally["value"] + _STEP * usual.limit, EVIDENT * usual.limit, usual.limit)
    score = float(tally["value"] / tally["limit"])
    if score > EVIDENT:
        flow = Evidence(at.seq, at.origin, detector.contexts.get(at.seq, {}))
        detector.latest_flows.add(tally, flow, oldest=watch["clock"] - (watch["latest"] - tally["since"]) - 1)
    if score > 1:
        entry, row = at.process(slot := _process_for(at, tally, usual, score))
        tally["process"] = entry.known.code
        row["until"] = max(row["until"], kept_until(watch, tally, row))
        _claim(at, slot)
        score *= not entry.silent
    at.decision["score"] = state.head.score = max(at.decision["score"], score)


def _process_for(at: Transitions, tally: Any, usual: Usual, score: float) -> int:
    """The slot of the open process that the tally belongs to from now on."""
    detector = at.detector
    evidence, table = detector.latest_flows.take(tally), detector.state["process_table"]
    host = str(evidence[-1].context.get("dest_ip" if tally["measure"] == SOURCES else "src_ip", "a host"))
    behaviour = MEASURES[tally["measure"]].behaviour
    slots = {(e.known.host, e.known.behaviour): slot for slot, e in enumerate(detector.catalog.entries)}
    # One activity may raise several measures. But data that leaves is news, whatever carries it.
    for (owner, _), slot in slots.items() if tally["measure"] != BYTES else ():
        if owner == host and table["code"][slot] == at.decision["process"] and table["open"][slot]:
            return slot
    full = (host, behaviour) not in slots and _is_full(at)
    known = describe(host, tally, usual, evidence, float(detector.state["watch"]["window"][0]), full)
    event: Event = "recurred" if (known.host, behaviour) in slots else "opened"
    slot = slots[known.host, behaviour] if event == "recurred" else _record(at, known, evidence[0].seq)
    entry, row = at.process(slot)
    if not row["open"]:
        watch = detector.state["watch"][0]
        soon = row["until"] and watch["clock"] - row["until"] < _SOON * watch["window"]
        row["wait_factor"] = min(2 * row["wait_factor"], _MOST_WAIT_FACTOR) if soon else 1
        row["until"] = watch["clock"] + row["wait_factor"] * PAUSE * watch["window"]
        row["age"] = 0
        entry.since, entry.since_seq = float(tally["since"]), evidence[0].seq
        row["samples"] += len(evidence) - 1
        _claim(at, slot)
        now = entry.known._replace(features=known.features, summary=known.summary)
        row["peak"] = score * (not entry.silent)
        at.open(slot, event, now, score >= CRITICAL, evidence)
    return slot


def _is_full(at: Transitions) -> bool:
    """The adapter drops closed and unnamed processes to stay under the cap. Is there no room besides?"""
    table, most = at.detector.state["process_table"], at.detector.parameters.max_processes
    return bool((table["open"] | table["named"]).sum() >= max(most - len(MEASURES), most / 2))


def _record(at: Transitions, known: KnownProcess, first_seq: int) -> int:
    """The model lists it, so that it can be labelled."""
    slot = at.enter(known, first_seq)
    at.detector.reload()
    at.requests.append(ask_to_list(at.detector, slot))
    return slot


def _claim(at: Transitions, slot: int, as_class: bool = True) -> None:
    entry, row = at.process(slot)
    row["samples"] += at.decision["process"] != entry.known.code
    label = at.decision["label"]
    at.claim(slot)
    at.decision["label"] = at.decision["label"] if as_class else label


def end_host_process(at: Transitions, slot: int, reason: Reason) -> None:
    """What has settled is a habit. What has ended leaves nothing behind, to be as unusual the next time."""
    (entry, row), tallies = at.process(slot), at.detector.state["tallies"]
    own = tallies["process"] == entry.known.code
    row["due"], tallies["process"][own] = 0, 0
    at.close(slot, reason)
    if reason != "settled":
        begun = (tallies["since"] >= (entry.since or 0)) & (tallies["usual"] == 0)
        small = tallies["peak"] < NOTABLE * floors(tallies)
        tallies["weight"][own | (np.isin(tallies["host"], tallies["host"][own]) & begun & small)] = 0
    else:
        tallies["early"][own], tallies["mark"][own] = True, 0
        learn(at.detector.state, own)
