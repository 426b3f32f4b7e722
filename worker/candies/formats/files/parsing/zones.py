"""Time zones as people name them, and local times as seconds since 1970."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from candies.features.columns import Floats

HOURS = {
    "utc": 0, "gmt": 0, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3, "sast": 2,
    "msk": 3, "sgt": 8, "hkt": 8, "awst": 8, "jst": 9, "kst": 9, "acst": 9.5, "aest": 10, "aedt": 11,
    "nzst": 12, "nzdt": 13, "brt": -3, "edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7,
    "pst": -8, "hst": -10,
}  # fmt: skip
"""The abbreviations that have one meaning."""
_WITH_SUMMER = {"cet": "Europe/Berlin", "mez": "Europe/Berlin", "eet": "Europe/Athens"}
"""Above a whole column, these stand for the region's clocks."""
_BOTH_SEASONS = re.compile(r"\b([ecmp])[sd]t/\1[sd]t\b")
_AMERICAN = {"e": "New_York", "c": "Chicago", "m": "Denver", "p": "Los_Angeles"}
_OFFSET = re.compile(
    r"(?:(?:utc|gmt) ?|(?<![\w:])(?=.\d\d:\d\d))([+−-]) ?(1[0-4]|0?\d)(?::?([0-5]\d))?(?!\d)"
)
UNSIGNED = re.compile(r"(utc|gmt)[ _]?\d+")
_REGION = re.compile(
    r"(?:africa|america|antarctica|asia|atlantic|australia|europe|indian|pacific|us)/[\w/-]+"
)
_QUARTER = 900
"""Seconds. Clocks change only at whole quarters of an hour."""
_LATEST = 2e11


def zone_in(text: str) -> tzinfo | None:
    """The zone that a column's name or a setting mentions."""
    text = text.lower()
    if (region := _REGION.search(text)) and region[0] in _regions():
        return ZoneInfo(_regions()[region[0]])
    if offset := _OFFSET.search(text):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(size if offset[1] == "+" else -size)
    if UNSIGNED.search(text):
        return None
    if both := _BOTH_SEASONS.search(text):
        return ZoneInfo("America/" + _AMERICAN[both[1]])
    word = next((word for word in re.findall(r"[^\W\d_]+\.?", text) if word in HOURS), None)  # Not "est."
    if word in _WITH_SUMMER:
        return ZoneInfo(_WITH_SUMMER[word])
    return timezone(timedelta(hours=HOURS[word])) if word else None


@cache
def _regions() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


class LocalTimes:
    """Reads one column. The hour that autumn repeats is the later one once the times step back in it."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._before, self._inside, self._again = np.nan, False, False

    def to_utc(self, local: Floats) -> Floats:
        quarters, which = np.unique(np.nan_to_num(local) // _QUARTER, return_inverse=True)
        first, second = (
            local - np.array([self._offset(q, fold) for q in quarters])[which] for fold in (0, 1)
        )
        repeated = second > first
        for row in np.flatnonzero(repeated).tolist():
            before = local[row - 1] if row else self._before
            inside = repeated[row - 1] if row else self._inside
            self._again = inside and (self._again or local[row] < before)
            first[row] = second[row] if self._again else first[row]
        self._before, self._inside = local[-1], repeated[-1]
        return np.asarray(first)

    def _offset(self, quarter: float, fold: int) -> float:
        moment = datetime(1970, 1, 1) + timedelta(seconds=min(quarter * _QUARTER, _LATEST))
        return (self._zone.utcoffset(moment.replace(fold=fold)) or timedelta()).total_seconds()
