"""What learning brings: fewer false pages after verdicts, and known faults that return under their names."""

from collections.abc import Iterator

from benchmarks.evaluation import paging
from benchmarks.evaluation.scoring import Score, alerts
from benchmarks.evaluation.stream import Stream
from benchmarks.evaluation.summaries import TENTHS, Runs, mean, total
from benchmarks.evaluation.trace import Operator, Trace
from benchmarks.figures import Figure


def truthful_operator(stream: Stream) -> Operator:
    """A page in a fault's window is malicious, any other benign, and one on unlabelled rows unanswered."""
    inside = paging.in_windows(stream)
    return lambda row: None if row < stream.scored.start else "malicious" if inside[row] else "benign"


def verdict_figures(runs: Runs) -> Iterator[Figure]:
    """The answered runs against the same streams unanswered, with all sources pooled."""
    before, after = ([run for run in runs if run["answered"] == answered] for answered in (False, True))
    was, now = (total(some, "pages") - total(some, "right") for some in (before, after))
    change = (now - was) / max(was, 1)
    yield Figure("With verdicts: false pages", change, "{:+.0%}", -0.45, -0.8, detail=f"{was} to {now}")
    was, now = paging.recall(before), paging.recall(after)
    detail = f"{was:.1%} to {now:.1%}"
    yield Figure("With verdicts: points of recall lost", 100 * (was - now), TENTHS, 10, 3, detail=detail)
    if paging.labelled(after):
        detail = f"{paging.mean_f1(before):.3f} without"
        yield Figure("With verdicts: mean F1", paging.mean_f1(after), "{:.3f}", detail=detail)


def recognition(stream: Stream, trace: Trace) -> Score:
    """Each run of a fault is judged by its first page. A process is the fault's in which it first paged."""
    pages, owners = trace.of("opened", "recurred"), {}
    earlier: dict[int, set[str]] = {}
    score = {"paged": 0, "recognised": 0, "confused": 0}
    for first, end in paging.windows(stream):
        fault, named = int(stream.truth[first]), [page.process for page in pages if first <= page.seq < end]
        for process in named:
            owners.setdefault(process, fault)
        if named:
            score["paged"] += 1
            score["recognised"] += named[0] in earlier.get(fault, ())
            score["confused"] += owners[named[0]] != fault
        earlier[fault] = set(named)
    return {"faults": len(earlier), "runs": len(paging.windows(stream)), **score, **alerts(trace)}


def recognition_figures(runs: Runs) -> Iterator[Figure]:
    faults, played = (f"of {mean(runs, key):.0f}" for key in ("faults", "runs"))
    yield Figure("Returning faults: recognised", mean(runs, "recognised"), TENTHS, 8, 14, True, faults)
    yield Figure(
        "Returning faults: runs taken for another", mean(runs, "confused"), TENTHS, 2, 1, detail=played
    )
    yield Figure("Returning faults: runs paged", mean(runs, "paged"), TENTHS, detail=played)
