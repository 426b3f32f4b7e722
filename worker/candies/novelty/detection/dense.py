"""Dense-region tests of the calibrated profile, which see direction as well as radius.

Both compare a component's recent samples with all its earlier ones, the warm-up's included, so a component
that is not quite Gaussian raises no alarm.
"""

import math
from typing import Any

from candies.kernels.compiler import entry, kernel
from candies.kernels.memory import Struct, array
from candies.kernels.vectors import dot
from candies.novelty.detection.binomial import count_evidence
from candies.novelty.detection.chi_square import cell_of, slide
from candies.novelty.detection.randomness import uniform
from candies.novelty.schema import DENSE, FIRST_RING, GRID_CELLS, RING_CELLS, SEEN

TREND_RATES = (1 / 8, 1 / 128)
_QUARTILE, _TERTILE = 0.6745, 0.4307
_LEAST_EFFECT = 0.09
"""The rise in a cell's share, in standard deviations of one sample, below which no evidence builds up."""
_LEAST_HISTORY = 30
"""Samples before a component is tested. With fewer, its usual shares are mostly chance."""
_FORGET = 1 << 30
_LEAST_SHIFT = 0.25
"""In standard deviations."""


@entry
def blur(distance: float, first: float, second: float) -> float:
    """Spread a Δ² by two uniform numbers, so that duplicate rows do not sit on a cell's edge."""
    return (distance + first) * (0.9 + 0.2 * second)


@kernel
def watch_dense(state: Struct, j: int) -> None:
    """Give the current sample to component j's χ² test and, while they hold, to its other tests."""
    distance = array(state, "component_table")[j].distance
    ring = cell_of(
        state, j, blur(distance, uniform(state.seed, state.seq, 1), uniform(state.seed, state.seq, 2))
    )
    slide(state, j, ring)
    if not state.counting or state.excursions:
        return
    white = array(state, "white")[j * state.dimensions : (j + 1) * state.dimensions]
    if _watch_cells(state, j, white, ring) | _watch_shift(state, j, white):
        _report(state, j)


@kernel
def _report(state: Struct, j: int) -> None:
    if not state.signal and not (state.review_at and state.undecided_component == j):
        state.signal, state.found_component = DENSE, j


@entry
def count_reference(state: Struct, components: Any, whites: Any, fresh: Any, rings: Any) -> None:
    """Start the tests off with the warm-up's held-out samples."""
    for n in range(len(components)):
        state.seq = n
        _watch_cells(state, components[n], whites[n], rings[n])
        _watch_shift(state, components[n], fresh[n])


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


@kernel
def _watch_shift(state: Struct, j: int, white: Any) -> bool:
    """Has a fast or a slow moving average of the whitened residual left the long-run mean?"""
    moments, trends = array(state, "axis_moments")[j], array(state, "axis_trends")[j]
    seen = array(state, "cells")[j, SEEN].total
    weight, fast, slow = 1 / max(seen, 1), 0.0, 0.0
    # Long residuals are shortened, or heavy tails would make the averages jump.
    shrink = min(math.sqrt((state.dimensions + 1) / dot(white, white)), 1.0)
    for d in range(state.dimensions):
        gap = shrink * white[d] - moments[0, d]
        moments[0, d] += weight * gap
        moments[1, d] += weight * (gap * gap - moments[1, d])
        trends[0, d] += TREND_RATES[0] * (gap - trends[0, d])
        trends[1, d] += TREND_RATES[1] * (gap - trends[1, d])
        fast, slow = fast + trends[0, d] ** 2, slow + trends[1, d] ** 2
    if seen < _LEAST_HISTORY:
        return False
    shifted = False
    for speed, length in enumerate((fast, slow)):
        if length > _LEAST_SHIFT**2:
            surprise, rate = 0.0, TREND_RATES[speed]
            for d in range(state.dimensions):
                variance = (rate / (2 - rate) + weight) * max(moments[1, d], 0.6)
                surprise += trends[speed, d] ** 2 / variance
            shifted |= surprise > state.shift_limit
    return shifted
