"""Timing contenders at once, on one core.

A core of a virtual machine can run at half speed for seconds at a time. Contenders that take turns would
meet different speeds, and their ratio would mostly measure that. On one core they share its caches,
which need not cost each of them the same.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from statistics import mean

from benchmarks.performance.pipeline import Pipeline, Quix, Timing
from benchmarks.performance.workload import Records


def on_one_core(backlogs: Mapping[Pipeline, Sequence[Records]]) -> list[Timing]:
    """Each contender's mean over its backlogs, which it gets one after another."""
    staged = {contender: list(map(contender.stage, own)) for contender, own in backlogs.items()}

    def work(contender: Pipeline) -> Timing:
        _pin(contender.timed[0].pid, max(os.sched_getaffinity(0)))
        return Timing(*map(mean, zip(*map(contender.release, staged[contender]), strict=True)))

    with ThreadPoolExecutor(len(staged)) as pool:
        return list(pool.map(work, staged))


def on_the_same_records(records: Records, *contenders: Pipeline) -> list[Timing]:
    """Quix gets the first eighth of the records, which takes it about as long."""
    few = records[: len(records) // 8]
    return on_one_core({one: [few if isinstance(one, Quix) else records] for one in contenders})


def costs_of(repeats: Iterable[Sequence[Timing]]) -> list[list[float]]:
    """From each repeat's timings to each contender's costs."""
    return [[timing.cost for timing in own] for own in zip(*repeats, strict=True)]


def _pin(pid: int, core: int) -> None:
    for thread in Path(f"/proc/{pid}/task").iterdir():
        with suppress(ProcessLookupError):
            os.sched_setaffinity(int(thread.name), {core})
