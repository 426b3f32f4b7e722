"""The names, types and shapes of everything that the kernels know about one system.

`PROGRESS` and the `KEPT` arrays are a snapshot's content, byte for byte: changing one needs a new snapshot
format version and a migration. The rest is rebuilt from the model and the parameters.
"""

from typing import Any

import numpy as np

WARMING_UP, NORMAL, SUSPICIOUS, NOVEL, HELD = range(5)

# Signals: why a kernel stopped and handed the system back to Python.
STORE_FULL, CLUSTER, SURGE, DENSE, REVIEW, MISFIT, PROCESS = (1 << bit for bit in range(7))

# What is due for a process when PROCESS is signalled.
CLOSE, RECUR, REFINE = 1, 2, 4

# A decision's class, where it is not a process's code: 0 is "normal", and trained classes follow FIRST_CLASS.
NO_CLASS = -(1 << 30)
FIRST_CLASS = 1 << 30

KNOWN_CATEGORIES = 32
CATEGORY_SLOTS = KNOWN_CATEGORIES + 8
LOG_STRANGE = float(np.log(1e-3))
"""A category less likely than this puts a sample outside the component's region."""

REMOTE = 128
"""Added to a suspicious sample's host where it lies beyond any plausible tail."""

REFERENCE = 150
RECENT = 192
CLAIMED = 128
GRID_CELLS = 25
RING_CELLS = 4
WHOLE, SEEN, FIRST_RING = range(3)
CELLS = FIRST_RING + RING_CELLS + 2 * GRID_CELLS
"""Of each component: its share of the stream, its count of samples, rings, and grids on two planes."""


def _record(**fields: str) -> np.dtype[Any]:
    return np.dtype([(name, "<" + kind) for name, kind in fields.items()], align=True)


DECISION = _record(
    seq="i8",
    probability="f8",
    distance="f8",
    nu_2snd="f8",
    average_novelty="f8",
    model_version="i8",
    process="i4",
    label="i4",
    status="u1",
    alarm="b1",
    notable="b1",  # it may become evidence
)
COLUMN = _record(source="i4", logarithmic="b1", center="f8", scale="f8", knee="f8")
COMPONENT = _record(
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
PROCESS_ROW = _record(
    code="i4",
    first="i4",  # its components are first to last - 1
    last="i4",
    open="b1",
    benign="b1",
    waiting="b1",  # for the adapter
    due="u1",
    samples="i8",
    last_seq="i8",
    next_refinement="i8",
    gap="f8",  # the mean number of samples from one of its own to the next
    elapsed="f8",  # samples since `gap` was last updated
    patience="f8",
    overreach="f8",  # what its likelihood ratio averages on the warm-up
    largest_ratio="f8",
    background="f8",  # by how much more it has averaged while closed
    evidence="f8",  # that it has stopped when open, or that it is back when closed
    mass="f8",
)
CHI_SQUARE = _record(seen="i8", squares="i8", total="i8", usual="f8", novelty="f8", log_boosted="f8")
CELL = _record(total="u4", excess="u4", start="u4")

PROGRESS = _record(
    seq="i8",
    collected="i8",
    clock="i8",  # samples that no process claimed
    horizon="i8",  # the clock since which all suspicious samples are kept
    inserted="i8",
    kept="i8",  # suspicious samples in the ring, of which the newest `buffered` are the paper's buffer
    buffered="i8",
    claims="i8",
    counted="i8",  # samples counted into cells
    surge="f8",
    surge_size="i8",
    far_surge="f8",
    far_size="i8",
    review_at="i8",  # when to look again at a doubtful change, or 0
    doubted="i8",  # the component that it is in
    drift_rate="f8",
    buffer_nu="f8",
    crowd="f8",  # the share of the buffer that open processes would fill, were their samples left in it
    nu_2snd="f8",
    average_novelty="f8",
    misfit="i8",  # 1 while a χ² detector is over its limit (paper profile)
)

SIZES = (
    "width",  # of a row as the user sends it
    "store_size",
    "dimensions",
    "categorical",
    "point_size",
    "slots",
    "components",
    "base",  # components from the warm-up; they come first
    "stacked",  # components × dimensions
    "tested",  # components with a χ² detector
    "guarded",  # components with cell and shift tests
    "classes",
    "processes",
    "dense_cells",
    "window",
    "average_size",
    "buffer_size",
    "link_words",
    "ring_size",
    "recent_size",
    "claimed_size",
)

Shape = tuple[str | int, ...]

KEPT: dict[str, tuple[Any, Shape]] = {
    "store": ("<f8", ("store_size", "width")),
    "offset": ("<f8", ("dimensions",)),
    "process_table": (PROCESS_ROW, ("processes",)),
    "ring": ("<f4", ("point_size", "ring_size")),
    "ring_clock": ("<i8", ("ring_size",)),
    "ring_host": ("u1", ("ring_size",)),
    "ring_host_clock": ("<u4", ("ring_size",)),
    "host_clocks": ("<u4", ("guarded",)),  # samples drawn for each component; they wrap around
    "buffer_seq": ("<i8", ("buffer_size",)),
    "buffer_origin": ("<i8", ("buffer_size",)),
    "chi_square": (CHI_SQUARE, ("tested",)),
    "chi_window": ("u1", ("tested", "window")),
    "chi_counts": ("<u2", ("tested", "dense_cells")),
    "chi_history": ("<u4", ("tested", "average_size")),
    "cells": (CELL, ("guarded", CELLS)),
    "axis_moments": ("<f8", ("guarded", 2, "dimensions")),
    "axis_trends": ("<f8", ("guarded", 2, "dimensions")),
    "recent": ("<f4", ("recent_size", "point_size")),
    "recent_origin": ("<i8", ("recent_size",)),
    "recent_process": ("<i4", ("recent_size",)),
    "claimed": ("<f4", ("claimed_size", "point_size")),
    "claimed_process": ("<i4", ("claimed_size",)),
}
DERIVED: dict[str, tuple[Any, Shape]] = {
    "columns": (COLUMN, ("point_size",)),
    "vocabulary": ("f8", ("categorical", KNOWN_CATEGORIES)),
    "component_table": (COMPONENT, ("components",)),
    "whiteners": ("f8", ("dimensions", "stacked")),
    "white_means": ("f8", ("stacked",)),
    "log_categories": ("f4", ("slots", "components")),
    "conclusions": ("f8", ("base", "classes")),
    "edges": ("f8", ("tested", "dense_cells")),
    "anchors": ("f8", ("guarded", "dimensions")),
    "drift_gains": ("f8", ("guarded", "dimensions")),
    "host_tails": ("f8", ("guarded",)),
    "wander_rates": ("f8", ("components", "dimensions")),
    "wander_steps": ("f8", ("dimensions",)),
    "means": ("f8", ("components", "dimensions")),
    "axis_memory": ("f8", ("guarded", "dimensions")),
    "links": ("u8", ("buffer_size", "link_words")),
    # Scratch space for the current sample.
    "point": ("f8", ("point_size",)),
    "white": ("f8", ("stacked",)),
    "basis": ("f8", ("dimensions", "dimensions")),
    "gaps": ("f4", ("ring_size",)),
    "masks": ("u8", (3, "link_words")),
}
ARRAYS = KEPT | DERIVED

_SETTINGS = {
    "calibrated": "b1",
    "follow_drift": "b1",
    "halted": "i8",  # the most lenient `advance.Wait` that holds its rows, or 0
    "collecting": "b1",
    "signal": "i8",
    "seed": "u8",
    "model_version": "i8",
    "min_points": "i8",
    "critical": "f8",
    "epsilon_squared": "f8",
    "reach_squared": "f8",
    "suspicious_share": "f8",
    "far": "f8",
    "limit": "f8",  # the evidence, in nats, that an alert needs where samples are independent
    "burstiness": "f8",
    "persistence": "f8",
    "surge_limit": "f8",
    "surge_gain": "f8",
    "surge_loss": "f8",
    "cell_limit": "f8",
    "shift_limit": "f8",
    "least_shift": "f8",
    "shift_run": "f8",
    "share_limit": "f8",
    "remote": "f8",
    "remote_limit": "f8",
    "edge_limit": "f8",
    "open_processes": "i8",
    # What the last signal found.
    "found_component": "i8",
    "found_radius": "f8",
    "found_age": "i8",
    # The most evidence that the dense tests have had, which tells the calibration how bursty a warm-up is.
    "strongest_cell": "f8",
    "strongest_shift": "f8",
}
HEADER = _record(
    **{name: PROGRESS[name].str[1:] for name in PROGRESS.names or ()},
    **_SETTINGS,
    **dict.fromkeys(SIZES, "i8"),
    **{f"{name}_address": "u8" for name in ARRAYS},
)
