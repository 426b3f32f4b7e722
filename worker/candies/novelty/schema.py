"""The names, types and shapes of everything that the kernels know about one system.

The kept fields and arrays are a snapshot's content. They are stored by name, so a field may be added, and
starts as 0, or removed; to rename one or change its meaning needs a migration. The rest is rebuilt from the
model and the parameters.
"""

import numpy as np

from candies.kernels.schema import Declared, Part, Schema
from candies.novelty.records import (
    ACTIVITY,
    CELL,
    CHI_SQUARE,
    COLUMN,
    COMPONENT,
    HABIT,
    NETWORK,
    PROCESS_ROW,
    SENSOR,
    TALLY,
    TRACK,
    VIEW,
    WATCH,
)

WARMING_UP, NORMAL, SUSPICIOUS, NOVEL, HELD = range(5)

# Signals: why a kernel stopped and handed the system back to Python.
STORE_FULL, CLUSTER, SURGE, DENSE, REVIEW, MISFIT, PROCESS, EXCURSION, REFIT = (1 << bit for bit in range(9))
HOST, HOST_REVIEW, SENSORS, PAUSE_ENDED, MUTES = (1 << bit for bit in range(9, 14))

# `postponed`, where it is not 0.
POSTPONED, TAKEN_UP = 1, 2

# What is due for a process when PROCESS is signalled.
CLOSE, RECUR, REFINE, SETTLE = 1, 2, 4, 8

# `stale`, where it is not 0: the mixture no longer fits, and a refit is being prepared or has been asked for.
GATHERING, ASKED = 1, 2

# A counter's rate.
PER_SAMPLE, PER_SECOND = 1, 2

VIEWS = 5
LEVEL, ROUGHNESS, TIME_OF_DAY, NEAREST, WEAR = range(VIEWS)
"""NEAREST's vector is the row itself, so its moments are the rows'."""
SPAN = 12
"""Of the views' exponential means, in samples. A longer one sees smaller changes, and later."""
RATE = 2 / (SPAN + 1)
BLOCKS = 100
"""Block maxima kept."""
PROTOTYPES = 64
DAY_SLOTS = 48

PARTS = 4
RISE, FALL, ROUGH, STILL = range(PARTS)
WHOLE_EXCURSION = -1

# A decision's class, where it is not a process's code: 0 is "normal", and trained classes follow FIRST_CLASS.
NO_CLASS = -(1 << 30)
FIRST_CLASS = 1 << 30

KNOWN_CATEGORIES = 32
CATEGORY_SLOTS = KNOWN_CATEGORIES + 8
LOG_STRANGE = float(np.log(1e-3))
"""A category less likely than this puts a sample outside the component's region."""

REFERENCE = 150
RECENT = 192
CLAIMED = 128
DIGESTS = 128
NO_SAMPLE = -(1 << 31)
"""In `recent_process`, for a place that is empty or fell to a repeat."""
GRID_CELLS = 25
RING_CELLS = 4
SEEN, FIRST_RING = range(2)
CELLS = FIRST_RING + RING_CELLS + 2 * GRID_CELLS
"""Of each component: its count of samples, rings, and grids on two planes."""

PROGRESS = {
    "seq": "i8",
    "collected": "i8",
    "clock": "i8",  # samples that no process claimed
    "horizon": "i8",  # the clock since which all suspicious samples are kept
    "inserted": "i8",
    "kept": "i8",  # suspicious samples in the ring, of which the newest `buffered` are the paper's buffer
    "buffered": "i8",
    "claims": "i8",
    "surge": "f8",
    "surge_size": "i8",
    "review_at": "i8",  # when to look again at an undecided change, or 0
    "undecided_component": "i8",  # the component that it is in
    "buffer_nu": "f8",
    "open_share": "f8",  # of the buffer, that open processes would fill were their samples left in it
    "nu_2snd": "f8",
    "average_novelty": "f8",
    "misfit": "i8",  # 1 while a χ² detector is over its limit (paper profile)
    "score": "f8",
    # Sampling.
    "repeats": "i8",
    "timed": "i8",  # samples with a time
    "latest_time": "f8",
    "last_time": "f8",  # of the last sample, or NaN
    "newest_time": "f8",
    "usual_pause": "f8",  # the longest
    "time": "f8",
    "interval": "f8",
    "cadence": "f8",  # the interval, once it has been steady; else 0
    "alike_intervals": "i8",
    # Views and their history.
    "learned": "i8",
    "in_block": "i8",
    "block_size": "i8",
    "prototypes": "i8",
    "least_gap": "f8",  # between two prototypes
    "day_slot": "i8",
    "in_slot": "i8",
    "excursion_age": "i8",
    "shift_share": "f8",
    "shift_kept": "i8",  # 1 if the settled change comes and goes, and so is known both ways
    "gone_for": "i8",
    # Refits.
    "block_samples": "i8",
    "block_suspicious": "i8",
    "stale": "i8",
    "refits": "i8",
    "waited": "i8",
    "gathered": "i8",
    # Network flows.
    "activity_window": "f8",
    "awaiting_hosts": "i8",  # 1 if the warm-up lasts until the hosts' habits are known
    "by_host": "i8",  # 1 once they are: from then on the mixture opens no process
}
SAMPLING = ("seq", "repeats", "timed", "latest_time", "last_time", "newest_time", "usual_pause")
"""The progress that outlasts a new warm-up."""
FLOW_PROGRESS = ("activity_window", "awaiting_hosts", "by_host")
"""This too outlasts a change of lineage."""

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
    "digest_size",
    "viewed",  # features with views: all or none
    "view_count",
    "refit_size",
    "activity_size",  # 0 unless the samples are network flows
    "counted_features",
    "watching",  # 1 if their hosts are judged
    "tally_size",
    "habit_size",
)

HISTORY: dict[str, Declared] = {
    "tracks": (TRACK, ("viewed",)),
    "view_table": (VIEW, ("view_count",)),
    "view_means": ("<f8", (VIEWS, "viewed")),
    "view_variances": ("<f8", (VIEWS, "viewed")),
    "level_covariance": ("<f8", ("viewed", "viewed")),
    "first_covariance": ("<f8", ("viewed", "viewed")),  # the warm-up's, which fades very slowly
    "block_maxima": ("<f4", ("view_count", BLOCKS)),
    "prototype_rows": ("<f4", ("viewed", PROTOTYPES)),
    "day_profile": ("<f4", (DAY_SLOTS, "viewed")),
    "day_visits": ("u1", (DAY_SLOTS,)),
}
"""What the views have learned. A model holds the warm-up's, to start from."""
KEPT: dict[str, Declared] = HISTORY | {
    "views": ("<f8", (VIEWS, "viewed")),
    "view_sums": ("<f8", (2, VIEWS, "viewed")),
    "level_products": ("<f8", ("viewed", "viewed")),
    "shown": ("<f4", (2, PARTS, "viewed")),
    "refit_rows": ("<f4", ("refit_size", "point_size")),
    "digests": ("<u4", ("digest_size",)),
    "sensors": (SENSOR, ("width",)),
    "store": ("<f8", ("store_size", "width")),
    "store_times": ("<f8", ("store_size",)),
    "offset": ("<f8", ("dimensions",)),  # how far the components have followed independent samples
    "process_table": (PROCESS_ROW, ("processes",)),
    "ring": ("<f4", ("point_size", "ring_size")),
    "ring_clock": ("<i8", ("ring_size",)),
    "buffer_seq": ("<i8", ("buffer_size",)),
    "buffer_origin": ("<i8", ("buffer_size",)),
    "buffer_time": ("<f8", ("buffer_size",)),
    "chi_square": (CHI_SQUARE, ("tested",)),
    "chi_window": ("u1", ("tested", "window")),
    "chi_counts": ("<u2", ("tested", "dense_cells")),
    "chi_history": ("<u4", ("tested", "average_size")),
    "cells": (CELL, ("guarded", CELLS)),
    "axis_moments": ("<f8", ("guarded", 2, "dimensions")),
    "axis_trends": ("<f8", ("guarded", 2, "dimensions")),
    "recent": ("<f4", ("recent_size", "point_size")),
    "recent_origin": ("<i8", ("recent_size",)),
    "recent_time": ("<f8", ("recent_size",)),
    "recent_process": ("<i4", ("recent_size",)),
    "claimed": ("<f4", ("claimed_size", "point_size")),
    "claimed_process": ("<i4", ("claimed_size",)),
}
HOSTS: dict[str, Declared] = {
    "activity": (ACTIVITY, ("activity_size",)),
    "activity_bits": ("<u8", ("activity_size", 2, 4)),  # of distinct peers and ports
    "watch": (WATCH, ("watching",)),
    "networks": (NETWORK, ("watching", 16)),
    "tallies": (TALLY, ("tally_size",)),
    "habits": (HABIT, ("habit_size",)),
}
DERIVED: dict[str, Declared] = {
    "columns": (COLUMN, ("point_size",)),
    "vocabulary": ("f8", ("categorical", KNOWN_CATEGORIES)),
    "component_table": (COMPONENT, ("components",)),
    "whiteners": ("f8", ("dimensions", "stacked")),
    "white_means": ("f8", ("stacked",)),
    "log_categories": ("f4", ("slots", "components")),
    "conclusions": ("f8", ("base", "classes")),
    "edges": ("f8", ("tested", "dense_cells")),
    "surprises": ("f8", ("categorical", CATEGORY_SLOTS)),
    "view_spreads": ("f8", (VIEWS, "viewed")),  # standard deviations
    "view_weights": ("f8", (VIEWS, "viewed")),  # and their reciprocals
    "level_whitener": ("f8", ("viewed", "viewed")),
    "shift_gains": ("f8", ("viewed",)),
    "links": ("u8", ("buffer_size", "link_words")),
    # Scratch space for the current sample.
    "point": ("f8", ("point_size",)),
    "row": ("f8", ("point_size",)),
    "level_residual": ("f8", ("viewed",)),
    "level_white": ("f8", ("viewed",)),
    "level_factor": ("f8", ("viewed", "viewed")),
    "sorted_maxima": ("f4", (BLOCKS,)),
    "prototype_squares": ("f4", (PROTOTYPES,)),
    "part_scores": ("f8", (PARTS, "viewed")),
    "white": ("f8", ("stacked",)),
    "basis": ("f8", ("dimensions", "dimensions")),
    "gaps": ("f4", ("ring_size",)),
    "masks": ("u8", (3, "link_words")),
    "activity_columns": ("i8", ("counted_features",)),
    "touched": ("i8", ("watching", 8)),  # the tallies that the flow has added to
}

_SETTINGS = {
    "calibrated": "b1",
    "follow_drift": "b1",
    "halted": "i8",  # the most lenient `advance.Wait` that holds its rows, or 0
    "collecting": "b1",
    "signal": "i8",
    "postponed": "u1",
    "ignoring": "b1",  # some of its features
    "muted": "b1",
    "mute_since": "f8",  # this field and the next two are those of `mutes.Schedule`
    "mute_until": "f8",
    "mute_awaited": "f8",
    "seed": "u8",
    "model_version": "i8",
    "min_points": "i8",
    "critical": "f8",
    "epsilon_squared": "f8",
    "reach_squared": "f8",
    "suspicious_share": "f8",
    "limit": "f8",  # the evidence, in nats, that an alert needs
    "surge_gain": "f8",
    "surge_loss": "f8",
    "cell_limit": "f8",
    "shift_limit": "f8",
    "remote": "f8",
    "least_limit": "f8",
    "history_factor": "f8",
    "settle_samples": "f8",
    "settle_seconds": "f8",
    "settle_untimed": "f8",
    "can_refit": "b1",
    "refit_pending": "b1",
    "open_processes": "i8",  # that alarm
    "excursions": "i8",
    "shapeless": "b1",  # an excursion that may form a cluster has no components yet
    "wearing": "b1",  # one of them is wear
    "tracked": "i8",  # open processes that their components follow
    "open_hosts": "i8",  # and those that tallies do
    "background": "i8",  # the slot of the Internet's background, or -1
    # What follows from the history.
    "independent": "b1",
    "counting": "b1",  # the samples are independent and the mixture fits, so the counting tests hold
    "shifted": "b1",
    "summarising": "b1",
    # Of the current sample.
    "after_gap": "b1",
    "row_share": "f8",  # of the settled change
    "changed_over": "b1",  # the rows have left it, or come back to it
    "clip_factor": "f8",
    "view_score": "f8",
    "stuck_score": "f8",
    "touched_size": "i8",
    "elapsed": "f8",  # observed seconds that it has added
    # What the last signal found.
    "found_component": "i8",
    "found_radius": "f8",
    "found_age": "i8",
    "found_part": "i8",
    "found_background": "b1",
    "found_pause": "f8",
    "found_usual": "f8",
}

SCHEMA = Schema(
    Part(kept=PROGRESS, derived=_SETTINGS, sizes=SIZES, kept_arrays=KEPT | HOSTS, derived_arrays=DERIVED)
)
header_at = SCHEMA.header_at
