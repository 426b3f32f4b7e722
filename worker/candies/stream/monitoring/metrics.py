"""What one worker process exports to Prometheus.

Counters are fed once a batch. Systems and lag are not fed at all: a scrape asks the loop for a reading,
which it takes between two batches. So the HTTP thread never touches a state machine or a Kafka client,
and series leave with their partition.
"""

import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from importlib.metadata import version
from types import MappingProxyType
from typing import Any, NamedTuple

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client import disable_created_metrics as _disable_created_metrics
from prometheus_client.core import GaugeMetricFamily, Metric

from candies.features.rejection import CAUSES, Cause
from candies.novelty.advance import STATUSES
from candies.novelty.notices import Notice
from candies.stream.monitoring.alert_series import ExportedAlert, alert_families, notice_family
from candies.stream.monitoring.system_series import (
    Faults,
    SystemReading,
    fault_families,
    most_novel,
    system_families,
)

READING_TIMEOUT = 3.0
"""Seconds that a scrape waits for a busy loop before it serves the previous reading."""

_SECONDS = (0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 300, 3600)

Lag = Mapping[tuple[str, int], int]


class _Scrape(NamedTuple):
    exported: Sequence[SystemReading] = ()
    systems: int = 0
    warming_up: int = 0
    pending: int = 0
    lag: Lag = MappingProxyType({})
    faults: Faults = Faults()
    pages: Sequence[tuple[str, ExportedAlert]] = ()
    notices: Sequence[Notice] = ()


class Metrics:
    """The loop's thread calls everything here but `scrape`."""

    def __init__(self, role: str, pipeline: str, max_systems: int = 500) -> None:
        self.read_systems: Callable[[], Iterable[SystemReading]] = tuple
        """Set by the detector: its live systems."""
        self.read_faults: Callable[[], Faults] = Faults
        self.read_lag: Callable[[], Lag] = dict
        """Set by the loop: unread records for each assigned (topic, partition)."""
        self._role, self._pipeline, self._max_systems = role, pipeline.rstrip("._-") or pipeline, max_systems
        self._version = version("candies-worker")
        self._reading = _Scrape()
        self._wanted, self._taken, self._scraping = threading.Event(), threading.Event(), threading.Lock()
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)
        _disable_created_metrics()  # type: ignore[no-untyped-call]
        self._declare()

    def _declare(self) -> None:
        own = (self._pipeline, self._role)

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"candies_{name}", meaning, ["pipeline", "role", *labels], registry=self._registry)

        def seconds(name: str, meaning: str) -> Histogram:
            name, labels = f"candies_{name}_seconds", ["pipeline", "role"]
            return Histogram(name, meaning, labels, registry=self._registry, buckets=_SECONDS).labels(*own)

        self._records = counter("records", "Input records read.").labels(*own)
        self._skipped = counter("skipped", "Records of a kind that the input settings leave out.").labels(
            *own
        )
        self._joined = counter("joined", "Records whose readings count in another's sample.").labels(*own)
        rejections = counter("rejections", "Records sent to the rejected topic.", "cause")
        self._rejections = {cause: rejections.labels(*own, cause) for cause in CAUSES}
        self._aborts = counter("aborts", "Times that uncommitted work was dropped, to be redone.").labels(
            *own
        )
        self._lost = counter("lost_records", "Records that Kafka deleted before they were read.").labels(*own)
        self._delay = seconds("delay", "From a batch's oldest record to its output, one observation a batch.")
        self._commit = seconds("commit", "Time to commit outputs, state and offsets.")
        self._restore = seconds("restore", "Time to restore newly assigned partitions.")
        self._damaged = counter(
            "damaged_states", "Stored values that were unreadable, and were set aside."
        ).labels(*own)
        if self._role == "detect":
            samples = counter("samples", "Decisions made.", "status")
            self._samples = [samples.labels(*own, status) for status in STATUSES]
            self._expired = counter("expired_systems", "Systems dropped for being idle.").labels(*own)
        if self._role == "adapt":
            self._adaptation = seconds("adaptation", "Time to answer one request.")
            self._failures = counter("adaptation_failures", "Fits that kept the old model.").labels(*own)

    def consumed(self, records: int) -> None:
        self._records.inc(records)

    def decided(self, counts: Iterable[int]) -> None:
        """Count a batch's decisions, given in the order of `STATUSES`."""
        for counter, count in zip(self._samples, counts, strict=False):
            if count:
                counter.inc(int(count))

    def rejected(self, cause: Cause, records: int = 1) -> None:
        self._rejections[cause].inc(records)

    def skipped(self, records: int = 1) -> None:
        self._skipped.inc(records)

    def joined(self, records: int) -> None:
        self._joined.inc(records)

    def lost(self, records: int) -> None:
        self._lost.inc(records)

    def expired(self, systems: int = 1) -> None:
        self._expired.inc(systems)

    def damaged(self) -> None:
        self._damaged.inc()

    def aborted(self) -> None:
        self._aborts.inc()

    def delayed(self, seconds: float) -> None:
        self._delay.observe(max(seconds, 0.0))

    def committed(self, seconds: float) -> None:
        self._commit.observe(seconds)

    def restored(self, seconds: float) -> None:
        self._restore.observe(seconds)

    def adapted(self, seconds: float, failed: bool = False) -> None:
        self._adaptation.observe(seconds)
        if failed:
            self._failures.inc()

    def between_batches(self) -> None:
        """Take a reading if a scrape has asked for one."""
        if not self._wanted.is_set():
            return
        self._wanted.clear()
        systems, now = list(self.read_systems()), time.time()
        incumbents = {reading.system for reading in self._reading.exported}
        self._reading = _Scrape(
            exported=most_novel(systems, self._max_systems, incumbents, now),
            systems=len(systems),
            warming_up=sum(reading.gauges.warming_up for reading in systems),
            pending=sum(reading.gauges.pending_requests for reading in systems),
            lag=dict(self.read_lag()),
            faults=self.read_faults(),
            pages=[(one.system, copy(page)) for one in systems for page in one.pages if page.is_shown(now)],
            notices=[notice for one in systems for notice in one.notices],
        )
        self._taken.set()

    def scrape(self, timeout: float = READING_TIMEOUT) -> bytes:
        """The metrics page. Safe on any thread."""
        with self._scraping:
            self._taken.clear()
            self._wanted.set()
            self._taken.wait(timeout)
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        reading = self._reading
        yield self._gauge("worker_info", "1 for each running worker.", {(self._version,): 1}, "version")
        lag = {(topic, str(partition)): records for (topic, partition), records in reading.lag.items()}
        yield self._gauge("lag_records", "Input records not yet read.", lag, "topic", "partition")
        if self._role != "detect":
            return
        unexported = reading.systems - len(reading.exported)
        yield self._gauge("systems", "Systems that this worker owns.", {(): reading.systems})
        yield self._gauge("systems_warming_up", "Systems in their warm-up.", {(): reading.warming_up})
        yield self._gauge("systems_unexported", "Systems past monitoring.max_systems.", {(): unexported})
        yield self._gauge("pending_requests", "Requests awaiting the adapter.", {(): reading.pending})
        yield from system_families(reading.exported, self._pipeline)
        limit = max(self._max_systems, 100)
        yield from fault_families(reading.faults, self._pipeline, limit)
        yield from alert_families(reading.pages, self._pipeline, limit)
        yield notice_family(reading.notices, self._pipeline, limit)

    def _gauge(self, name: str, meaning: str, values: Mapping[Any, int], *labels: str) -> Metric:
        family = GaugeMetricFamily(f"candies_{name}", meaning, labels=["pipeline", "role", *labels])
        for key, value in values.items():
            family.add_metric([self._pipeline, self._role, *key], value)
        return family
