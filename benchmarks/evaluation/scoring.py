"""Compare what a method said with the truth. Each public function scores one kind of scenario."""

import numpy as np

from benchmarks.evaluation.stream import Stream
from benchmarks.evaluation.trace import Event, Trace

Score = dict[str, float]

HIDDEN_DEADLINE = 2000
"""A hidden process must be reported within this many stream samples."""


def confusion(said: np.ndarray, actual: np.ndarray) -> Score:
    return {
        "tp": int((said & actual).sum()),
        "fp": int((said & ~actual).sum()),
        "fn": int((~said & actual).sum()),
        "tn": int((~said & ~actual).sum()),
    }


def f1(counts: Score) -> float:
    return 2 * counts["tp"] / max(2 * counts["tp"] + counts["fp"] + counts["fn"], 1)


def source_of(alert: Event, stream: Stream, trace: Trace) -> int:
    """The true process behind an alert's process, or 0 if its samples are mostly healthy.

    A process that was given no rows is judged by the alert's evidence.
    """
    truth = stream.truth[trace.members.get(alert.process) or [*alert.evidence, alert.seq]]
    return 0 if np.mean(truth == 0) > 0.5 else int(np.bincount(truth[truth > 0]).argmax())


def delay(stream: Stream, trace: Trace) -> int:
    """New rows up to the first `opened` alert after the onset. With no alert, all of them."""
    after = [alert.seq for alert in trace.of("opened") if alert.seq >= stream.scored.start]
    return int(np.count_nonzero(stream.truth[: min(after, default=len(stream.truth)) + 1]))


def alerts(trace: Trace) -> Score:
    return {"opened": len(trace.of("opened")), "recurred": len(trace.of("recurred"))}


def new_class(stream: Stream, trace: Trace) -> Score:
    """A KDD attack or a withheld class: `novel` should mean a row of it."""
    counts = confusion(trace.novel[stream.scored], stream.truth[stream.scored] > 0)
    real = [alert.event for alert in trace.of("opened", "recurred") if source_of(alert, stream, trace)]
    return {
        "accuracy": (counts["tp"] + counts["tn"]) / sum(counts.values()),
        "f1": f1(counts),
        "fp": counts["fp"],
        "fn": counts["fn"],
        "delay": delay(stream, trace),
        "false_processes": len(trace.of("opened")) - real.count("opened"),
        "real_opened": real.count("opened"),
        "real_recurred": real.count("recurred"),
        **alerts(trace),
        "adaptations": trace.adaptations,
        "inserted": trace.inserted,
    }


def healthy(stream: Stream, trace: Trace) -> Score:
    """Nothing new happens, so every alert is false."""
    return {
        "samples": len(stream.rows) - stream.warmup,
        **alerts(trace),
        "dense": sum(alert.region == "high_density" for alert in trace.of("opened")),
        "in_alarm": float(trace.alarm[stream.scored].mean()),
        "adaptations": trace.adaptations,
    }


def fault(stream: Stream, trace: Trace) -> Score:
    """A machine's fault: `alarm` should be on while it lasts."""
    counts = confusion(trace.alarm[stream.scored], stream.truth[stream.scored] > 0)
    return {
        **counts,
        "detection": counts["tp"] / max(counts["tp"] + counts["fn"], 1),
        "false_alarms": counts["fp"] / max(counts["fp"] + counts["tn"], 1),
        **alerts(trace),
    }


def hidden(stream: Stream, trace: Trace) -> Score:
    """Found: an alert in time. Learned: it is in the model, which gives it most of its last rows.

    `f1` is that of the last 1,000 rows. Where the process overlaps its host, no classifier reaches 1.
    """
    onset = stream.scored.start
    opened = [alert for alert in trace.of("opened") if alert.seq >= onset]
    found = bool(opened) and opened[0].seq < onset + HIDDEN_DEADLINE
    counts = confusion(trace.novel[-1000:], stream.truth[-1000:] > 0)
    in_model = any(alert.process in trace.learned for alert in opened)
    return {
        "found": int(found),
        "delay": delay(stream, trace),
        "learned": int(found and in_model and counts["tp"] > counts["fn"]),
        "f1": f1(counts),
        "early": len(trace.of("opened")) - len(opened),
        **alerts(trace),
    }


def life(stream: Stream, trace: Trace) -> Score:
    """Each true process should open one alert of its own, and nothing else should."""
    opened = trace.of("opened")
    sources = [source_of(alert, stream, trace) for alert in opened]
    expected = list(range(1, stream.truth.max() + 1))
    return {
        "processes": len(expected),
        "reported": len(set(sources) - {0}),
        "false_processes": sources.count(0),
        **alerts(trace),
        "closed": len(trace.of("closed")),
        "exact": int(sorted(sources) == expected),
        "drift": trace.drift,
    }
