"""CPU time a sample on Kafka, with the contenders working on the same records.

A backlog appears at once before a running worker, and the clock stops when it has committed it all. Each
system has warmed up for itself. The systems take turns, and are spread evenly over four partitions.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from statistics import median

from benchmarks.figures import Figure
from benchmarks.performance.flows import zeek_flows
from benchmarks.performance.pipeline import Bare, Detector, Pipeline, Quix
from benchmarks.performance.repeats import cost, ratio
from benchmarks.performance.run import RATIO, SECONDS, Run, cpu_seconds
from benchmarks.performance.tables import BARE, COST, QUIX, RESULT
from benchmarks.performance.together import costs_of, on_one_core, on_the_same_records
from benchmarks.performance.workload import Records, Workload

SAMPLES = 200_000
"""In a backlog; half as many with 40 features."""

_QUIX_TARGETS = {6: {"must": 8, "aim": 15}, 40: {"must": 5, "aim": 10}}
_BARE_TARGETS = {"must": 1.6, "aim": 1.15}


def side_by_side(run: Run, make: Callable[[], Records], *contenders: Pipeline) -> list[list[float]]:
    """Each contender's cost in each repeat."""
    return costs_of([on_the_same_records(make(), *contenders) for _ in range(run.repeats)])


def against_bare_figures(
    name: str, bare: Sequence[float], ours: Sequence[float], **targets
) -> Iterator[Figure]:
    yield ratio(f"{name}: cost against the bare loop", ours, bare, **targets).at(BARE, name)
    yield cost(f"{name}: candies detect", ours).at(COST, name)
    yield cost(f"{name}: bare loop", bare)


def against_quix_figures(
    name: str, quix: Sequence[float], ours: Sequence[float], **targets
) -> Iterator[Figure]:
    title = f"{name}: throughput against Quix with River"
    yield ratio(title, quix, ours, higher_is_better=True, **targets).at(QUIX, name)
    yield cost(f"{name}: Quix with River", quix)


def sixteen(run: Run) -> Iterator[Figure]:
    yield from _against_both(run, 6)


def wide(run: Run) -> Iterator[Figure]:
    yield from _against_both(run, 40)


def _against_both(run: Run, width: int) -> Iterator[Figure]:
    workload, name = Workload(16, width), f"16 systems, {width} features"
    samples = run.sized(SAMPLES if width == 6 else SAMPLES // 2)
    with Bare(run) as bare, Quix(run) as quix, Detector(run, detector={"warmup": workload.warmup}) as candies:
        candies.warm_up(workload)
        for contender in (bare, quix):
            contender.process(workload.each(300))
        copying, rival, ours = side_by_side(run, lambda: workload.records(samples), bare, quix, candies)
        components, suspicious = candies.metric("candies_components") / 16, candies.share("suspicious")
    run.facts[f"cost, {width} features"] = median(ours)
    yield from against_bare_figures(name, copying, ours, **_BARE_TARGETS)
    yield from against_quix_figures(name, rival, ours, **_QUIX_TARGETS[width])
    yield Figure(f"{name}: components a model", components, "{:.1f}", detail=f"{suspicious:.1%} suspicious")


def thousand(run: Run) -> Iterator[Figure]:
    """Every system warms up for itself, so no two share a model in memory."""
    systems = run.sized(1000)
    workload, name = Workload(systems), f"{systems:,} systems, 6 features"
    with Bare(run) as bare, Detector(run) as candies:
        records = workload.each(workload.warmup)
        fitting = cpu_seconds(candies.adapter.process.pid)
        candies.process(records)
        candies.await_models()
        seconds = time.perf_counter() - candies.released
        fitting = (cpu_seconds(candies.adapter.process.pid) - fitting) / systems
        candies.process(workload.each(1000))
        bare.process(workload.each(10))
        copying, ours = side_by_side(run, lambda: workload.each(SAMPLES // 1000), bare, candies)
    run.facts["cost, fleet"] = median(ours)
    yield from against_bare_figures(name, copying, ours, must=2, aim=1.4)
    detail = f"{fitting:.2f} CPU seconds a system, on one adapter"
    yield Figure(
        f"{systems:,} systems warming up at once: until all have a model", seconds, SECONDS, detail=detail
    )


def new_process(run: Run) -> Iterator[Figure]:
    """In each backlog a new process starts at every system. A second worker gets healthy samples only."""
    workload, samples = Workload(16), run.sized(SAMPLES)
    with Detector(run) as candies, Detector(run) as control:
        for worker in (candies, control):
            worker.warm_up(workload)
        repeats = [
            on_one_core({candies: [workload.records(samples, number)], control: [workload.records(samples)]})
            for number in range(run.repeats)
        ]
        opened = candies.metric("candies_alerts_opened_total")
    yield ratio("Half of the traffic a new process: cost", *costs_of(repeats), must=2).at(RESULT)
    yield Figure(f"Alerts for those {16 * run.repeats} new processes", opened, "{:.0f}")


def two_workers(run: Run) -> Iterator[Figure]:
    workload, samples = Workload(16), run.sized(2 * SAMPLES)
    with Detector(run) as candies:
        candies.warm_up(workload)
        one = [candies.process(workload.records(samples)) for _ in range(run.few_repeats)]
        second = candies.add_detector()
        candies.wait(lambda: candies.metric("candies_systems", second) == 8, "the rebalance")
        candies.process(workload.each(500))
        two = [candies.process(workload.records(samples)) for _ in one]
    alone, together = (median(timing.rate for timing in timings) for timings in (one, two))
    detail = f"{alone:,.0f}, then {together:,.0f} samples a second"
    yield Figure(
        "Two workers against one: throughput by the clock", together / alone, RATIO, detail=detail
    ).at(RESULT)
    yield ratio("Two workers against one: cost a sample", *costs_of(zip(two, one, strict=True)))


def zeek(run: Run) -> Iterator[Figure]:
    flows = zeek_flows()
    samples = run.sized(SAMPLES // 4)

    def take(count: int = samples) -> Records:
        return [next(flows) for _ in range(count)]

    with Bare(run, "json") as bare, Detector(run, input={"preset": "zeek"}) as candies:
        for contender in (bare, candies):
            contender.process(take(10_000))  # The hosts' warm-up takes 7,200.
        candies.await_models()
        copying, ours = side_by_side(run, take, bare, candies)
    yield from against_bare_figures("`zeek` preset, 200 hosts", copying, ours, must=5, aim=2.5)
