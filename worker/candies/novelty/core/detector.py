"""What one system's state machine holds, and what it asks the adapter."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from candies.errors import CandiesError
from candies.kernels.state import State
from candies.novelty.baseline.sampling import DIGESTS
from candies.novelty.core.installed import live_components, load_tables
from candies.novelty.core.whole_state import POSTPONED, SCHEMA, TAKEN_UP
from candies.novelty.events import Alert
from candies.novelty.feature import Feature
from candies.novelty.hosts import learning
from candies.novelty.hosts.activity import start_activity
from candies.novelty.hosts.evidence import LatestFlows
from candies.novelty.model import Baseline, Components, Model
from candies.novelty.mutes import Schedule
from candies.novelty.notices import MOST_ADDED, AddedField, Notice, Sensors
from candies.novelty.parameters import Parameters
from candies.novelty.processes.catalog import Catalog
from candies.novelty.request import Request, RequestKind

_FIRST_STORE = 8
_KEPT_NOTICES = 100


class Detector:
    """The inside of a `Candies`, shared by the modules that advance, store and restore it."""

    __slots__ = (
        "added",
        "catalog",
        "collecting",
        "contexts",
        "features",
        "latest_flows",
        "live",
        "model",
        "names",
        "notices",
        "parameters",
        "postponed",
        "revision",
        "schedule",
        "state",
        "system",
        "upgraded",
        "warmups",
    )

    def __init__(self, features: tuple[Feature, ...], parameters: Parameters, system: str) -> None:
        self.features, self.parameters, self.system = features, parameters, system
        self.catalog, self.schedule = Catalog(), Schedule()
        self.notices: list[Notice] = []
        """The latest, until the caller takes them."""
        self.model: Model | None = None
        self.live: Components | None = None
        self.names: dict[float, str] = {}
        self.contexts: dict[int, dict[str, Any]] = {}
        """Pass-through fields of the latest suspicious samples, by their numbers."""
        self.revision = 0
        """Rises with each change that does not come from a row, and with each alert or request."""
        self.postponed: Any = None
        """The decision on a sample whose signal has yet to be answered. Until then it cannot be stored."""
        self.warmups = 0
        self.upgraded = False
        """Whether it was restored from an earlier method's snapshot."""
        self.start_afresh()

    def start_afresh(self) -> None:
        self.warmups += 1
        self.state, self.latest_flows, calibrated = State(SCHEMA), LatestFlows(), self.parameters.calibrated
        self.added: dict[str, AddedField] = {}
        self.state.set(calibrated=calibrated, last_time=np.nan, newest_time=np.nan, collecting=True)
        self.state.resize(
            digest_size=DIGESTS if calibrated else 0, width=len(self.features), store_size=_FIRST_STORE
        )
        self.collecting = True
        self.load_schedule()

    def load_schedule(self) -> None:
        schedule = self.schedule
        self.state.set(muted=bool(schedule.in_force), mute_awaited=schedule.awaited)
        self.state.set(mute_since=schedule.since, mute_until=schedule.until)

    @property
    def sensors(self) -> Sensors:
        return Sensors(self.system, self.features, self.state, self.added)

    def tell(self, notices: list[Notice]) -> None:
        self.notices = [*self.notices, *notices][-_KEPT_NOTICES:]
        self.revision += bool(notices)

    def time_after(self, seconds: float, otherwise: float) -> float:
        """The system's own time, so long after its last sample."""
        return otherwise if np.isnan(last := float(self.state.head.last_time)) else last + seconds

    def has_told(self, fields: Iterable[str]) -> bool:
        """Whether nothing is left to say of these fields, which are no features."""
        added = self.added
        return all(added[name].told if name in added else len(added) >= MOST_ADDED for name in fields)

    def take_alerts(self, row: int = 0) -> list[Alert]:
        """Those that no sample raised, as if this row had."""
        alerts, self.catalog.unsent = self.catalog.unsent, []
        return [replace(alert, row=row) for alert in alerts]

    def ignore(self, chosen: list[bool]) -> None:
        """Take these features for missing."""
        sensors = self.state["sensors"]
        sensors[np.array(chosen, bool)] = 0
        sensors["ignored"] = chosen
        self.state.set(ignoring=any(chosen))

    def set_features(self, features: tuple[Feature, ...]) -> None:
        """Before the first row of a warm-up, or as a model ends one."""
        if features != self.features:
            self.features = features
            self.state.set(collected=0, ignoring=False)
            self.state.resize(width=0)
            self.state.resize(width=len(features))

    @property
    def seq(self) -> int:
        return int(self.state.value("seq"))

    @property
    def collected_until(self) -> float:
        """The time of the warm-up's last row so far, or NaN."""
        count = self.state.head.collected
        return float(self.state["store_times"][count - 1]) if count else np.nan

    def fitted(self) -> tuple[Model, Components]:
        assert self.model is not None and self.live is not None
        return self.model, self.live

    @property
    def baseline(self) -> Baseline:
        assert self.model is not None
        return self.model.fitted()[0]

    def store_full(self) -> list[Request]:
        """Make more room for the warm-up, or hand it over."""
        rows, times = self.state["store"], self.state["store_times"]
        if len(rows) < self.parameters.warmup:
            self.resize_store(min(2 * len(rows), self.parameters.warmup))
            return []
        self.stop_collecting()
        # Names met further on in the batch must not show, or the model would depend on where batches end.
        seen = set(np.unique(rows[:, [feature.kind == "category" for feature in self.features]]).tolist())
        names = tuple((code, text) for code, text in self.names.items() if code in seen)
        return [self.ask("warmup", rows=rows, features=self.features, names=names, times=times)]

    def watch_hosts(self, window: float, activity_window: float, activity_size: int) -> None:
        """Take the samples for network flows. Their hosts are judged over windows of so many seconds."""
        start_activity(self.state, self.features, activity_window, activity_size)
        if self.parameters.calibrated:
            learning.start_watch(self.state, window)

    def review_hosts(self) -> None:
        if learning.warmup_is_over(self.state):
            learning.end_warmup(self.state)
        else:
            learning.review(self.state, self.parameters.follow_drift)

    def postpone(self, decision: Any) -> None:
        """Hold the sample that has raised a signal, and all after it."""
        self.postponed = decision.copy()
        self.state.set(postponed=POSTPONED)

    def take_up(self) -> None:
        """The next row is the postponed sample again."""
        self.state.set(postponed=TAKEN_UP)

    def widen(self, more: tuple[Feature, ...]) -> None:
        if not self.collecting:
            raise CandiesError("features can be added only during the warm-up")
        self.features += more
        self.revision += 1
        self.resize_store(self.state.head.store_size)

    def resize_store(self, size: int) -> None:
        rows, times = (self.state[name][: self.state.head.collected] for name in ("store", "store_times"))
        sensors = self.state["sensors"]
        self.state.resize(store_size=size, width=len(self.features))
        self.state["sensors"][: len(sensors)] = sensors
        self.state["store"][: len(rows), : rows.shape[1]] = rows
        self.state["store"][: len(rows), rows.shape[1] :] = np.nan
        self.state["store_times"][: len(rows)] = times

    def ask(self, kind: RequestKind, **content: Any) -> Request:
        """Number a request, and hold it until a model answers it."""
        self.catalog.last_request += 1
        version = self.model.version if self.model else 0
        request = Request(self.system, self.catalog.last_request, kind, version, self.parameters, **content)
        self.catalog.pending.append(request)
        self.state.set(halted=self.catalog.urgency)
        return request

    def stop_collecting(self) -> None:
        self.collecting = False
        self.state.set(collecting=False, collected=0)
        self.state.resize(store_size=0)

    def expendable(self) -> tuple[int, ...]:
        """Process codes, the most expendable first: untouched by an operator, closed, and long unseen."""
        named = {e.known.code for e in self.catalog.entries if e.known.named}
        rows = self.state["process_table"][["code", "open", "last_seq"]].tolist()
        order = sorted((code in named, running, last, code) for code, running, last in rows)
        return tuple(code for *_, code in order)

    def reload(self) -> None:
        """Bring the kernels' tables in line with the model and the catalog."""
        assert self.model is not None
        old, self.live = self.live, live_components(self.model, self.catalog, self.parameters)
        load_tables(self.state, self.model, self.catalog, self.live, old)
