"""Extrapolate one run's figures to larger fleets."""

from math import ceil

from benchmarks.pages import table

FLEETS = (
    # Systems, samples a second, and seconds between commits.
    (16, 100_000, 1),
    (1000, 1000, 1),
    (1000, 100_000, 1),
    (10_000, 100_000, 1),
    (10_000, 100_000, 10),
    (100_000, 1_000_000, 10),
    (1_000_000, 100_000, 20),
    (1_000_000, 10_000_000, 1),
    (1_000_000, 10_000_000, 20),
)
LOAD = 0.5
"""The share of its core that a detector should use, so that it can catch up."""
SYSTEMS_A_WORKER = 100_000

HEADER = (
    "Systems",
    "Samples a second",
    "Commit interval",
    "Detectors, a core each",
    "Memory in all",
    "State topic",
    "Warm-up, adapter CPU",
)


def sizing_row(facts: dict[str, float], systems: int, rate: int, interval: int) -> list[str]:
    snapshots = min(rate, systems / interval)
    each = facts["cost, 6 features"] if systems <= 16 else facts["cost, fleet"]
    cores = (rate * each + snapshots * max(facts["visit"] - each, 0)) / 1e6
    workers = max(ceil(cores / LOAD), ceil(systems / SYSTEMS_A_WORKER))
    memory = systems * facts["memory, 6 features"] + workers * facts["process memory"]
    return [
        f"{systems:,}",
        f"{rate:,}",
        f"{interval} s",
        f"{workers:,}",
        f"{memory / 1e9:,.1f} GB",
        f"{snapshots * facts['stored'] / 1e6:,.1f} MB/s",
        _duration(systems * facts["warm-up fit"]),
    ]


def sizing_table(facts: dict[str, float]) -> str:
    return table(HEADER, (sizing_row(facts, *fleet) for fleet in FLEETS))


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.0f} h"
