"""The state machine of one monitored system."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from candies.errors import CandiesError
from candies.novelty.adaptation.answer import adapt
from candies.novelty.advance import Outcome, advance
from candies.novelty.core.detector import Detector
from candies.novelty.events import Alert, Gauges, ProcessInfo, Reason, Verdict
from candies.novelty.feature import LONGEST_NAME, MOST_NAMES, Feature, category_code, check_values
from candies.novelty.hosts import activity, learning
from candies.novelty.life import interventions, status
from candies.novelty.model import Model
from candies.novelty.mutes import Mute, Schedule
from candies.novelty.notices import Notice
from candies.novelty.packing import Stored
from candies.novelty.parameters import Parameters
from candies.novelty.request import Request
from candies.novelty.storage import snapshots

_CHUNK = 8192


class Candies:
    """Samples in; decisions, alerts and requests for the adapter out.

    Results depend on the samples, the parameters and the points at which models are installed: not on how
    samples are batched, on other systems, or on snapshots taken in between. A copy, or an unpickled one,
    is an independent machine.

    Only the members that docs/method.md lists are public. The others serve the package, and may change.

    >>> rng = np.random.default_rng(0)
    >>> machine = Candies([Feature("flow"), Feature("heat")], Parameters(warmup=500), system="pump")
    >>> machine.step(rng.normal(size=(2000, 2))).alerts
    []
    >>> [(a.event, a.features[0].name) for a in machine.step(rng.normal((0, 8), size=(50, 2))).alerts]
    [('opened', 'heat')]
    """

    __slots__ = ("_codes", "_detector")

    def __init__(
        self, features: Sequence[Feature], parameters: Parameters | None = None, system: str = ""
    ) -> None:
        self._detector = Detector(tuple(features), parameters or Parameters(), system)
        self._codes: dict[str, float] = {}

    @property
    def system(self) -> str:
        return self._detector.system

    @property
    def features(self) -> tuple[Feature, ...]:
        return self._detector.features

    @property
    def parameters(self) -> Parameters:
        return self._detector.parameters

    @property
    def model(self) -> Model | None:
        return self._detector.model

    @property
    def seq(self) -> int:
        """How many samples it has taken."""
        return self._detector.seq

    @property
    def collecting(self) -> bool:
        """Whether it is still gathering its warm-up."""
        return self._detector.collecting

    @property
    def pending(self) -> tuple[Request, ...]:
        """The requests that no model has answered yet."""
        return tuple(self._detector.catalog.pending)

    @property
    def names(self) -> dict[float, str]:
        """The text of the category codes that it has given out."""
        return self._detector.names

    def encode(self, text: str) -> float:
        """The number that stands for a category in a row."""
        code = self._codes.get(text)
        if code is None:
            code = category_code(text)
            if len(self._codes) < MOST_NAMES and len(text) <= LONGEST_NAME:
                self._codes[text] = code
            if len(self.names) < MOST_NAMES and code not in self.names:
                self.names[code] = text[:LONGEST_NAME]
                self._detector.revision += 1
        return code

    def widen(self, features: Sequence[Feature]) -> None:
        """Append features during the warm-up. The earlier samples lack them."""
        self._detector.widen(tuple(features))

    def install(self, model: Model) -> bool:
        """Go on with a model, if it is newer than the one in use. In warm-up, take its features too.

        If that closes an alert, the next `step` returns it.
        """
        return interventions.install(self._detector, model)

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
            outcomes[-1].add(self._catch_up(len(outcomes[-1].decisions) - 1))
        outcomes[0].events[:0] = earlier
        outcomes[0].add(())
        return Outcome.joined(outcomes)

    def _catch_up(self, row: int) -> list[Alert]:
        for request in self.pending:
            self.install(adapt(self.model, request))
        return self._detector.take_alerts(row)

    def snapshot(self) -> bytes:
        """All of its state but the model, which changes seldom: store `model.to_bytes()` beside it."""
        return snapshots.take(self._detector)

    @classmethod
    def restore(cls, snapshot: bytes, model: Model | None, parameters: Parameters | None = None) -> "Candies":
        """Continue from a snapshot and the model in use then; by default, with the same parameters."""
        machine = cls.__new__(cls)
        machine._detector, machine._codes = snapshots.restore(snapshot, model, parameters), {}
        return machine

    def __getstate__(self) -> tuple[Any, ...]:
        """The kernels' memory holds addresses, so copies and pickles go through the stored form."""
        if self.postponed:
            raise CandiesError(f"system {self.system!r} is in the middle of a sample, and cannot be copied")
        return self.snapshot(), self.model and self.model.to_bytes(), self._detector.notices, self.revision

    def __setstate__(self, stored: tuple[Any, ...]) -> None:
        snapshot, model, notices, revision = stored
        self._detector, self._codes = snapshots.restore(snapshot, model and Model.from_bytes(model), None), {}
        self._detector.notices, self._detector.revision = list(notices), revision

    def gauges(self) -> Gauges:
        return status.gauges(self._detector)

    def drift(self) -> dict[str, float]:
        """How far the baseline has moved in each feature since the warm-up, in its own units."""
        return status.drift(self._detector)

    def processes(self) -> list[ProcessInfo]:
        return status.processes(self._detector)

    def verdicts(self) -> dict[str, Verdict]:
        """By process."""
        return {entry.known.process: entry.known.verdict for entry in self._detector.catalog.entries}

    # Between samples.

    @property
    def revision(self) -> int:
        """Rises with each change that a rerun of its rows would not make, and with each alert or request."""
        return self._detector.revision

    @property
    def upgraded(self) -> bool:
        """Whether it was restored from an earlier method's snapshot."""
        return self._detector.upgraded

    def only_learn(self, only: bool) -> None:
        """For rows that an earlier method has decided already: let no process open, escalate or close."""
        self._detector.state.set(only_learning=only)

    @property
    def postponed(self) -> bool:
        """Whether `advance` has left it in the middle of a sample. Until it goes on, it cannot be stored."""
        return self._detector.postponed is not None

    def take_up(self) -> None:
        """The next row is the postponed sample again."""
        self._detector.take_up()

    @property
    def has_alerts(self) -> bool:
        """Whether `take_alerts` would give any."""
        return bool(self._detector.catalog.unsent)

    def take_alerts(self, row: int = 0) -> list[Alert]:
        """Those that a model, a mute or `close_all` has raised, as if this row had."""
        return self._detector.take_alerts(row)

    def close_all(self, reason: Reason) -> None:
        interventions.close_all(self._detector, reason)

    # Mutes and pauses.

    @property
    def schedule(self) -> Schedule:
        """Its mutes, for reading."""
        return self._detector.schedule

    def follow_mutes(self, published: Iterable[Mute], caught_up: bool) -> bool:
        """`caught_up` says that the next sample was sent about now, and is none of a backlog. Any change?"""
        return interventions.follow_mutes(self._detector, published, caught_up)

    def time_after(self, seconds: float, otherwise: float) -> float:
        """The system's own time, so long after its last sample; or `otherwise`, if that had no time."""
        return self._detector.time_after(seconds, otherwise)

    @property
    def usual_pause(self) -> float:
        """The longest usual time between two samples, in seconds."""
        return float(self._detector.state.value("usual_pause"))

    # Features, and notices of sensors that come and go.

    @property
    def warmups(self) -> int:
        """Rises each time that the warm-up starts again. It is not stored."""
        return self._detector.warmups

    @property
    def collected_until(self) -> float:
        """The time of the warm-up's last row so far, or NaN."""
        return self._detector.collected_until

    def set_features(self, features: Sequence[Feature]) -> None:
        """Before the first row of a warm-up."""
        self._detector.set_features(tuple(features))

    def ignore(self, chosen: list[bool]) -> None:
        """Take these features for missing."""
        self._detector.ignore(chosen)

    def has_told(self, fields: Iterable[str]) -> bool:
        """Whether nothing is left to say of these fields, which are no features."""
        return self._detector.has_told(fields)

    def note_added(self, fields: Sequence[str], missing: Collection[str], time: float) -> None:
        """A record had these fields beside its features, and lacked the `missing` features."""
        self._detector.tell(self._detector.sensors.note_added(fields, missing, time))

    def forget_added(self, unwanted: Callable[[str], object]) -> None:
        """Drop what `note_added` has kept of the fields that are unwanted."""
        for name in list(filter(unwanted, self._detector.added)):
            del self._detector.added[name]

    def take_notices(self) -> Sequence[Notice]:
        """Those since the last call."""
        if not (notices := self._detector.notices):
            return ()
        self._detector.notices = []
        return notices

    def standing_notices(self, silence: str = "") -> list[Notice]:
        """What is still the case of all that has been told. Only a worker can tell of `silence`."""
        return self._detector.sensors.standing(silence)

    # Network flows.

    def watch_hosts(self, window: float, activity_window: float, activity_size: int) -> None:
        """Take the samples for network flows. Their hosts are judged over windows of so many seconds."""
        self._detector.watch_hosts(window, activity_window, activity_size)

    @property
    def judges_hosts(self) -> bool:
        return bool(self._detector.state.value("watching"))

    def stop_collecting(self) -> None:
        """For training, where the caller keeps the rows and the machine only follows their hosts."""
        self._detector.stop_collecting()

    def learn_habits(self) -> tuple[float, Stored] | None:
        """Take all that the hosts have done for usual, as `Model.habits`. None before a whole window."""
        return learning.learned_habits(self._detector.state)

    def load_activity(self, window: float, slots: Iterable[Sequence[Any]]) -> None:
        """Take the hosts' recent activity from format version 1, unless it was over another window."""
        activity.load_slots(self._detector.state, window, slots)
