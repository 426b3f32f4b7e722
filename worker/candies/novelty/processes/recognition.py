"""Is an excursion a known process that has come back?

It is compared by how its features depart from the usual, not by their values: a fault looks the same in
summer and in winter, on a baseline that has moved in between.
"""

import math

from candies.novelty.baseline.shift import last_shift_in_force
from candies.novelty.detector import Detector
from candies.novelty.events import Difference, Symptom
from candies.novelty.processes.catalog import Entry
from candies.novelty.processes.explain import MOST_FEATURES
from candies.novelty.processes.symptoms import Onset

_OTHER_SIZE = 2.5
"""A departure this many times as large, or as small, is another process."""
_LEAST_EFFECT = 0.3
"""Of the largest now: each of the known process's features must stand out by this much."""
_PAUSE = 60
"""In samples since it closed."""
_OWN_KIND: tuple[Symptom, ...] = ("stuck", "noise", "calendar")
"""The other symptoms are all changes of level, and which is seen first is chance."""


def recognise(detector: Detector, onset: Onset) -> int | None:
    """The slot of the closed process that it is most like. An operator's word outweighs a closer likeness."""
    catalog, state = detector.catalog, detector.state
    in_force = catalog.shifted_by if last_shift_in_force(state) else 0
    candidates = [
        (entry.known.verdict != "malicious", entry.known.label is None, not entry.silent, distance, slot)
        for slot, (entry, row) in enumerate(zip(catalog.entries, state["process_table"], strict=True))
        if not row["open"]
        and entry.known.code != in_force
        and (distance := _distance(entry, onset, detector.seq - entry.closed_seq)) < math.log(_OTHER_SIZE)
    ]
    return min(candidates)[-1] if candidates else None


def _distance(entry: Entry, onset: Onset, away: int) -> float:
    """The logarithm of the ratio of their sizes; infinite if they differ in kind, features or direction."""
    known, places = entry.known, {one.name: d for d, one in enumerate(onset.differences)}
    if known.symptom != onset.symptom and (known.symptom in _OWN_KIND or onset.symptom in _OWN_KIND):
        return math.inf
    features = known.features
    if away < _PAUSE:  # It has only paused, if what stands out most is still the same.
        features = [one for one in features if one.name == onset.differences[onset.feature].name] or features
    # A short list is all that stood out then, so it must hold what stands out most now.
    names = [feature.name for feature in features]
    if len(names) < MOST_FEATURES and onset.differences[onset.feature].name not in names:
        return math.inf
    if any(
        name not in places or onset.effects[places[name]] < _LEAST_EFFECT * onset.effects.max()
        for name in names
    ):
        return math.inf
    if onset.symptom == "stuck":
        return 0.0
    ratios = [_log_ratio(onset.differences[places[before.name]], before) for before in features]
    return sum(map(abs, ratios)) / len(ratios)


def _log_ratio(now: Difference, before: Difference) -> float:
    if isinstance(now.observed, str) or isinstance(before.observed, str):
        return 0.0 if now.observed == before.observed else math.inf
    gap, known = (float(one.observed) - float(one.expected) for one in (now, before))
    return (
        math.log(abs(gap)) - math.log(abs(known)) if gap and known and (gap > 0) == (known > 0) else math.inf
    )
