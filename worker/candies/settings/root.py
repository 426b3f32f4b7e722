"""All the settings, one section per concern."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from candies.novelty.parameters import Parameters
from candies.settings.sections.detector_settings import DetectorSettings
from candies.settings.sections.file_settings import FileSettings
from candies.settings.sections.input_settings import InputSettings
from candies.settings.sections.kafka_settings import KafkaSettings
from candies.settings.sections.monitoring_settings import MonitoringSettings
from candies.settings.sections.output_settings import OutputSettings
from candies.settings.sections.system_settings import SystemSettings


class Settings(BaseModel):
    """The configuration of a CANDIES pipeline."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    adaptation: Literal["continue", "wait"] = Field(
        "continue",
        description="What a detector does until its new model arrives. "
        "With `wait` it pauses, and its output equals that of `replay`.",
    )
    detector: DetectorSettings = Field(default_factory=lambda: DetectorSettings.model_validate({}))
    systems: tuple[SystemSettings, ...] = ()
    input: InputSettings = Field(default_factory=lambda: InputSettings.model_validate({}))
    output: OutputSettings = Field(default_factory=lambda: OutputSettings.model_validate({}))
    files: FileSettings = Field(default_factory=lambda: FileSettings.model_validate({}))
    kafka: KafkaSettings = Field(default_factory=lambda: KafkaSettings.model_validate({}))
    monitoring: MonitoringSettings = Field(default_factory=lambda: MonitoringSettings.model_validate({}))

    def tables_of(self, system: str) -> tuple[SystemSettings, ...]:
        return tuple(table for table in self.systems if table.matches(system))

    def parameters(self, system: str | None = None) -> Parameters:
        """The general parameters, or one system's; with the preset's warm-up and settling unless set."""
        detector = self.detector
        for table in () if system is None else self.tables_of(system):
            detector = table.over(detector)
        return detector.parameters(self.input.default_warmup, self.input.flows)
