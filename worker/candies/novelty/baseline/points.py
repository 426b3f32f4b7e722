"""A sample as a *point*: its numbers in scaled units, and then the codes of its categories."""

import math
from typing import Any

from candies.kernels.compiler import entry, kernel
from candies.kernels.memory import Struct, array
from candies.kernels.schema import Part, record
from candies.novelty.baseline.counters import rate
from candies.novelty.feature import LARGEST_VALUE

KNOWN_CATEGORIES = 32
CATEGORY_SLOTS = KNOWN_CATEGORIES + 8

COLUMN = record(
    source="i4", logarithmic="b1", counter="u1", center="f8", scale="f8", knee="f8", rounding="f8"
)
PART = Part(
    sizes=("dimensions", "categorical", "point_size"),
    kept_arrays={"offset": ("<f8", ("dimensions",))},  # how far the system has moved from its mixture
    derived_arrays={
        "columns": (COLUMN, ("point_size",)),
        "vocabulary": ("f8", ("categorical", KNOWN_CATEGORIES)),
        "surprises": ("f8", ("categorical", CATEGORY_SLOTS)),
        "point": ("f8", ("point_size",)),  # of the current sample, less the offset
        "row": ("f8", ("point_size",)),  # the same with the offset, and with each category as its surprise
    },
)


@kernel
def _linear(value: float, column: Struct) -> float:
    if column.logarithmic:
        value = math.copysign(math.log1p(abs(value)), value)
    return (
        0.0 if abs(value - column.center) < column.rounding else float((value - column.center) / column.scale)
    )


@kernel
def _bent(units: float, column: Struct) -> float:
    """Linear up to the knee and logarithmic beyond it, so that no value can overflow a sum of squares."""
    if abs(units) > column.knee:
        return math.copysign(column.knee * (1 + math.log(abs(units) / column.knee)), units)
    return units


@kernel
def unbent(value: float, column: Struct) -> float:
    """The inverse of `_bent`, up to a size that is beyond any limit. A category has no knee."""
    if abs(value) > column.knee > 0:
        return math.copysign(column.knee * math.exp(min(abs(value) / column.knee - 1, 60.0)), value)
    return value


@entry
def scale_rows(rows: Any, columns: Any, dimensions: int, points: Any) -> None:
    for n in range(len(rows)):
        for d in range(len(columns)):
            value = rows[n, columns[d].source]
            points[n, d] = _bent(_linear(value, columns[d]), columns[d]) if d < dimensions else value


@kernel
def read_point(state: Struct, values: Any, start: int, repeat: bool) -> int:
    """Set `point` and `row`. Returns how many numbers the sample lacks."""
    columns, point, row = array(state, "columns"), array(state, "point"), array(state, "row")
    offset, missing = array(state, "offset"), 0
    for d in range(state.dimensions):
        value = values[start + columns[d].source]
        if columns[d].counter:
            last = array(state, "readings")[d]
            value = math.nan if repeat else rate(last, int(columns[d].counter), value, state.time)
            value = math.nan if state.after_gap or abs(value) > LARGEST_VALUE else value
        row[d] = _bent(_linear(value, columns[d]), columns[d])
        point[d] = row[d] - offset[d]
        missing += math.isnan(row[d])
    for f in range(state.categorical):
        d = state.dimensions + f
        point[d] = row[d] = code = values[start + columns[d].source]
        if not math.isnan(code):
            row[d] = array(state, "surprises")[f, category_slot(array(state, "vocabulary")[f], code)]
    return missing


@entry
def category_slot(vocabulary: Any, code: float) -> int:
    """The warm-up's common values have a slot each, and all others share a few by their codes."""
    for slot in range(KNOWN_CATEGORIES):
        if vocabulary[slot] == code:
            return slot
    return KNOWN_CATEGORIES + int(code) % (CATEGORY_SLOTS - KNOWN_CATEGORIES)
