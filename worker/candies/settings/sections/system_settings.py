"""The `[[systems]]` tables: settings for the systems whose names match a pattern."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from candies.settings.sections.detector_settings import DetectorSettings
from candies.text import glob


class SystemSettings(BaseModel):
    """What some systems get in the place of the general settings. Of several tables, the last one wins."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    match: tuple[str, ...] = Field(
        min_length=1, description="The systems' names, as one pattern or a list; * matches any text."
    )
    warmup: int | None = Field(None, description="As `detector.warmup`.")
    false_alert_interval: float | None = Field(
        None, description="The sensitivity, as `detector.false_alert_interval`: larger is quieter."
    )
    settle_after: int | str | None = Field(None, description="As `detector.settle_after`.")
    follow_drift: bool | None = Field(None, description="As `detector.follow_drift`.")
    ignore: tuple[str, ...] = Field(
        (),
        description="Fields to leave out, beside those of `input.ignore` and of other tables. "
        "One that a system's model already has counts as missing.",
    )

    def matches(self, system: str) -> bool:
        return any(glob(pattern).fullmatch(system) for pattern in self.match)

    def over(self, general: DetectorSettings) -> DetectorSettings:
        own = self.model_dump(exclude={"match", "ignore"}, exclude_none=True)
        return DetectorSettings.model_validate(general.model_dump() | own)

    @model_validator(mode="before")
    @classmethod
    def _one_pattern(cls, table: Any) -> Any:
        """A name may have a comma in it, so text is not split."""
        one = isinstance(table, dict) and isinstance(table.get("match"), str)
        return table | {"match": [table["match"]]} if one else table

    @model_validator(mode="after")
    def _within_range(self) -> Self:
        try:
            self.over(DetectorSettings.model_validate({}))
        except ValueError as error:
            raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None  # type: ignore[attr-defined]
        return self
