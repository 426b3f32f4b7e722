"""How a process becomes usual: a lasting change settles, and one that comes every day is a routine."""

import math

import numpy as np

from candies.mixture.gaussian import Array
from candies.moments import DAY
from candies.novelty.baseline.refit import begin_gathering
from candies.novelty.baseline.shift import settled_level
from candies.novelty.baseline.spreads import refresh
from candies.novelty.baseline.views import stuck_score, summarise
from candies.novelty.baseline.warmup import restart_views, view_rows
from candies.novelty.detector import Detector
from candies.novelty.processes.catalog import Entry
from candies.novelty.schema import LEVEL, TIME_OF_DAY, WEAR

_NEXT_DAY, _ROUTINE, _LAPSED = 1.5 * DAY, 2.5 * DAY, 8 * DAY
"""A process that has come on three days in a row is silent from the fourth, until it is away a week."""
_SHIFTED = 3.0
"""In standard deviations of the level. A nearer feature may just be somewhere in its usual round."""
_HISTORY_WEIGHT = 4
"""What was usual before counts this many times as much as the settled change's own samples."""


def note_onset(entry: Entry, time: float) -> None:
    """Keep count of the days in a row on which the process has begun."""
    if math.isnan(time):
        return
    away = math.inf if entry.last_onset is None else abs(time - entry.last_onset)
    if away > (_LAPSED if entry.routine else _NEXT_DAY):
        entry.daily_since = time
    entry.last_onset, entry.routine = time, time - entry.daily_since >= _ROUTINE


def settle(detector: Detector, entry: Entry, points: Array) -> None:
    """Make the process's latest `points` usual.

    Its change of level is taken out of all rows from now on, so the baseline is as sharp as before, and is
    whole again if the system goes back. Whatever else is new about the points is learned.
    """
    state, baseline = detector.state, detector.baseline
    points[:, : baseline.scaler.dimensions] += state["offset"]
    rows, table = view_rows(points, baseline.scaler, baseline.category_prior), state["view_table"]
    entry.settlements += 1
    _take_shift(detector, entry, rows)
    _learn(detector, rows)
    state["view_means"][WEAR], table["blocks"][WEAR] = state["view_means"][LEVEL], 0
    if entry.known.symptom == "calendar":
        state["day_visits"] = table["blocks"][TIME_OF_DAY] = 0
    for track in state["tracks"]:
        if stuck_score(track) > 1:
            track["run"] = np.iinfo(np.int64).min // 2  # Until it moves again.
    begin_gathering(state.head)
    refresh(state.head)
    restart_views(state)


def _take_shift(detector: Detector, entry: Entry, rows: Array) -> None:
    state, tracks = detector.state, detector.state["tracks"]
    earlier = settled_level(state)
    usual = state["view_means"][LEVEL] + earlier
    shift = np.nanmedian(np.where(np.isnan(rows).all(axis=0), 0, rows - usual), axis=0)
    shift[np.abs(shift) * state["view_weights"][LEVEL] < _SHIFTED] = 0
    if shift.any():
        tracks["settled"], tracks["shift"] = earlier, shift
        state.set(shift_share=1, gone_for=0, shift_kept=entry.settlements > 1 or entry.silent)
        detector.catalog.shifted_by = entry.known.code
        refresh(state.head)


def _learn(detector: Detector, rows: Array) -> None:
    """The rows are past ones, so they leave the account of time and of runs as it is."""
    state, table, tracks = detector.state, detector.state["view_table"], detector.state["tracks"]
    timing = ("time", "interval", "alike_intervals", "shift_share")
    kept, runs, counts = state.get(timing), tracks.copy(), table["count"].copy()
    table["count"] = np.minimum(counts, _HISTORY_WEIGHT * len(rows))
    restart_views(state)
    summarise(state.head, rows, np.full(len(rows), np.nan))
    table["count"] = np.maximum(table["count"], counts)
    for name in ("value", "run", "longest_run"):
        tracks[name] = runs[name]
    state.set(**dict(zip(timing, kept, strict=True)))
