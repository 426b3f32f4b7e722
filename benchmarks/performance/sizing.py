"""Extrapolate one run's figures to larger fleets.

The detectors' columns are for six simulated features. The adapter's are for the real servers, since a
stationary stream asks for next to nothing after its first fit.
"""

from math import ceil

from benchmarks.pages import table

FLEETS = (
    # Systems, and samples a second.
    (1, 1),
    (1000, 100_000),
    (5000, 5000),
    (50_000, 50_000),
    (1_000_000, 100_000),
)
LOAD = 0.5
"""The share of its core that a detector should use, so that it can catch up."""
SYSTEMS_A_WORKER = 50_000
SLOW = 10
"""Samples a second of one system, under which it costs what those at 1 Hz do."""

HEADER = (
    "Systems",
    "Samples a second",
    "Detectors",
    "Memory",
    "State topic",
    "First fits",
    "Adapter, each month",
)


def sizing_row(facts: dict[str, float], systems: int, rate: int) -> list[str]:
    kind = "slow fleet" if rate < SLOW * systems else "6 features" if systems <= 16 else "fleet"
    workers = max(ceil(rate * facts[f"cost, {kind}"] / 1e6 / LOAD), ceil(systems / SYSTEMS_A_WORKER))
    each_worker = facts["process memory"] + systems * facts["memory, published model"]
    stored = min(rate * facts["stored"], systems * facts["snapshot, 6 features"])
    seconds, models, published = (
        systems * facts[f"month, {key}"] for key in ("seconds", "models", "published")
    )
    return [
        f"{systems:,}",
        f"{rate:,}",
        f"{workers:,}",
        _size(systems * facts["memory, 6 features"] + workers * each_worker),
        f"{_size(stored)}/s",
        _duration(systems * facts["first fit"]),
        f"{_duration(seconds)}, {models:,.0f} models, {_size(published)}",
    ]


def sizing_table(facts: dict[str, float]) -> str:
    return table(HEADER, (sizing_row(facts, *fleet) for fleet in FLEETS))


def _size(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} TB"


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.{1 if seconds < 10 else 0}f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.0f} h"
