"""CPU time a sample on Kafka, with the contenders working on the same records."""

import time
from collections.abc import Callable, Iterator
from statistics import median

from benchmarks.figures import Figure
from benchmarks.performance.flows import zeek_flows
from benchmarks.performance.pipeline import Bare, Detector, Pipeline, Quix
from benchmarks.performance.repeats import cost, ratio
from benchmarks.performance.run import RATIO, SECONDS, Run, cpu_seconds
from benchmarks.performance.together import costs_of, on_one_core
from benchmarks.performance.workload import Records, Workload

SAMPLES = 200_000


def side_by_side(run: Run, make: Callable[[], Records], *contenders: Pipeline) -> list[list[float]]:
    """Each contender's cost in each repeat. Quix gets an eighth of the records, which takes it as long."""
    repeats = []
    for _ in range(run.repeats):
        records = make()
        few = records[: len(records) // 8]
        repeats.append(on_one_core({one: [few if isinstance(one, Quix) else records] for one in contenders}))
    return costs_of(repeats)


def sixteen(run: Run) -> Iterator[Figure]:
    yield from _against_both(run, 6)


def wide(run: Run) -> Iterator[Figure]:
    yield from (figure._replace(must=None, aim=None) for figure in _against_both(run, 40))


def _against_both(run: Run, width: int) -> Iterator[Figure]:
    workload, name = Workload(16, width), f"16 systems, {width} features"
    samples = run.sized(SAMPLES if width == 6 else SAMPLES // 2)
    with Bare(run) as bare, Quix(run) as quix, Detector(run, detector={"warmup": workload.warmup}) as candies:
        candies.warm_up(workload)
        for contender in (bare, quix):
            contender.process(workload.each(300))
        floor, rival, ours = side_by_side(run, lambda: workload.records(samples), bare, quix, candies)
        components, suspicious = candies.metric("candies_components") / 16, candies.share("suspicious")
    run.facts[f"cost, {width} features"] = median(ours)
    yield ratio(f"{name}: cost against the bare loop", ours, floor, must=2, aim=1.3)
    yield ratio(
        f"{name}: throughput against Quix with River", rival, ours, must=5, aim=10, higher_is_better=True
    )
    yield cost(f"{name}: candies detect", ours)
    yield cost(f"{name}: bare loop", floor)
    yield cost(f"{name}: Quix with River", rival)
    yield Figure(f"{name}: components a model", components, "{:.1f}", detail=f"{suspicious:.1%} suspicious")


def thousand(run: Run) -> Iterator[Figure]:
    """Every system warms up for itself, so no two share a model in memory."""
    systems = run.sized(1000)
    workload, name = Workload(systems), f"{systems:,} systems"
    with Bare(run) as bare, Detector(run) as candies:
        records = workload.each(workload.warmup)
        fitting = cpu_seconds(candies.adapter.process.pid)
        candies.process(records)
        candies.await_models()
        seconds = time.perf_counter() - candies.released
        fitting = (cpu_seconds(candies.adapter.process.pid) - fitting) / systems
        candies.process(workload.each(1000))
        bare.process(workload.each(10))
        floor, ours = side_by_side(run, lambda: workload.each(SAMPLES // 1000), bare, candies)
    run.facts |= {"cost, fleet": median(ours), "warm-up fit": fitting}
    yield ratio(f"{name} interleaved: cost against the bare loop", ours, floor, must=3, aim=1.6)
    yield cost(f"{name}: candies detect", ours)
    yield cost(f"{name}: bare loop", floor)
    detail = f"{fitting:.2f} CPU seconds a system, on one adapter"
    yield Figure(f"{name} warming up at once: until all have a model", seconds, SECONDS, detail=detail)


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
    yield ratio("Half of the traffic a new process: cost", *costs_of(repeats), must=2)
    yield Figure(f"Alerts for those {16 * run.repeats} new processes", opened, "{:.0f}")


def two_workers(run: Run) -> Iterator[Figure]:
    workload, samples = Workload(16), run.sized(2 * SAMPLES)
    with Detector(run) as candies:
        candies.warm_up(workload)
        one = [candies.process(workload.records(samples)) for _ in range(min(run.repeats, 3))]
        second = candies.add_detector()
        candies.wait(lambda: candies.metric("candies_systems", second) == 8, "the rebalance")
        candies.process(workload.each(500))
        two = [candies.process(workload.records(samples)) for _ in one]
    alone, together = (median(timing.rate for timing in timings) for timings in (one, two))
    detail = f"{alone:,.0f}, then {together:,.0f} samples a second"
    yield Figure("Two workers against one: throughput by the clock", together / alone, RATIO, detail=detail)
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
        floor, ours = side_by_side(run, take, bare, candies)
    yield cost("The zeek preset: a JSON flow", ours)
    yield ratio("The zeek preset: cost against the bare loop", ours, floor, must=5, aim=2.5)
