"""Whether a sample costs more in a long backlog, or in a worker that has seen many.

One worker gets ten backlogs' samples at once, and another the same in ten backlogs. The first is then
compared with a worker that has only warmed up.
"""

from collections.abc import Iterator
from statistics import mean

from benchmarks.figures import Figure
from benchmarks.performance.parts.costs import SAMPLES
from benchmarks.performance.pipeline import Detector
from benchmarks.performance.repeats import ratio
from benchmarks.performance.run import MICROSECONDS, RATIO, Run, resident_bytes
from benchmarks.performance.tables import RESULT
from benchmarks.performance.together import costs_of, on_one_core
from benchmarks.performance.workload import Workload

SAME = 1.15
"""A ratio up to this counts as unchanged."""


def steady(run: Run) -> Iterator[Figure]:
    workload, samples = Workload(16), run.sized(SAMPLES)
    with Detector(run) as old:
        old.warm_up(workload)
        for _ in range(3):
            old.process(workload.records(samples))
        memory = run.facts["process memory"] = resident_bytes(old.timed[0].pid)
        with Detector(run) as control:
            control.warm_up(workload)
            backlogs = []
            for _ in range(run.few_repeats):
                records = workload.records(10 * samples)
                tenths = [records[start : start + samples] for start in range(0, len(records), samples)]
                backlogs.append(on_one_core({old: [records], control: tenths}))
        later, seen = resident_bytes(old.timed[0].pid), old.metric("candies_samples_total")
        with Detector(run) as young:
            young.warm_up(workload)
            ages = []
            for _ in range(run.repeats):
                records = workload.records(samples)
                ages.append(on_one_core({old: [records], young: [records]}))
    yield ratio("Ten times the samples in one backlog: cost a sample", *costs_of(backlogs), must=SAME)
    name = f"A worker after {seen / 1e6:.1f} million samples against a new one: cost a sample"
    yield ratio(name, *costs_of(ages), must=SAME).at(RESULT)
    detail = f"{memory / 1e6:.0f} MB, then {later / 1e6:.0f} MB"
    yield Figure("Ten times the samples: memory", later / memory, RATIO, SAME, detail=detail)
    long, short = zip(*backlogs, strict=True)
    for name, timings in (("One long backlog", long), ("The same in ten short ones", short)):
        python, cost = mean(one.python for one in timings), mean(one.cost for one in timings)
        detail = f"{python:.2f} in the main thread, {cost - python:.2f} in the Kafka client's threads"
        yield Figure(name, cost, MICROSECONDS, detail=detail)
