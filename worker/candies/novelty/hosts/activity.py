"""The features that count what a flow's two hosts have done just before it.

Flows are counted per host in slots of one window. A flow sees its own slot, plus the share of the slot
before that still lies within one window of it. As a slot is found by the flow's time and not by the latest
time, a late flow counts where it belongs and a wild timestamp disturbs nobody else.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from candies.kernels.compiler import entry, kernel
from candies.kernels.memory import Struct, array
from candies.kernels.state import State
from candies.novelty.feature import ACTIVITY_FEATURES, Feature
from candies.novelty.hosts.tallies import hashed

PEERS, PORTS = range(2)
WORDS = 4
_BITS = 64 * WORDS
# Linear counting (Whang et al., 1990): so many set bits suggest so many distinct values, up to about 1,600.
_DISTINCT = np.array([-_BITS * math.log(max(_BITS - taken, 0.5) / _BITS) for taken in range(_BITS + 1)])
_PROBES = 8


def start_activity(state: State, features: Sequence[Feature], window: float, size: int) -> None:
    """Counts over another window mean nothing, and are dropped. `size` is a power of two."""
    if state.head.activity_window != window:
        state.resize(activity_size=0)
    state.set(activity_window=window)
    state.resize(activity_size=state.head.activity_size or size, counted_features=len(ACTIVITY_FEATURES))
    names = [feature.name for feature in features]
    state["activity_columns"] = [names.index(name) if name in names else -1 for name, _ in ACTIVITY_FEATURES]


def load_slots(state: State, window: float, slots: Iterable[Sequence[Any]]) -> None:
    """Each is a host, a slot, whether it is inbound, its flows, its failures and two big-endian bitmaps."""
    if window != state.head.activity_window:
        return
    for host, slot, inbound, count, failures, *bitmaps in slots:
        place = place_slot(state.head, host, slot, inbound)
        state["activity"]["count"][place], state["activity"]["failures"][place] = count, failures
        state["activity_bits"][place] = [np.frombuffer(bits, ">u8", WORDS)[::-1] for bits in bitmaps]


@kernel
def count_activity(state: Struct, flow: Struct, values: Any, start: int) -> None:
    """Count the flow, and write the activity that includes it into its row."""
    position = flow.start / state.activity_window
    slot = math.floor(position)
    overlap, table = slot + 1 - position, array(state, "activity")
    now, before = _slots(state, int(flow.source), slot, False)
    table[now].failures += flow.refused > 0
    _set_bit(state, now, PEERS, int(flow.destination_bit))
    _set_bit(state, now, PORTS, int(flow.port_bit))
    connections = table[now].count + overlap * (table[before].count if before >= 0 else 0)
    failures = table[now].failures + overlap * (table[before].failures if before >= 0 else 0)
    peers, ports = (
        _distinct(state, now, before, PEERS, overlap),
        _distinct(state, now, before, PORTS, overlap),
    )
    now, before = _slots(state, int(flow.destination), slot, True)
    _set_bit(state, now, PEERS, int(flow.source_bit))
    visits = table[now].count + overlap * (table[before].count if before >= 0 else 0)
    visitors = _distinct(state, now, before, PEERS, overlap)
    counts = (
        np.floor(connections + 0.5),
        peers,
        ports,
        failures / connections,
        np.floor(visits + 0.5),
        visitors,
    )
    for place, column in enumerate(array(state, "activity_columns")):
        if column >= 0:
            values[start + column] = counts[place]


@kernel
def _slots(state: Struct, host: int, slot: int, inbound: bool) -> tuple[int, int]:
    """Count a flow in its slot. Returns the places of that and of the one before, or -1."""
    before = _find(state, host, slot - 1, inbound, False)
    now = _find(state, host, slot, inbound, True)
    array(state, "activity")[now].count += 1
    return now, -1 if before == now else before


@entry
def place_slot(state: Struct, host: int, slot: int, inbound: bool) -> int:
    return _find(state, host, slot, inbound, True)


@kernel
def _find(state: Struct, host: int, slot: int, inbound: bool, make: bool) -> int:
    """A new slot takes the place of the longest unused one that it meets."""
    table = array(state, "activity")
    start, stride = hashed(int(inbound), host, slot & 0xFFFFFFFF, 0)
    oldest = start & len(table) - 1
    for probe in range(_PROBES):
        place = (start + probe * stride) & len(table) - 1
        if table[place].used and (table[place].host, table[place].slot, table[place].inbound) == (
            host,
            slot,
            inbound,
        ):
            table[place].used = state.seq + 1
            return place
        oldest = place if table[place].used < table[oldest].used else oldest
    if not make:
        return -1
    new = table[oldest]
    new.host, new.slot, new.inbound, new.used, new.count, new.failures = (
        host,
        slot,
        inbound,
        state.seq + 1,
        0,
        0,
    )
    for word in range(2 * WORDS):
        array(state, "activity_bits")[oldest, word // WORDS, word % WORDS] = 0
    return oldest


@kernel
def _set_bit(state: Struct, place: int, kind: int, bit: int) -> None:
    array(state, "activity_bits")[place, kind, bit // 64] |= np.uint64(1) << np.uint64(bit % 64)


@kernel
def _distinct(state: Struct, now: int, before: int, kind: int, overlap: float) -> float:
    bits, own, both = array(state, "activity_bits"), 0, 0
    for word in range(WORDS):
        own += _ones(bits[now, kind, word])
        both += _ones(bits[now, kind, word] | bits[now if before < 0 else before, kind, word])
    return float(np.floor(_DISTINCT[own] + overlap * (_DISTINCT[both] - _DISTINCT[own]) + 0.5))


@kernel
def _ones(word: Any) -> int:
    count = 0
    while word:
        word &= word - np.uint64(1)
        count += 1
    return count
