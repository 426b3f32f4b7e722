"""What one panel of a chart shows, and how a feature's panel is titled."""

from typing import NamedTuple

from candies.features.columns import Floats
from candies.features.monitor import Monitor
from candies.novelty.events import Symptom
from candies.novelty.feature import Kind
from candies.novelty.model import PER_SAMPLE, PER_SECOND

_RATES = {PER_SAMPLE: "rate a sample", PER_SECOND: "rate a second"}


class Series(NamedTuple):
    name: str
    unit: str
    kind: Kind
    values: Floats
    usual: Floats
    """Earlier values, from which the usual band is taken."""
    expected: float | None = None
    """What the alert gave as usual."""
    symptom: Symptom = "level"


def counters(monitor: Monitor) -> dict[str, int]:
    model = monitor.machine.model
    return model.counters if model and model.baseline else {}


def unit(monitor: Monitor, name: str) -> str:
    return _RATES.get(counters(monitor).get(name, 0), "")
