"""Real streams: the Server Machine Dataset's files, each one system of 38 features and a sample a minute.

All four files of the evaluation are used, so none is chosen for its cost. Each is played whole, in recorded
order and with its times, on the default settings. The clock starts after the warm-up. Unlike a simulated
stream, a real one keeps opening processes and asking for new models.
"""

from collections.abc import Iterator
from statistics import mean, median
from typing import NamedTuple

import numpy as np

from benchmarks import data
from benchmarks.figures import Figure
from benchmarks.performance.parts.core import TREE_ROWS, against_trees_figures, step_cost, trees_cost
from benchmarks.performance.parts.costs import against_bare_figures, against_quix_figures
from benchmarks.performance.pipeline import Bare, Detector, Quix
from benchmarks.performance.run import SECONDS, Run, cpu_seconds
from benchmarks.performance.together import costs_of, on_the_same_records
from benchmarks.performance.workload import Records, encoded
from candies.novelty.machine import Candies
from candies.novelty.parameters import Parameters

FILES = ("smd-1-6", "smd-2-1", "smd-2-7", "smd-3-3")
NAME = "4 real servers, 38 features"
WARMUP = Parameters().warmup
MONTH = 30 * 86_400


class AdapterWork(NamedTuple):
    seconds: float
    """The process's CPU time, idle turns included."""
    models: float
    published: float
    """Bytes of keys and values on the models topic, before compression and compaction."""


def servers(run: Run) -> Iterator[Figure]:
    tables = [data.timed(name) for name in FILES]
    length = WARMUP + run.sized(min(len(table.rows) for table in tables) - WARMUP)
    tables = [table._replace(rows=table.rows[:length], times=table.times[:length]) for table in tables]
    yield from _without_kafka(run, tables)
    yield from _on_kafka(run, tables)


def _without_kafka(run: Run, tables: list[data.Table]) -> Iterator[Figure]:
    """The state machine's time includes its later fits. The trees get the start of each file."""
    rows = run.folder() / "rows.npy"
    np.save(rows, np.vstack([table.rows[: TREE_ROWS // len(tables)] for table in tables]))
    trees, ours = [], []
    for _ in range(run.few_repeats):
        trees.append(trees_cost(rows))
        ours.append(mean(map(_cost_after_warmup, tables)))
    yield from against_trees_figures(NAME, trees, ours, must=4, aim=12)


def _cost_after_warmup(table: data.Table) -> float:
    machine = Candies(table.features)
    machine.step(table.rows[:WARMUP], table.times[:WARMUP])
    return step_cost(machine, table.rows[WARMUP:], table.times[WARMUP:])


def _on_kafka(run: Run, tables: list[data.Table]) -> Iterator[Figure]:
    """Each repeat plays the files to new systems. Quix gets the first eighth of each."""
    values = [encoded(table.features, table.times, table.rows) for table in tables]
    repeats, first, later = [], [], []
    with Bare(run) as bare, Quix(run) as quix, Detector(run) as candies:
        for repeat in range(run.few_repeats):
            keys = [f"{name}-{repeat}".encode() for name in FILES]
            records: Records = [
                pair for row in zip(*values, strict=True) for pair in zip(keys, row, strict=True)
            ]
            warmup, rest = records[: WARMUP * len(keys)], records[WARMUP * len(keys) :]
            for contender in (bare, quix):
                contender.process(warmup)
            start = _adapter_position(candies)
            candies.process(warmup)
            first.append(_adapter_work(candies, keys, *start).seconds)
            start = _adapter_position(candies)
            repeats.append(on_the_same_records(rest, bare, quix, candies))
            later.append(_adapter_work(candies, keys, *start))
    copying, rival, ours = costs_of(repeats)
    yield from against_bare_figures(NAME, copying, ours, must=2.3, aim=1.4)
    yield from against_quix_figures(NAME, rival, ours)

    months = mean(np.ptp(table.times[WARMUP - 1 :]) for table in tables) / MONTH
    month = AdapterWork(*(np.median(later, axis=0) / months))
    run.facts |= {"first fit": median(first)} | {f"month, {k}": value for k, value in month._asdict().items()}
    yield Figure("Adapter, one real server: the first fit", median(first), SECONDS)
    detail = f"{month.models:.0f} models, {month.published / 1e6:.1f} MB published"
    yield Figure("Adapter, one real server: each 30 days after it", month.seconds, SECONDS, detail=detail)


def _adapter_position(candies: Detector) -> tuple[float, list[int]]:
    return cpu_seconds(candies.adapter.process.pid), candies.ends("models")


def _adapter_work(candies: Detector, keys: list[bytes], seconds: float, offsets: list[int]) -> AdapterWork:
    """For the average system, from that position until every request is answered."""
    candies.await_models()
    seconds = cpu_seconds(candies.adapter.process.pid) - seconds
    published = candies.sizes("models", offsets)
    models = sum(key in keys for key, _ in published)  # A large model's chunks have other keys.
    return AdapterWork(*np.array([seconds, models, sum(size for _, size in published)]) / len(keys))
