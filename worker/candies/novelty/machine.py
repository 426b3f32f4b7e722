"""The state machine of one monitored system."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from candies.errors import CandiesError
from candies.novelty import status
from candies.novelty.adaptation.answer import adapt
from candies.novelty.adaptation.request import Request
from candies.novelty.advance import Outcome, advance
from candies.novelty.categories import LONGEST_NAME, MOST_NAMES, category_code
from candies.novelty.detector import Detector
from candies.novelty.events import Alert, Gauges, ProcessInfo
from candies.novelty.feature import Feature, check_values
from candies.novelty.model import Model
from candies.novelty.parameters import Parameters
from candies.novelty.processes import interventions
from candies.novelty.storage import snapshots

_CHUNK = 8192


class Candies:
    """Samples in; decisions, alerts and requests for the adapter out.

    Results depend on the samples, the parameters and the points at which models are installed: not on how
    samples are batched, on other systems, or on snapshots taken in between.

    >>> rng = np.random.default_rng(0)
    >>> machine = Candies([Feature("flow"), Feature("heat")], Parameters(warmup=500), system="pump")
    >>> machine.step(rng.normal(size=(2000, 2))).alerts
    []
    >>> [(a.event, a.features[0].name) for a in machine.step(rng.normal((0, 8), size=(50, 2))).alerts]
    [('opened', 'heat')]
    """

    __slots__ = ("_codes", "detector")

    def __init__(
        self, features: Sequence[Feature], parameters: Parameters | None = None, system: str = ""
    ) -> None:
        self.detector = Detector(tuple(features), parameters or Parameters(), system)
        self._codes: dict[str, float] = {}

    @property
    def system(self) -> str:
        return self.detector.system

    @property
    def features(self) -> tuple[Feature, ...]:
        return self.detector.features

    @property
    def model(self) -> Model | None:
        return self.detector.model

    @property
    def seq(self) -> int:
        """How many samples it has taken."""
        return self.detector.seq

    @property
    def collecting(self) -> bool:
        """Whether it is still gathering its warm-up."""
        return self.detector.collecting

    @property
    def pending(self) -> tuple[Request, ...]:
        """The requests that no model has answered yet."""
        return tuple(self.detector.catalog.pending)

    @property
    def names(self) -> dict[float, str]:
        """The text of the category codes that it has given out."""
        return self.detector.names

    def encode(self, text: str) -> float:
        """The number that stands for a category in a row."""
        code = self._codes.get(text)
        if code is None:
            code = category_code(text)
            if len(self._codes) < MOST_NAMES and len(text) <= LONGEST_NAME:
                self._codes[text] = code
            if len(self.names) < MOST_NAMES and code not in self.names:
                self.names[code] = text[:LONGEST_NAME]
                self.detector.revision += 1
        return code

    def widen(self, features: Sequence[Feature]) -> None:
        """Append features during the warm-up. The earlier samples lack them."""
        self.detector.widen(tuple(features))

    def install(self, model: Model) -> bool:
        """Go on with a model, if it is newer than the one in use. In warm-up, take its features too.

        If that closes an alert, the next `step` returns it.
        """
        return interventions.install(self.detector, model)

    def step(self, rows: ArrayLike, times: ArrayLike | None = None) -> Outcome:
        """Decide rows (samples, features), with NaN for a missing value, and adapt on the spot when asked.

        `times` has each row's time in seconds since 1970, or NaN. Without it, all goes by counts of samples.
        """
        table = np.asarray(rows, float)
        if table.size and table.shape[-1] != len(self.features):
            raise CandiesError(f"rows must have {len(self.features)} values, not {table.shape[-1]}")
        check_values(table)
        outcomes: list[Outcome] = []
        table, done = table.reshape(-1, len(self.features)), 0
        time = np.full(len(table), np.nan) if times is None else np.asarray(times, float).ravel()
        if len(time) != len(table) or np.isinf(time).any():
            raise CandiesError(f"times must be {len(table)} finite numbers or NaN, one for each row")
        earlier = self._catch_up(0)
        while not outcomes or done < len(table):
            part = table[done : done + _CHUNK]
            origins = self.seq + np.arange(len(part))
            owners, when = np.zeros(len(part), int), time[done : done + _CHUNK]
            outcomes.append(advance([self], owners, part, origins, wait=True, times=when).taken())
            done += len(outcomes[-1].decisions)
            outcomes[-1].alerts += self._catch_up(len(outcomes[-1].decisions) - 1)
        outcomes[0].alerts[:0] = earlier
        return Outcome.joined(outcomes)

    def _catch_up(self, row: int) -> list[Alert]:
        for request in self.pending:
            self.install(adapt(self.model, request))
        return self.detector.take_alerts(row)

    def snapshot(self) -> bytes:
        """All of its state but the model, which changes seldom: store `model.to_bytes()` beside it."""
        return snapshots.take(self.detector)

    @classmethod
    def restore(cls, snapshot: bytes, model: Model | None, parameters: Parameters | None = None) -> "Candies":
        """Continue from a snapshot and the model in use then; by default, with the same parameters."""
        machine = cls.__new__(cls)
        machine.detector, machine._codes = snapshots.restore(snapshot, model, parameters), {}
        return machine

    def gauges(self) -> Gauges:
        return status.gauges(self.detector)

    def drift(self) -> dict[str, float]:
        """How far the baseline has moved in each feature since the warm-up, in its own units."""
        return status.drift(self.detector)

    def processes(self) -> list[ProcessInfo]:
        return status.processes(self.detector)
