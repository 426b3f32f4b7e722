"""The horizontal axis of a chart: by time where the times allow it, and otherwise by sample."""

import math
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from candies.features.columns import Floats
from candies.moments import DAY, HOUR, is_date
from candies.report import words
from candies.report.charts.axes import Axis, mark_label, round_values
from candies.report.recorded.episodes import Episode, Moment

WIDTH = 1000
"""Of a plot, in its own units. The browser stretches it to the room that there is."""
_STEPS = (
    *(1, 2, 5, 10, 15, 30),
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 30)),
    *(HOUR * hours for hours in (1, 2, 3, 6, 12)),
    *(DAY * days for days in (1, 2, 4, 7, 14)),
)


class XAxis:
    """`places` are where the given samples fall."""

    def __init__(self, seqs: Floats, times: Floats, widest_gap: float = 0.5) -> None:
        clock = _clock(seqs, times, widest_gap)
        self.timed = clock is not None
        positions = seqs if clock is None else clock
        low, high = float(positions[0]), float(positions[-1])
        self._axis = Axis(low, high if high > low else low + 1, 0, WIDTH)
        self._dated = self.timed and is_date(low) and is_date(high)
        self._seqs, self.places = seqs, self._axis(positions)

    @property
    def unit(self) -> str:
        return "UTC" if self._dated else "seconds" if self.timed else "sample"

    def at(self, moment: Moment) -> float:
        if self.timed and math.isfinite(moment.time):
            return self._axis.at(moment.time)
        return float(np.interp(moment.seq, self._seqs, self.places))

    def end_of(self, episode: Episode) -> float:
        return self.at(episode.end) if episode.end else WIDTH

    def reaches(self, moment: Moment) -> bool:
        if self.timed and math.isfinite(moment.time):
            return moment.time <= self._axis.high
        return bool(moment.seq <= self._seqs[-1])

    def marks(self, most: int) -> list[tuple[float, str]]:
        low, high = self._axis.low, self._axis.high
        if self._dated:
            marks = list(_dates(low, high, most))
        else:
            most = most if self.timed else min(most, int(high - low) + 1)
            marks = [(value, mark_label(value)) for value in round_values(low, high, most)]
        return [(self._axis.at(value), label) for value, label in marks]


def _clock(seqs: Floats, times: Floats, widest_gap: float) -> Floats | None:
    """Times that never fall. None if many run backwards, or one gap would take up most of the chart."""
    known = np.isfinite(times)
    if known.mean() < 0.5:
        return None
    times = np.interp(seqs, seqs[known], times[known])
    clock: Floats = np.maximum.accumulate(times)
    span = clock[-1] - clock[0]
    if span <= 0 or np.diff(clock).max() > widest_gap * span or (clock - times > 0.05 * span).mean() > 0.1:
        return None
    return clock


def _dates(low: float, high: float, most: int) -> Iterator[tuple[float, str]]:
    step = next((step for step in _STEPS if (high - low) / step <= most), None)
    if step is None:
        yield from _months(words.date(low), words.date(high), most)
        return
    for count in range(math.ceil(low / step), math.floor(high / step) + 1):
        date = words.date(seconds := count * step)
        clock = f"{date:%H:%M:%S}" if step < 60 else f"{date:%H:%M}"
        yield seconds, clock if seconds % DAY else f"{date:%b} {date.day}"


def _months(first: datetime, last: datetime, most: int) -> Iterator[tuple[float, str]]:
    start, end = first.year * 12 + first.month, last.year * 12 + last.month
    step = next((n for n in (1, 2, 3, 6) if end - start <= n * most), 12 * ((end - start) // 12 // most + 1))
    for month in range(math.ceil(start / step) * step, end, step):
        date = datetime(month // 12, month % 12 + 1, 1)
        yield (date - words.date(0)).total_seconds(), f"{date:%b %Y}"
