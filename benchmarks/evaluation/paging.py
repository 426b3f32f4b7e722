"""Long streams in recorded order, scored by their pages: the `opened` and `recurred` alerts."""

from collections.abc import Iterator
from statistics import median

import numpy as np

from benchmarks.evaluation.scoring import Score, alerts
from benchmarks.evaluation.stream import Stream
from benchmarks.evaluation.summaries import COUNT, PERCENT, TENTHS, Runs, groups, mean, total
from benchmarks.evaluation.trace import Trace
from benchmarks.figures import Figure

HOUR, WEEK = 3600, 7 * 86_400
FEWEST_EXTRA_ROWS = 6
FALSE_PAGE = 0.11
"""NAB's standard profile: its cost, where a missed window costs 1."""
LAST_CYCLES = 125


def pages(trace: Trace) -> np.ndarray:
    return np.array([event.seq for event in trace.of("opened", "recurred")], int)


def faults(stream: Stream, trace: Trace) -> Score:
    """A fault's window lasts an hour longer than the fault. An alarm that was already on is no page."""
    edges = np.flatnonzero(np.diff(stream.truth > 0, prepend=False, append=False)).reshape(-1, 2)
    paged, inside, found = pages(trace), np.zeros(len(stream.truth), bool), []
    for first, end in edges[edges[:, 1] > stream.scored.start]:
        end = max(
            end + FEWEST_EXTRA_ROWS, np.searchsorted(stream.times, stream.times[end - 1] + HOUR, "right")
        )
        inside[first:end] = True
        found.append(((first <= paged) & (paged < end)).any())
    healthy = ~inside[stream.scored]
    return {
        "faults": len(found),
        "paged": int(sum(found)),
        "pages": len(paged),
        "right": int(inside[paged].sum()),
        "healthy": int(healthy.sum()),
        "alarmed": int(trace.alarm[stream.scored][healthy].sum()),
        "weeks": float(np.ptp(stream.times[stream.scored]) / WEEK),
        **alerts(trace),
        "adaptations": trace.adaptations,
    }


def recall(runs: Runs) -> float:
    return total(runs, "paged") / max(total(runs, "faults"), 1)


def precision(runs: Runs) -> float:
    """Of the pages on streams that have labels."""
    labelled = [run for run in runs if run["faults"]]
    return total(labelled, "right") / max(total(labelled, "pages"), 1)


def in_alarm(runs: Runs) -> float:
    return total(runs, "alarmed") / total(runs, "healthy")


def long_figures(runs: Runs) -> Iterator[Figure]:
    sources = groups(runs)
    if total(runs, "faults"):
        detail = f"{total(runs, 'paged')} of {total(runs, 'faults')}"
        yield Figure("Long streams: faults paged", recall(runs), PERCENT, 0.45, 0.65, True, detail)
        yield Figure("Long streams: precision of the pages", precision(runs), "{:.2f}", 0.33, 0.5, True)
    worst = max(sources, key=lambda source: in_alarm(sources[source]))
    name = "Long streams: healthy rows in alarm, worst source"
    yield Figure(name, in_alarm(sources[worst]), PERCENT, 0.05, 0.01, detail=worst)
    if hourly := sources.get("etth1"):
        yield Figure(
            "Pages a week on etth1", total(hourly, "pages") / total(hourly, "weeks"), must=0.3, aim=0.1
        )


def nab(stream: Stream, trace: Trace) -> Score:
    """A window's first page earns more the earlier it is. One outside costs less just after a window."""
    paged, earned = pages(trace), 0.0
    windows = [
        np.flatnonzero(stream.truth == number) for number in np.unique(stream.truth[stream.scored]) if number
    ]
    for rows in windows:
        hits = np.intersect1d(paged, rows)
        earned += _sigmoid((hits[0] - rows[-1] - 1) / len(rows)) / _sigmoid(-1) if len(hits) else -1
    outside = paged[stream.truth[paged] == 0]
    for page in outside:
        before = [rows for rows in windows if rows[-1] < page]
        earned += FALSE_PAGE * (_sigmoid((page - before[-1][-1]) / (len(before[-1]) - 1)) if before else -1)
    return {"windows": len(windows), "earned": float(earned), "outside": len(outside), **alerts(trace)}


def _sigmoid(position: float) -> float:
    return -np.tanh(2.5 * position)  # NAB's 2 / (1 + exp(5y)) − 1.


def nab_score(runs: Runs) -> float:
    """0 with no pages, and 100 for a page at the start of every window."""
    return 50 * (total(runs, "earned") / max(total(runs, "windows"), 1) + 1)


def nab_figures(runs: Runs) -> Iterator[Figure]:
    detail = f"{total(runs, 'outside')} pages outside the windows"
    yield Figure("NAB, standard profile", nab_score(runs), TENTHS, 58, 75, True, detail)


def wear(stream: Stream, trace: Trace) -> Score:
    """An engine fails at its last row. A page long before that is no warning."""
    ahead = len(stream.rows) - 1 - pages(trace)
    in_time = ahead[ahead < LAST_CYCLES]
    return {
        "warned": int(len(in_time) > 0),
        "ahead": int(in_time.max(initial=0)),
        "early": len(ahead) - len(in_time),
    }


def wear_figures(runs: Runs) -> Iterator[Figure]:
    detail = f"{total(runs, 'early')} earlier pages"
    yield Figure("C-MAPSS: engines warned", mean(runs, "warned"), "{:.0%}", 0.8, 0.95, True, detail)
    ahead = median([run["ahead"] for run in runs if run["warned"]] or [0])
    yield Figure("C-MAPSS: median cycles ahead", ahead, COUNT, 60, 80, True)
