"""What one flow adds to its hosts' tallies."""

import math

from candies.kernels.compiler import kernel
from candies.kernels.memory import Struct, array
from candies.novelty.hosts.behaviours import BYTES, FLOWS, PEERS, RETRIES, RHYTHM, SCAN, SOURCES, UNANSWERED
from candies.novelty.hosts.clock import advance_clock, on_clock
from candies.novelty.hosts.membership import claim_background, claim_flow, watch_open_hosts
from candies.novelty.hosts.tallies import add, find, is_crowded
from candies.novelty.signals import HOST_REVIEW, NORMAL

_LEAST_BYTES = 20_000
"""Smaller flows reach the floor of flows long before that of bytes."""
_SESSION, _SESSION_SHARE = 20.0, 0.1
"""Guesses and queries are over within so many seconds. A longer flow counts for this share."""
_REPEATED = 0.1
"""A target counts again by the share of it that has faded. With less than this, the flow is a retry."""
_FAMILIAR = 0.5
"""A pair's rhythm is followed while less than this has faded. More would keep a tally for each rare pair."""
_JITTER, _SHORTEST_PACE, _BURST = 0.4, 10.0, 2.0
"""How far a beat may be off, as a share of the pace; and in seconds, the least pace and one beat's length."""
_TOO_SOON, _TOO_LATE = -2.0, -0.5
"""Random arrivals are too soon more often than on time. A beacon may miss a beat."""
_HELD_OPEN = 0.8
"""Of the pace. Flows that last longer follow each other without a pause, as one long poll."""


@kernel
def watch_flow(state: Struct, flow: Struct, decision: Struct) -> None:
    watch = array(state, "watch")[0]
    state.elapsed, state.touched_size = advance_clock(watch, flow), 0
    if not (flow.source_inside or flow.destination_inside) and flow.source_network:
        _guess_sides(state, flow)
    # An operator's word on one of the mixture's processes holds for its flows.
    if not (decision.process and decision.status == NORMAL):
        _count(state, watch, flow, decision)
    if state.open_hosts:
        watch_open_hosts(state, watch, decision)
    ready = state.components and not state.by_host and watch.observed >= watch.window
    if ready or watch.clock >= watch.reviewed + watch.window or is_crowded(state, watch):
        state.signal |= HOST_REVIEW


@kernel
def _count(state: Struct, watch: Struct, flow: Struct, decision: Struct) -> None:
    inside, time = flow.source_inside > 0, on_clock(watch, flow.start + flow.duration)
    target, service = int(flow.destination), int(flow.service)
    pair = _tally(state, flow, UNANSWERED if flow.failed else FLOWS, target, service)
    unseen = not pair.weight
    faded = 1.0 if unseen else -math.expm1(-abs(time - pair.time) / watch.window)
    _add(watch, pair, flow, time, max(flow.size, 1.0) if flow.failed else _as_attempt(flow))
    if flow.failed and faded > _REPEATED:
        _add(watch, _tally(state, flow, SCAN, 0, 0), flow, time, faded)
    elif flow.failed:
        _add(watch, _tally(state, flow, RETRIES, target, service), flow, time, 1.0)
        if inside:
            _add(watch, _tally(state, flow, FLOWS, target, service), flow, time, 1.0)
    elif flow.size >= _LEAST_BYTES:
        # A cloud service answers from many addresses of one network.
        where = target if flow.destination_inside else int(flow.destination_network) or target
        _add(watch, _tally(state, flow, BYTES, where, 0), flow, time, flow.size)
    if inside and flow.destination_inside:
        pair.lasting = not flow.failed
        if unseen:
            _add(watch, _tally(state, flow, PEERS, 0, service), flow, time, 1.0)
    if inside and faded < _FAMILIAR and not _beat(watch, _tally(state, flow, RHYTHM, target, service), flow):
        state.touched_size -= 1
    claimed = state.by_host and claim_flow(state, watch, decision)
    if not (inside or claimed) and flow.destination_inside:
        if unseen:
            _add(watch, _touch(state, find(state, SOURCES, True, target, 0, 0)), flow, time, 1.0)
            claimed = state.by_host and claim_flow(state, watch, decision)
        if state.by_host and flow.failed and not claimed:
            claim_background(state, decision)


@kernel
def _as_attempt(flow: Struct) -> float:
    return 0.0 if flow.fragment else _SESSION_SHARE if flow.duration > _SESSION else 1.0


@kernel
def _tally(state: Struct, flow: Struct, measure: int, target: int, service: int) -> Struct:
    return _touch(state, find(state, measure, flow.source_inside > 0, int(flow.source), target, service))


@kernel
def _touch(state: Struct, place: int) -> Struct:
    array(state, "touched")[0, state.touched_size] = place
    state.touched_size += 1
    return array(state, "tallies")[place]


@kernel
def _add(watch: Struct, tally: Struct, flow: Struct, time: float, amount: float) -> None:
    idle = abs(time - tally.time)
    add(watch, tally, flow, time, amount)
    tally.amount, tally.pace = amount, min(idle, abs(flow.start - tally.since))


@kernel
def _beat(watch: Struct, tally: Struct, flow: Struct) -> bool:
    """Count the flow for or against an even spacing. Is it on time?"""
    time = on_clock(watch, flow.start)
    gap = time - tally.time if tally.weight else 0.0
    if flow.duration > _HELD_OPEN * max(tally.pace, _SHORTEST_PACE):
        amount = _TOO_SOON
    elif abs(gap) < _BURST:
        amount = 0.0
    elif abs(gap) < max((1 - _JITTER) * tally.pace, _SHORTEST_PACE):
        amount = _TOO_SOON
    else:  # A flow that has been overtaken fills the gap that it left.
        amount = _TOO_LATE if gap > (1 + _JITTER) * tally.pace else 1.0
    add(watch, tally, flow, time, amount)
    if gap > 0 and amount > 0:
        tally.pace += (gap - tally.pace) / min(tally.total + 1, 16.0)
    elif gap >= _BURST and tally.value < 1:
        tally.pace = gap
    tally.amount = amount
    return amount > 0


@kernel
def _guess_sides(state: Struct, flow: Struct) -> None:
    """Where neither end is marked as inside, the commoner is: a sensor sees its own network in each flow."""
    source, destination = _count_network(state, flow.source_network), 0.0
    if flow.destination_network != flow.source_network:
        destination = _count_network(state, flow.destination_network)
    flow.source_inside = source >= destination
    flow.destination_inside = source < destination or not destination


@kernel
def _count_network(state: Struct, network: float) -> float:
    """The commonest networks are kept; a new one replaces the rarest."""
    table = array(state, "networks")[0]
    rarest = table[0]
    for each in table:
        if each.network == network:
            each.count += 1
            return float(each.count)
        if each.count < rarest.count:
            rarest = each
    rarest.network, rarest.count = network, 1.0
    return 1.0
