"""The settings that each system of a pipeline gets."""

from candies.features.monitor import Monitor
from candies.features.presets import Preset
from candies.novelty.model import Model
from candies.novelty.parameters import Parameters
from candies.settings import Settings
from candies.settings.sections.system_settings import SystemSettings


class Fleet:
    """Raises CandiesError if the settings leave some systems no feature."""

    def __init__(self, settings: Settings, preset: Preset | None = None) -> None:
        self._settings, self._preset = settings, preset or Preset(settings.input)
        self._known: dict[tuple[SystemSettings, ...], tuple[Preset, Parameters]] = {}
        for table in settings.systems:
            self._preset.ignoring(table.ignore)

    def setup(self, system: str) -> tuple[Preset, Parameters]:
        tables = self._settings.tables_of(system)
        if tables not in self._known:
            ignore = tuple(name for table in tables for name in table.ignore)
            self._known[tables] = self._preset.ignoring(ignore), self._settings.parameters(system)
        return self._known[tables]

    def monitor(self, system: str, model: Model | None = None) -> Monitor:
        return Monitor(system, *self.setup(system), model)
