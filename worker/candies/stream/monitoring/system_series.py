"""The per-system series: what they are, and which systems get them when there are too many."""

import heapq
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from candies.novelty.events import Gauges
from candies.novelty.notices import Notice
from candies.stream.monitoring.alert_series import ExportedAlert, label

RECENT_SECONDS = 900.0
"""An alert keeps its system exported for this long after it was raised."""

INCUMBENT_BONUS = 0.25
"""Without it, noise would rotate a whole fleet through the cap, and Prometheus would store every series."""


class SystemReading(NamedTuple):
    """One system, read between two batches."""

    system: str
    gauges: Gauges
    last_opened: float = 0.0
    """When a worker last wrote an `opened` alert for it, in seconds since the epoch; 0 if none has."""
    last_recurred: float = 0.0
    pages: Sequence[ExportedAlert] = ()
    notices: Sequence[Notice] = ()


class Faults(NamedTuple):
    """Systems in trouble of their own."""

    damaged: Mapping[str, float] = MappingProxyType({})
    """When the state of each was set aside."""
    split: Mapping[str, list[int]] = MappingProxyType({})
    """The partitions that each arrives on."""


def fault_families(faults: Faults, pipeline: str, limit: int) -> Iterator[Metric]:
    """Only these systems have the series, and whether or not they are among the most novel."""
    split = {name: len(partitions) for name, partitions in faults.split.items()}
    for name, meaning, values in (
        ("damaged_timestamp_seconds", "When the system's unreadable state was set aside.", faults.damaged),
        ("system_partitions", "The partitions that a system arrives on, if it has several.", split),
    ):
        family = GaugeMetricFamily(f"candies_{name}", meaning, labels=["pipeline", "system"])
        for system in heapq.nlargest(limit, sorted(values), key=values.__getitem__):
            family.add_metric([pipeline, label(system)], values[system])
        yield family


def most_novel(
    readings: Iterable[SystemReading], limit: int, incumbents: Collection[str], now: float
) -> list[SystemReading]:
    """Systems that have just alerted, then those with open processes, then the rest by their novelty."""

    def rank(reading: SystemReading) -> tuple[float, bool, float]:
        gauges = reading.gauges
        alerted = max(reading.last_opened, reading.last_recurred)
        novelty = max(gauges.nu_2snd, gauges.average_novelty, gauges.score)
        return (
            alerted if now - alerted < RECENT_SECONDS else 0.0,
            bool(gauges.alarm or gauges.open_processes),
            novelty + INCUMBENT_BONUS * (reading.system in incumbents),
        )

    return heapq.nlargest(limit, readings, key=rank)


def system_families(readings: Sequence[SystemReading], pipeline: str) -> Iterator[Metric]:
    for name, meaning, read in _SERIES:
        kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
        family = kind(f"candies_{name}", meaning, labels=["pipeline", "system"])
        for reading in readings:
            family.add_metric([pipeline, label(reading.system)], float(read(reading)))
        yield family


_SERIES: list[tuple[str, str, Callable[[SystemReading], float]]] = [
    ("score", "How unusual the system is against its own history; its limit is 1.", lambda r: r.gauges.score),
    ("nu_2snd", "Novelty in low-density regions, from 0 to 1.", lambda r: r.gauges.nu_2snd),
    ("average_novelty", "Novelty in dense regions; its limit is 1.", lambda r: r.gauges.average_novelty),
    ("open_processes", "Processes that are going on now.", lambda r: r.gauges.open_processes),
    ("alerts_opened_total", "New processes in the system's life.", lambda r: r.gauges.alerts_opened),
    ("alerts_recurred_total", "Recurrences in the system's life.", lambda r: r.gauges.alerts_recurred),
    ("last_opened_timestamp_seconds", "When a process was last opened, or 0.", lambda r: r.last_opened),
    ("last_recurred_timestamp_seconds", "When a process last recurred, or 0.", lambda r: r.last_recurred),
    ("muted", "1 while the system is muted.", lambda r: r.gauges.muted),
    ("components", "Components of the model in use.", lambda r: r.gauges.components),
    ("model_version", "Version of the model in use; 0 before the first.", lambda r: r.gauges.model_version),
    ("warmup_progress_ratio", "Share of the warm-up collected.", lambda r: r.gauges.warmup_progress),
    ("drift", "How far the baseline has moved, in standard deviations.", lambda r: r.gauges.drift),
    ("system_samples_total", "Samples accepted in the system's life.", lambda r: r.gauges.samples),
    ("repeated_samples_total", "Accepted samples that were resent ones.", lambda r: r.gauges.repeats),
]
