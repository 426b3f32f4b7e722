"""The dense-region test of the calibrated profile, whose cells see direction as well as radius.

It compares a component's recent samples with all its earlier ones, the warm-up's included, so a component
that is not quite Gaussian raises no alarm.
"""

import math
from typing import Any

from candies.kernels.compiler import entry, kernel
from candies.kernels.memory import Struct, array
from candies.kernels.schema import Part, record
from candies.novelty.signals import DENSE
from candies.novelty.triggers.binomial import count_evidence
from candies.novelty.triggers.chi_square import cell_of, slide
from candies.novelty.triggers.randomness import uniform

GRID_CELLS, RING_CELLS = 25, 4
SEEN, FIRST_RING = range(2)
CELLS = FIRST_RING + RING_CELLS + 2 * GRID_CELLS
"""Of each component: its count of samples, rings, and grids on two planes."""
_QUARTILE, _TERTILE = 0.6745, 0.4307
_LEAST_EFFECT = 0.09
"""The rise in a cell's share, in standard deviations of one sample, below which no evidence builds up."""
_LEAST_HISTORY = 30
"""Samples before a component is tested. With fewer, its usual shares are mostly chance."""
_FORGET = 1 << 30

CELL = record(total="u4", excess="u4", start="u4")
PART = Part(
    derived={"cell_limit": "f8"},
    sizes=("guarded",),  # components with cells
    kept_arrays={"cells": (CELL, ("guarded", CELLS))},
)


@entry
def blur(distance: float, first: float, second: float) -> float:
    """Spread a Δ² by two uniform numbers, so that duplicate rows do not sit on a cell's edge."""
    return (distance + first) * (0.9 + 0.2 * second)


@kernel
def watch_dense(state: Struct, j: int) -> None:
    """Give the current sample to component j's χ² test and to its cells."""
    distance = array(state, "component_table")[j].distance
    ring = cell_of(
        state, j, blur(distance, uniform(state.seed, state.seq, 1), uniform(state.seed, state.seq, 2))
    )
    slide(state, j, ring)
    white = array(state, "white")[j * state.dimensions : (j + 1) * state.dimensions]
    if not state.distant and _watch_cells(state, j, white, ring):
        state.signal, state.found_component = state.signal | DENSE, j


@entry
def count_reference(state: Struct, components: Any, whites: Any, rings: Any) -> None:
    """Start the cells off with the warm-up's samples."""
    for n in range(len(components)):
        state.seq = n
        _watch_cells(state, components[n], whites[n], rings[n])


@kernel
def _watch_cells(state: Struct, j: int, white: Any, ring: int) -> bool:
    cells = array(state, "cells")[j]
    if cells[SEEN].total >= _FORGET:
        for cell in cells:
            cell.total, cell.excess, cell.start = cell.total // 2, cell.excess // 2, cell.start // 2
    seen, alarm = int(cells[SEEN].total), False
    cells[SEEN].total += 1
    depth = (ring + 0.5) / state.dense_cells
    for place, within in enumerate((depth < 0.1, depth < 0.25, depth < 0.5, depth > 0.75)):
        if within:
            alarm |= _count(state, cells[FIRST_RING + place], seen)
    last = state.dimensions - 1
    for plane in range(1 if last < 2 else 2):
        second = min(2 * plane + 1, last)
        x = white[max(second - 1, 0)] + 0.3 * (uniform(state.seed, state.seq, 3 + 2 * plane) - 0.5)
        y = white[second] + 0.3 * (uniform(state.seed, state.seq, 4 + 2 * plane) - 0.5)
        # The coarse grid's cells lie across the fine one's edges.
        grid = FIRST_RING + RING_CELLS + plane * GRID_CELLS
        alarm |= _count(state, cells[grid + 4 * _quarter(x) + _quarter(y)], seen)
        alarm |= _count(state, cells[grid + 16 + 3 * _third(x) + _third(y)], seen)
    return alarm


@kernel
def _quarter(value: float) -> int:
    return int(value > -_QUARTILE) + int(value > 0) + int(value > _QUARTILE)


@kernel
def _third(value: float) -> int:
    return int(value > -_TERTILE) + int(value > _TERTILE)


@kernel
def _count(state: Struct, cell: Struct, seen: int) -> bool:
    """Count a hit after `seen` samples. Is the cell's share now clearly above what it was?

    A CUSUM finds where a rise began: `excess` hits since `start`. A two-sample test then weighs it.
    """
    hits, span = float(cell.excess), float(seen - cell.start)
    history, earlier = float(cell.start), float(cell.total) - hits
    cell.total += 1
    share = (earlier + 0.5) / (history + 1)
    least = _LEAST_EFFECT * math.sqrt(share * (1 - share))
    if hits <= span * (share + least) or history < _LEAST_HISTORY:
        cell.excess, cell.start = 1, seen
        return False
    cell.excess += 1
    hits, span = hits + 1, span + 1
    # Pearson's statistic is the larger of the two, and needs no logarithm.
    if hits < state.min_points or (hits - span * share) ** 2 < state.cell_limit * span * share * (1 - share):
        return False
    new_share = span / (span + history)
    evidence = count_evidence(hits, earlier, new_share)
    if span > hits:
        evidence += count_evidence(span - hits, history - earlier, new_share)
    else:
        evidence -= (history - earlier) * math.log(1 - new_share)
    return bool(evidence > state.cell_limit)
