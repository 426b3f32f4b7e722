"""The `[detector]` section. `Parameters` holds the defaults and the allowed ranges."""

from typing import Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from candies.errors import CandiesError
from candies.novelty.parameters import Parameters, Profile


class DetectorSettings(BaseModel):
    """How each system's detector learns and decides."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    profile: Profile = Field(
        Parameters.profile, description="`calibrated` for use, or `paper` for the method as published."
    )
    warmup: int | None = Field(
        None,
        description="Samples collected for a system's first model. "
        "Unset: 1000 for `sensor`, 5000 for `kdd`, 2000 for `zeek` and `suricata`.",
    )
    seed: int = Field(Parameters.seed, description="Seeds training and every random choice.")
    false_alert_interval: float = Field(
        Parameters.false_alert_interval,
        description="The expected number of healthy samples between false alerts (calibrated profile).",
    )
    follow_drift: bool = Field(
        Parameters.follow_drift,
        description="Let the baseline keep learning; without, slow change is a process (calibrated profile).",
    )
    settle_after: int | str | None = Field(
        Parameters.settle_after,
        description="When a lasting change becomes usual: a number of samples, a duration in the samples' "
        "own time such as `90m`, `12h` or `7d`, or `never`. Unset: 500 samples or two days, whichever comes "
        "first; `1d` for `zeek` and `suricata` (calibrated profile).",
    )
    alpha: float = Field(
        Parameters.alpha, description="α: the share of a component's samples inside its dense region."
    )
    epsilon: float | None = Field(
        Parameters.epsilon,
        description="ε: the longest link in a cluster, in scaled units. "
        "Unset: 2 for `paper`; `calibrated` reads it off the data.",
    )
    min_points: int = Field(
        Parameters.min_points, description="minPts: the smallest cluster that can be a process."
    )
    buffer_size: int = Field(Parameters.buffer_size, description="Suspicious samples kept for clustering.")
    cells: int | None = Field(Parameters.cells, description="λ: cells of each χ² test. Unset: 1 / (1 − α).")
    window: int | None = Field(Parameters.window, description="ω: samples in each χ² window. Unset: 5λ.")
    moving_average: int | None = Field(
        Parameters.moving_average, description="M: test values averaged. Unset: 2ω."
    )
    significance: float = Field(
        Parameters.significance, description="p: the significance level of the χ² tests."
    )
    learned_cells: bool = Field(
        Parameters.learned_cells,
        description="Take cell edges from the training distances, not from the χ² distribution.",
    )
    max_components: int = Field(Parameters.max_components, description="The most components in one model.")
    max_processes: int | None = Field(
        None, description="The most processes one system keeps. Unset: 32, or 100 for `zeek` and `suricata`."
    )

    def parameters(self, default_warmup: int, flows: bool = False) -> Parameters:
        values = self.model_dump()
        if self.warmup is None:
            values["warmup"] = default_warmup
        if self.settle_after is None and flows:
            values["settle_after"] = "1d"  # A flood is hundreds of flows within a second.
        if self.max_processes is None:
            values["max_processes"] = 100 if flows else Parameters.max_processes  # Each host has its own.
        return Parameters(**values)

    @field_validator("settle_after")
    @classmethod
    def _lower_case(cls, value: int | str | None) -> int | str | None:
        """A capital M is left to be refused: it may mean months."""
        return value.strip().lower() if isinstance(value, str) and not value.strip().endswith("M") else value

    @model_validator(mode="after")
    def _within_range(self) -> Self:
        try:
            self.parameters(Parameters.warmup)
        except CandiesError as error:
            raise ValueError(str(error)) from None
        return self
