"""The detector's parameters: the paper's table, and the few that the calibrated profile adds."""

import math
import re
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from candies.errors import CandiesError
from candies.moments import DAY, parse_duration

Profile = Literal["calibrated", "paper"]


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Settings of one detector. `None` leaves a value to the profile or to the data."""

    profile: Profile = "calibrated"
    warmup: int = 1000
    """Samples collected for the first model."""
    seed: int = 0
    false_alert_interval: float = 1e6
    """The expected number of healthy samples between false alerts (calibrated profile)."""
    follow_drift: bool = True
    """Let the baseline keep learning (calibrated profile)."""
    settle_after: int | str | None = field(default=None, repr=False)  # The repr is part of a lineage.
    """When a lasting change becomes usual: samples, a duration like "12h", or "never" (calibrated)."""
    alpha: float = 0.95
    """α: the share of a component's samples inside its dense region."""
    epsilon: float | None = None
    """ε: the longest link in a cluster, in scaled units. The paper has 2; calibrated measures it."""
    min_points: int = 10
    """minPts: the smallest cluster that can be a process."""
    buffer_size: int = 100
    """|B|: suspicious samples kept."""
    cells: int | None = None
    """λ: cells of each χ² test; 1 / (1 − α) unless set."""
    window: int | None = None
    """ω: samples in each χ² window; 5λ unless set."""
    moving_average: int | None = None
    """M: t-values averaged; 2ω unless set."""
    significance: float = 0.01
    """p: the significance level of the χ² tests."""
    learned_cells: bool = True
    """Take the cell edges from the training distances, not from the χ² distribution."""
    max_components: int = 64
    max_processes: int = 32

    def __post_init__(self) -> None:
        if self.profile not in ("calibrated", "paper"):
            raise CandiesError(f"profile must be calibrated or paper, not {self.profile!r}")
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise CandiesError(f"{name} must be between {low:g} and {high:g}, not {value!r}")
        _settling(self.settle_after)
        if self.min_points > self.buffer_size:
            raise CandiesError(f"min_points ({self.min_points}) must fit in buffer_size ({self.buffer_size})")
        if self.calibrated and self.buffer_size < max(2 * self.min_points, 10):
            raise CandiesError(
                f"buffer_size ({self.buffer_size}) must be at least 10 and twice min_points "
                f"({self.min_points}): healthy suspicious samples take up room in it too"
            )

    @property
    def calibrated(self) -> bool:
        return self.profile == "calibrated"

    @property
    def settles(self) -> bool:
        return self.calibrated and self.settle_after != "never"

    @property
    def settling(self) -> "Settling":
        return _settling(self.settle_after if self.calibrated else "never")

    @property
    def cell_count(self) -> int:
        return self.cells or min(max(round(1 / (1 - self.alpha)), 3), 250)

    @property
    def window_size(self) -> int:
        return self.window or 5 * self.cell_count

    @property
    def average_size(self) -> int:
        return self.moving_average or 2 * self.window_size


class Settling(NamedTuple):
    """A change settles after these samples or these seconds, or after `untimed` samples that have no time."""

    samples: float
    seconds: float
    untimed: float


FEWEST_TO_SETTLE = 50
"""Samples, however long they took: fewer do not show what is usual now."""
_DEFAULT_SETTLING = Settling(500, 2 * DAY, 500)


def _settling(setting: int | str | None) -> Settling:
    if setting is None:
        return _DEFAULT_SETTLING
    if setting == "never":
        return Settling(math.inf, math.inf, math.inf)
    if re.fullmatch(r"[0-9]+(\.[0-9]+)? ?", str(setting)) and float(setting) >= FEWEST_TO_SETTLE:
        return Settling(float(setting), math.inf, float(setting))
    if seconds := parse_duration(str(setting)):
        return Settling(math.inf, seconds, _DEFAULT_SETTLING.untimed)
    raise CandiesError(
        f"settle_after must be at least {FEWEST_TO_SETTLE} samples, a duration such as 90m, 12h or 7d, "
        f"or never, not {setting!r}"
    )


_RANGES: dict[str, tuple[float, float]] = {
    "warmup": (20, 100_000),
    "seed": (0, 2**63 - 1),
    "false_alert_interval": (1e3, 1e15),
    "alpha": (0.5, 0.999),
    "epsilon": (1e-9, 1e9),
    "min_points": (2, 1000),
    "buffer_size": (2, 1000),
    "cells": (3, 250),
    "window": (2, 10_000),
    "moving_average": (1, 20_000),
    "significance": (1e-12, 0.5),
    "max_components": (16, 256),
    "max_processes": (1, 100),
}
