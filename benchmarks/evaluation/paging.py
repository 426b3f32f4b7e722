"""Long streams in recorded order, scored by their pages: the `opened` and `recurred` alerts."""

from collections.abc import Iterator
from statistics import fmean, median

import numpy as np

from benchmarks.evaluation.scoring import Score, alerts
from benchmarks.evaluation.stream import Stream
from benchmarks.evaluation.summaries import COUNT, PERCENT, TENTHS, Runs, groups, mean, total
from benchmarks.evaluation.trace import Trace
from benchmarks.figures import Figure
from candies.novelty.advance import STATUSES

HOUR, WEEK = 3600, 7 * 86_400
FEWEST_EXTRA_ROWS = 6
FALSE_PAGE = 0.11
"""NAB's standard profile: its cost, where a missed window costs 1."""
LAST_CYCLES = 125
MEASURES = {"nu_2snd": "ν_2snd", "average_novelty": "Average novelty"}


def pages(trace: Trace) -> np.ndarray:
    return np.array([event.seq for event in trace.of("opened", "recurred")], int)


def windows(stream: Stream) -> np.ndarray:
    """Each fault's first row, and the end of its grace: an hour's rows after it, and at least six."""
    edges = np.flatnonzero(np.diff(stream.truth > 0, prepend=False, append=False)).reshape(-1, 2)
    in_an_hour = 0 if stream.times is None else round(HOUR / np.median(np.diff(stream.times)))
    return edges + np.array([0, max(FEWEST_EXTRA_ROWS, in_an_hour)])


def in_windows(stream: Stream) -> np.ndarray:
    inside = np.zeros(len(stream.truth), bool)
    for first, end in windows(stream):
        inside[first:end] = True
    return inside


def faults(stream: Stream, trace: Trace) -> Score:
    """Of the scored rows only. An alarm that was already on is no page."""
    since, paged, inside = stream.scored.start, pages(trace), in_windows(stream)
    paged, scored = paged[paged >= since], np.arange(len(inside)) >= since
    faulty, healthy = scored & (stream.truth > 0), scored & ~inside
    ends = np.flatnonzero(np.diff(stream.truth > 0, append=False) & (stream.truth > 0))
    found = [((first <= paged) & (paged < end)).any() for first, end in windows(stream)[ends >= since]]
    return {
        "faults": len(found),
        "paged": int(sum(found)),
        "pages": len(paged),
        "right": int(inside[paged].sum()),
        "healthy": int(healthy.sum()),
        "alarmed": int(trace.alarm[healthy].sum()),
        "weeks": float(np.ptp(stream.times[stream.scored]) / WEEK),
        **({} if trace.decisions is None else _measures(trace.decisions[healthy], trace.decisions[faulty])),
    }


def _measures(healthy: np.ndarray, faulty: np.ndarray) -> Score:
    """Sums, so that a source's streams can be pooled."""
    return {
        "faulty": len(faulty),
        "suspicious": int((healthy["status"] == STATUSES.index("suspicious")).sum()),
        **{f"healthy_{name}": float(healthy[name].sum()) for name in MEASURES},
        **{f"faulty_{name}": float(faulty[name].sum()) for name in MEASURES},
    }


def labelled(runs: Runs) -> dict[str, Runs]:
    """The sources that have labels, each with all its streams, even those with no fault."""
    return {source: some for source, some in groups(runs).items() if total(some, "faults")}


def recall(runs: Runs) -> float:
    return total(runs, "paged") / max(total(runs, "faults"), 1)


def precision(runs: Runs) -> float:
    runs = [run for some in labelled(runs).values() for run in some]
    return total(runs, "right") / max(total(runs, "pages"), 1)


def mean_f1(runs: Runs) -> float:
    """Each source counts the same, however many faults it has."""
    shares = [(recall(some), precision(some)) for some in labelled(runs).values()]
    return fmean(2 * found * right / (found + right) if found else 0.0 for found, right in shares)


def of_healthy(runs: Runs, key: str) -> float:
    return total(runs, key) / total(runs, "healthy")


def _worst_source(name: str, runs: Runs, key: str, must: float, aim: float | None = None) -> Figure:
    shares = {source: of_healthy(some, key) for source, some in groups(runs).items()}
    worst = max(shares, key=shares.__getitem__)
    return Figure(f"Long streams: {name}, worst source", shares[worst], PERCENT, must, aim, detail=worst)


def long_figures(runs: Runs) -> Iterator[Figure]:
    if sources := labelled(runs):
        detail = f"{len(sources)} sources"
        yield Figure("Long streams: mean F1", mean_f1(runs), "{:.3f}", 0.53, 0.65, True, detail)
        detail = f"{total(runs, 'paged')} of {total(runs, 'faults')}"
        yield Figure("Long streams: faults paged", recall(runs), PERCENT, 0.6, 0.75, True, detail)
        yield Figure("Long streams: precision of the pages", precision(runs))
    yield _worst_source("healthy rows in alarm", runs, "alarmed", 0.05, 0.01)
    if hourly := groups(runs).get("etth1"):
        yield Figure("Pages a week on etth1", total(hourly, "pages") / total(hourly, "weeks"))


def measure_figures(runs: Runs) -> Iterator[Figure]:
    yield _worst_source("healthy rows that are suspicious", runs, "suspicious", 0.1)
    for source, some in groups(runs).items():
        cells = {"Healthy rows `suspicious`": (of_healthy(some, "suspicious"), PERCENT)}
        for key, name in MEASURES.items():
            cells[f"{name}, healthy"] = of_healthy(some, f"healthy_{key}"), "{:.3f}"
            if rows := total(some, "faulty"):
                cells[f"{name}, in faults"] = total(some, f"faulty_{key}") / rows, "{:.3f}"
        for column, (value, style) in cells.items():
            yield Figure(f"{source}: {column}", value, style).at(column, source)


def nab(stream: Stream, trace: Trace) -> Score:
    """A window's first page earns more the earlier it is. One outside costs less just after a window."""
    paged, earned = pages(trace), 0.0
    spans = [
        np.flatnonzero(stream.truth == number) for number in np.unique(stream.truth[stream.scored]) if number
    ]
    for rows in spans:
        hits = np.intersect1d(paged, rows)
        earned += _sigmoid((hits[0] - rows[-1] - 1) / len(rows)) / _sigmoid(-1) if len(hits) else -1
    outside = paged[stream.truth[paged] == 0]
    for page in outside:
        before = [rows for rows in spans if rows[-1] < page]
        earned += FALSE_PAGE * (_sigmoid((page - before[-1][-1]) / (len(before[-1]) - 1)) if before else -1)
    return {"windows": len(spans), "earned": float(earned), "outside": len(outside), **alerts(trace)}


def _sigmoid(position: float) -> float:
    return -np.tanh(2.5 * position)  # NAB's 2 / (1 + exp(5y)) − 1.


def nab_score(runs: Runs) -> float:
    """0 with no pages, and 100 for a page at the start of every window."""
    return 50 * (total(runs, "earned") / max(total(runs, "windows"), 1) + 1)


def nab_figures(runs: Runs) -> Iterator[Figure]:
    detail = f"{total(runs, 'outside')} pages outside the windows"
    yield Figure("NAB, standard profile", nab_score(runs), TENTHS, 55, None, True, detail)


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
    yield Figure("C-MAPSS: engines warned", mean(runs, "warned"), "{:.0%}", 0.85, None, True, detail)
    ahead = median([run["ahead"] for run in runs if run["warned"]] or [0])
    yield Figure("C-MAPSS: median cycles ahead", ahead, COUNT)
