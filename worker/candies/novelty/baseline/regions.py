"""A point against the mixture: distances, regions and responsibilities."""

import math
from typing import Any

from candies.kernels.compiler import kernel
from candies.kernels.memory import Struct, array
from candies.kernels.schema import Part, record
from candies.kernels.vectors import add_multiple, add_product, dot
from candies.novelty.baseline.points import CATEGORY_SLOTS, category_slot
from candies.novelty.signals import FIRST_CLASS

LOG_STRANGE = math.log(1e-3)
"""A category less likely than this puts a sample outside the component's region."""
_NEGLIGIBLE = -25.0

COMPONENT = record(
    log_height="f8",  # of the density at the mean
    log_weight="f8",
    rho="f8",
    floor="f8",  # the least log density inside the region
    slot="i4",  # in the process table, or -1
    inside="b1",  # this field and the next three describe the current sample
    distance="f8",
    score="f8",
    chance="f8",
)
PART = Part(
    derived={"remote": "f8"},  # the Δ² beyond which a sample is no plausible tail
    sizes=(
        "components",
        "base",  # components from the warm-up; they come first
        "stacked",  # components × dimensions
        "slots",  # of all categories
        "classes",
    ),
    derived_arrays={
        "component_table": (COMPONENT, ("components",)),
        "whiteners": ("f8", ("dimensions", "stacked")),
        "white_means": ("f8", ("stacked",)),
        "log_categories": ("f4", ("slots", "components")),
        "conclusions": ("f8", ("base", "classes")),
        "white": ("f8", ("stacked",)),
        "basis": ("f8", ("dimensions", "dimensions")),
    },
)


@kernel
def score(state: Struct, first: int, last: int, log_odds: float, missing: int) -> bool:
    """Set `distance`, `score` and `inside` of components first to last − 1. Is the sample inside any?"""
    table, dimensions = array(state, "component_table"), state.dimensions
    white = array(state, "white")
    _whiten(state, first * dimensions, last * dimensions)
    for j in range(first, last):
        component = table[j]
        component.score = component.log_height + component.log_weight
        if missing:
            component.score += _marginalise(state, j)
        own = white[j * dimensions : (j + 1) * dimensions]
        component.distance = distance = dot(own, own)
        component.score -= distance / 2
        # Each missing feature would have added 1 on average.
        component.inside = distance + missing <= component.rho or missing == dimensions
    if state.categorical:
        missing += _score_categories(state, first, last)
    inside = False
    for j in range(first, last):
        component = table[j]
        component.inside &= component.score - component.log_weight >= component.floor or missing > 0
        component.score += log_odds
        inside |= component.inside
    return inside


@kernel
def _whiten(state: Struct, start: int, stop: int) -> None:
    """W(x − μ) of many components as one long vector, which the processor does several numbers at a time."""
    part, means = array(state, "white")[start:stop], array(state, "white_means")[start:stop]
    for i in range(len(part)):
        part[i] = -means[i]
    add_product(part, array(state, "point"), array(state, "whiteners"), start)


@kernel
def _marginalise(state: Struct, j: int) -> float:
    """Project the missing features out of component j's whitened residual, by Gram-Schmidt.

    What is left has the marginal's Δ². Returns the change in log height.
    """
    dimensions, point, basis = state.dimensions, array(state, "point"), array(state, "basis")
    white = array(state, "white")[j * dimensions : (j + 1) * dimensions]
    found, change = 0, 0.0
    for d in range(dimensions):
        if math.isnan(point[d]):
            direction = basis[found]
            for i in range(dimensions):
                direction[i] = array(state, "whiteners")[d, j * dimensions + i]
            for earlier in range(found):
                _project_out(direction, basis[earlier])
            change += math.log(2 * math.pi / _project_out(white, direction)) / 2
            found += 1
    return change


@kernel
def _project_out(vector: Any, direction: Any) -> float:
    """Returns the direction's squared length."""
    length = dot(direction, direction)
    add_multiple(vector, -dot(vector, direction) / length, direction)
    return length


@kernel
def _score_categories(state: Struct, first: int, last: int) -> int:
    """Returns how many are missing."""
    table, missing = array(state, "component_table"), 0
    for f in range(state.categorical):
        code = array(state, "point")[state.dimensions + f]
        if math.isnan(code):
            missing += 1
            continue
        slot = category_slot(array(state, "vocabulary")[f], code)
        for j in range(first, last):
            log_chance = array(state, "log_categories")[f * CATEGORY_SLOTS + slot, j]
            table[j].score += log_chance
            # A process has had too few samples to rule a value out.
            table[j].inside &= log_chance >= LOG_STRANGE or table[j].slot >= 0
    return missing


@kernel
def weigh(state: Struct) -> float:
    """Turn scores into responsibilities (`chance`), and sum them for each process (`mass`).

    Returns the least Δ².
    """
    table, processes = array(state, "component_table"), array(state, "process_table")
    top, nearest, total = -math.inf, math.inf, 0.0
    for j in range(state.components):
        component = table[j]
        if state.calibrated and component.slot >= 0 and not component.inside:
            component.score = -math.inf  # Or a small component would claim all of empty space.
        top, nearest = max(top, component.score), min(nearest, component.distance)
    for j in range(state.components):
        below = table[j].score - top
        table[j].chance = math.exp(below) if below > _NEGLIGIBLE else 0.0
        total += table[j].chance
    for slot in range(state.processes):
        processes[slot].mass = 0.0
    for j in range(state.components):
        table[j].chance *= 1 / total
        if table[j].slot >= 0:
            processes[table[j].slot].mass += table[j].chance
    return nearest


@kernel
def affiliate(state: Struct, random: float) -> int:
    """Draw the component that made the sample. The paper leaves the weights out of the draw."""
    table = array(state, "component_table")
    total = 1.0
    if not state.calibrated:
        total = 0.0
        for j in range(state.components):
            table[j].chance *= math.exp(-table[j].log_weight)
            total += table[j].chance
    left, drawn = random * total, 0
    for j in range(state.components):
        if table[j].chance > 0:
            drawn, left = j, left - table[j].chance
            if left < 0:
                break
    return drawn


@kernel
def classify(state: Struct, decision: Struct) -> int:
    """Write the most probable class. Returns its process's slot, or −1 for a class of the warm-up."""
    table, conclusions = array(state, "component_table"), array(state, "conclusions")
    best, winner = -1.0, -1
    for label in range(state.classes):
        chance = 0.0
        for j in range(state.base):
            chance += table[j].chance * conclusions[j, label]
        if chance > best:
            best, decision.label = chance, FIRST_CLASS + label
    processes = array(state, "process_table")
    for slot in range(state.processes):
        if processes[slot].mass > best:
            best, winner, decision.label = processes[slot].mass, slot, processes[slot].code
    decision.probability = min(best, 1.0)
    return winner


@kernel
def is_remote(state: Struct, distance: float) -> bool:
    """Is the sample no plausible tail, by its distance from the nearest component or by a category?"""
    remote = distance**2 > state.remote
    for d in range(state.dimensions, state.point_size):
        remote |= array(state, "row")[d] > -LOG_STRANGE
    return bool(remote)
