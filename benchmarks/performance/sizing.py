"""Extrapolate one run's figures to larger fleets."""

from math import ceil

from benchmarks.pages import table

FLEETS = (
    # Systems, and samples a second.
    (300, 300),
    (5000, 5000),
    (50_000, 5000),
    (50_000, 50_000),
    (1_000_000, 100_000),
    (1000, 100_000),
    (16, 100_000),
)
LOAD = 0.5
"""The share of its core that a detector should use, so that it can catch up."""
SYSTEMS_A_WORKER = 50_000
SLOW = 10
"""Samples a second of one system, under which it costs what those at 1 Hz do."""

HEADER = (
    "Systems",
    "Samples a second",
    "Detectors, a core each",
    "Memory in all",
    "State topic",
    "Warm-up, adapter CPU",
)


def sizing_row(facts: dict[str, float], systems: int, rate: int) -> list[str]:
    kind = "slow fleet" if rate < SLOW * systems else "6 features" if systems <= 16 else "fleet"
    workers = max(ceil(rate * facts[f"cost, {kind}"] / 1e6 / LOAD), ceil(systems / SYSTEMS_A_WORKER))
    each_worker = facts["process memory"] + systems * facts["memory, published model"]
    stored = min(rate * facts["stored"], systems * facts["snapshot, 6 features"])
    return [
        f"{systems:,}",
        f"{rate:,}",
        f"{workers:,}",
        f"{(systems * facts['memory, 6 features'] + workers * each_worker) / 1e9:,.1f} GB",
        f"{stored / 1e6:,.2f} MB/s",
        _duration(systems * facts["warm-up fit"]),
    ]


def sizing_table(facts: dict[str, float]) -> str:
    return table(HEADER, (sizing_row(facts, *fleet) for fleet in FLEETS))


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.0f} h"
