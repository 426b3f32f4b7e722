"""A whole run's raw results. They are saved after each part, so that a later fault loses none of them."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from benchmarks.environments import pinned_version
from benchmarks.figures import Figure
from benchmarks.pages import hardware
from benchmarks.performance.sizing import sizing_table
from benchmarks.performance.tables import tables
from benchmarks.places import UnavailableError, cache_folder
from tests.support.broker import KAFKA_VERSION


def saved_file() -> Path:
    return cache_folder() / "performance.json"


@dataclass
class Results:
    repeats: int
    parts: dict[str, list[Figure]] = field(default_factory=dict)
    facts: dict[str, float] = field(default_factory=dict)
    busy_cores: float = 0.0
    """How many cores unrelated work kept busy, on average."""

    @property
    def figures(self) -> list[Figure]:
        return [figure for figures in self.parts.values() for figure in figures]

    def save(self) -> None:
        saved_file().write_text(json.dumps(asdict(self), default=float))

    @classmethod
    def load(cls) -> "Results":
        if not saved_file().exists():
            raise UnavailableError(f"no run is saved in {saved_file()}; start one without --resume")
        saved = json.loads(saved_file().read_text())
        parts = {name: [Figure(*one) for one in figures] for name, figures in saved["parts"].items()}
        return cls(**saved | {"parts": parts})

    def blocks(self) -> dict[str, str]:
        setting = (
            f"Measured on {hardware()}, with Apache Kafka {KAFKA_VERSION}, "
            f"Quix Streams {pinned_version('quix', 'quixstreams')} "
            f"and River {pinned_version('quix', 'river')}. "
            f"Costs and ratios are medians of up to {self.repeats} repeats, with their range in brackets. "
            f"Unrelated work kept {max(self.busy_cores, 0):.1f} cores busy."
        )
        return tables(self.figures) | {"hardware": setting, "sizing": sizing_table(self.facts)}
