"""From the scores of an experiment's runs to its figures, and the Must of those that have one."""

from collections.abc import Iterator
from math import inf
from statistics import fmean, median

from benchmarks.evaluation.scoring import f1
from benchmarks.figures import Figure
from candies.novelty.parameters import Parameters

Runs = list[dict]
"""For each run, its score and its case's `group`."""

PERCENT, COUNT, TENTHS = "{:.1%}", "{:.0f}", "{:.1f}"


def mean(runs: Runs, key: str) -> float:
    return fmean(run[key] for run in runs)


def total(runs: Runs, key: str) -> float:
    return sum(run[key] for run in runs)


def groups(runs: Runs) -> dict[str, Runs]:
    grouped: dict[str, Runs] = {}
    for run in runs:
        grouped.setdefault(run["group"], []).append(run)
    return grouped


def _alerts(name: str, opened: float, recurred: float, style: str, must=None) -> Figure:
    detail = f"{style.format(opened)} opened, {style.format(recurred)} recurred"
    return Figure(name, opened + recurred, style, must, detail=detail)


def kdd(runs: Runs) -> Iterator[Figure]:
    yield Figure("KDD: accuracy", mean(runs, "accuracy"), "{:.2%}")
    yield Figure("KDD: F1", mean(runs, "f1"), "{:.3f}", 0.95, None, True)
    yield Figure("KDD: attack rows before the alert", mean(runs, "delay"), TENTHS)
    yield Figure("KDD: false processes a run", mean(runs, "false_processes"))
    opened, recurred = mean(runs, "real_opened"), mean(runs, "real_recurred")
    yield _alerts("KDD: alerts per attack", opened, recurred, "{:.2f}", 2)


def stationary(runs: Runs) -> Iterator[Figure]:
    for tails, some in groups(runs).items():
        millions = total(some, "samples") / 1e6
        opened, recurred = total(some, "opened") / millions, total(some, "recurred") / millions
        yield _alerts(f"Stationary, {tails}: alerts per million samples", opened, recurred, "{:.2f}", 2)
    default = Parameters().false_alert_interval
    if total(runs, "samples") >= default:
        yield from dial([run | {"group": str(default)} for run in runs])


def dial(runs: Runs) -> Iterator[Figure]:
    """The factor between the alerts and those that `false_alert_interval` promises, either way."""
    for interval, some in groups(runs).items():
        promised = total(some, "samples") / float(interval)
        seen = total(some, "opened") + total(some, "recurred")
        factor = max(seen / promised, promised / seen) if seen else inf
        detail = f"{seen} alerts for {promised:.0f} promised"
        yield Figure(f"Dial at {float(interval):,.0f}: off by", factor, "{:.1f}×", detail=detail)


def hidden(runs: Runs) -> Iterator[Figure]:
    yield Figure("Hidden process: found", mean(runs, "found"), PERCENT, 0.9, None, True)
    delay = median(run["delay"] for run in runs)
    yield Figure("Hidden process: median of its samples before the alert", delay, COUNT)
    yield Figure("Hidden process: found and then learned", mean(runs, "learned"), PERCENT)


def skab(runs: Runs) -> Iterator[Figure]:
    counts = {key: total(runs, key) for key in ("tp", "fp", "fn", "tn")}
    yield Figure("SKAB: F1", f1(counts), "{:.3f}", 0.78, None, True)
    yield Figure("SKAB: false-alarm rate", counts["fp"] / (counts["fp"] + counts["tn"]), PERCENT)


def skab_healthy(runs: Runs) -> Iterator[Figure]:
    (run,) = runs
    yield _alerts("SKAB healthy run: alerts", run["opened"], run["recurred"], COUNT)
    yield Figure("SKAB healthy run: rows in alarm", run["in_alarm"], PERCENT)


def kdd_healthy(runs: Runs) -> Iterator[Figure]:
    for run in runs:
        name = f"Healthy KDD in order, {run['group']}: alerts"
        yield _alerts(name, run["opened"], run["recurred"], COUNT)


def tennessee_eastman(runs: Runs) -> Iterator[Figure]:
    grouped = groups(runs)
    if faults := grouped.get("fault"):
        yield Figure("Tennessee Eastman: mean detection", mean(faults, "detection"), PERCENT)
    for group, where in (("healthy", "healthy test run"), ("fault", "before the faults")):
        if group in grouped:
            rate = mean(grouped[group], "false_alarms")
            yield Figure(f"Tennessee Eastman: false alarms, {where}", rate, PERCENT)


def plant_never_settling(runs: Runs) -> Iterator[Figure]:
    for figure in tennessee_eastman(runs):
        yield figure._replace(name=figure.name.replace(":", ", never settling:"))


def shuttle(runs: Runs) -> Iterator[Figure]:
    for group, some in groups(runs).items():
        yield Figure(f"Shuttle, {group} withheld: F1", mean(some, "f1"), "{:.3f}")
        opened, recurred = mean(some, "opened"), mean(some, "recurred")
        yield _alerts(f"Shuttle, {group} withheld: alerts", opened, recurred, TENTHS)


def life(runs: Runs) -> Iterator[Figure]:
    for group, some in groups(runs).items():
        detail = (
            f"{total(some, 'reported')} of {total(some, 'processes')} reported, "
            f"{total(some, 'false_processes')} false, {total(some, 'recurred')} recurred"
        )
        name = f"{group}: runs with one alert per process"
        yield Figure(name, mean(some, "exact"), "{:.0%}", detail=detail, row=group)
