"""How long 10,000 systems take to restore, and how much memory 50,000 need."""

import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from benchmarks.figures import Figure
from benchmarks.performance.pipeline import Detector
from benchmarks.performance.run import RATIO, SECONDS, Run, resident_bytes
from benchmarks.performance.tables import RESULT
from benchmarks.performance.workload import Workload
from benchmarks.places import UnavailableError
from candies.features.rows import Rows
from candies.novelty.adaptation.training import train
from candies.stream.kafka.reader import TopicReader
from candies.stream.state.chunks import Table
from candies.stream.state.journal import JOURNAL, JournalRecord
from candies.stream.state.models import model_message
from candies.stream.state.progress import split_key
from tests.support.released import RELEASE, released_environment

_SAMPLES, _A_BACKLOG = 420, 20
"""For each system. By then the journal drops as many rows as it takes."""


class Restore(NamedTuple):
    seconds: float
    held: float
    """Megabytes in the partly compacted topic."""
    journal: float
    """The rows that are stored, for the average system."""

    def __str__(self) -> str:
        return f"{self.held:,.0f} MB with {self.journal:,.0f} rows a system in the journal"


def restore(run: Run) -> Iterator[Figure]:
    """This code and the last release each get the same samples in the same backlogs, stop, and start again.

    Both journals are full: they have stopped growing. Smaller snapshots make that fewer rows, so the rows
    of both are printed.
    """
    systems = run.sized(10_000)
    name = f"{systems:,} systems"
    if (environment := released_environment()) is None:
        raise UnavailableError(
            f"the restore is compared with that of commit {RELEASE}: fetch the whole history"
        )
    before, after = _restore(run, systems, environment), _restore(run, systems, None)
    detail = f"{after.seconds:.1f} s against {before.seconds:.1f} s"
    title = f"{name}: restore against release `{RELEASE}`"
    yield Figure(title, after.seconds / before.seconds, RATIO, 0.6, 0.2, detail=detail).at(RESULT)
    yield Figure(
        f"{name}: restore", after.seconds, SECONDS, detail=f"from {after}; the release from {before}"
    )


def _restore(run: Run, systems: int, environment: dict[str, str] | None) -> Restore:
    workload = Workload(systems)  # It is seeded, so each call has the same samples.
    with Detector(run, environment) as candies:
        candies.start_from_fleet_model(workload, 10)
        for _ in range(_SAMPLES // _A_BACKLOG):
            candies.process(workload.each(_A_BACKLOG))
        candies.stop_detector()
        held = sum(size for _, size in candies.sizes("state", [0] * len(candies.ends("state"))))
        if not (rows := _journal_rows(candies)):
            raise RuntimeError("a detector left no journal, so the two restores cannot be compared")
        candies.await_restore(systems)
        return Restore(candies.metric("candies_restore_seconds_sum"), held / 1e6, rows / systems)


def _journal_rows(candies: Detector) -> int:
    tables: defaultdict[int, Table] = defaultdict(Table)
    with TopicReader(candies.settings.kafka) as reader:
        reader.open(f"{candies.prefix}state")
        for record in reader.read_to_end():
            number, key = split_key(record.key())
            if key.startswith(JOURNAL):
                tables[number].add(key, record.value())
    records = (JournalRecord.from_bytes(table.value(key)) for table in tables.values() for key in table.heads)
    return sum(len(Rows.from_bytes(record.rows).owners) for record in records)


def peak_memory(run: Run) -> Iterator[Figure]:
    """Each system has a published model of its own. They differ in version, so that none can be shared."""
    systems = run.sized(50_000)
    workload, name = Workload(systems), f"{systems:,} systems on one worker"
    with Detector(run) as candies:
        model = train(workload.features, workload.rows(workload.warmup), candies.settings.parameters())
        for start in range(0, systems, 1000):
            numbered = enumerate(workload.keys[start : start + 1000], start + 1)
            own = ((key, model_message(replace(model, version=number))) for number, key in numbered)
            candies.cluster.send(own, "models")
        candies.stop_detector()
        candies.add_detector()
        for samples in (1, 10):
            timing = candies.process(workload.each(samples))
        if candies.metric("candies_systems_warming_up") or candies.metric("candies_aborts_total"):
            raise RuntimeError("the systems did not start from their models, or a commit failed")
        running = resident_bytes(candies.timed[0].pid, peak=True)
        candies.stop_detector()
        began = time.perf_counter()
        candies.await_restore(systems)
        restored, seconds = resident_bytes(candies.timed[0].pid, peak=True), time.perf_counter() - began
    run.facts["memory, published model"] = len(model_message(model))
    detail = f"{running / 1e9:.1f} GB running, {restored / 1e9:.1f} GB in a restore of {seconds:.0f} s"
    yield Figure(f"{name}: peak memory", max(running, restored) / 1e9, "{:.1f} GB", 8, 2, detail=detail).at(
        RESULT
    )
    yield Figure(f"{name}: in a backlog", timing.rate, "{:,.0f} samples a second")
