"""What became of a batch of records."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from candies.features.columns import Floats
from candies.features.monitor import Monitor
from candies.features.rejection import Rejection
from candies.novelty.advance import HELD, Outcome
from candies.novelty.events import Alert
from candies.novelty.notices import Notice
from candies.novelty.request import Request

Indices = NDArray[np.intp]
T = TypeVar("T")


@dataclass(frozen=True)
class Segment:
    """One call of the detector: the inputs that went into it, and its outcome."""

    rows: Indices
    monitors: Sequence[Monitor]
    """The distinct ones, which `owners` points into."""
    owners: Indices
    widths: Sequence[int]
    values: Floats
    times: Floats
    flows: Floats
    contexts: dict[int, dict[str, Any]]
    """The pass-through fields that the detectors asked for, by row."""
    outcome: Outcome

    @property
    def held(self) -> NDArray[np.bool_]:
        held: NDArray[np.bool_] = self.outcome.decisions["status"] == HELD
        return held


class Result:
    """Decisions in input order, as parallel columns. Rejected, held and joined inputs have none."""

    rows: Indices
    """The input that each decision belongs to."""
    decisions: NDArray[Any]
    systems: list[str]
    classes: list[str | None]
    processes: list[str | None]
    times: Floats
    origins: NDArray[np.int64]
    events: list[Alert]
    """Alerts and escalations. Their `row` points into the columns above."""
    requests: list[Request]
    rejected: list[tuple[int, Rejection]]
    held: list[int]
    joined: int
    """How many inputs went into a join and completed no sample. One that does may complete several."""

    def __init__(
        self,
        parts: Sequence[Segment],
        origins: NDArray[np.int64],
        rejected: list[tuple[int, Rejection]],
        held: list[int],
        joined: int = 0,
        monitors: Sequence[Monitor] = (),
    ) -> None:
        """`monitors` are those of the inputs. A rejected one may have a notice too."""
        self.parts, self.input_origins, self.joined = parts, origins, joined
        rows = np.concatenate([part.rows for part in parts])
        decided = np.flatnonzero(~np.concatenate([part.held for part in parts]))
        order = decided[np.argsort(rows[decided], kind="stable")]
        picks = None if len(parts) == 1 and len(order) == len(rows) else order.tolist()
        self.rows = rows[order]
        self.origins = origins[self.rows]
        self.times = np.concatenate([part.times for part in parts])[order]
        self.decisions = parts[0].outcome.decisions
        if picks is not None:
            self.decisions = np.concatenate([part.outcome.decisions for part in parts])[order]
        self.systems = _merge([_systems(part) for part in parts], picks)
        self.classes = _merge([part.outcome.classes for part in parts], picks)
        self.processes = _merge([part.outcome.processes for part in parts], picks)
        self._order = order
        events = [
            replace(alert, row=int(places[alert.row]))
            for part, places in (self._places if any(part.outcome.events for part in parts) else ())
            for alert in part.outcome.events
        ]
        self.events = sorted(events, key=lambda alert: alert.row)
        self.requests = [request for part in parts for request in part.outcome.requests]
        self.rejected = sorted(rejected, key=lambda entry: entry[0])
        self.held = held
        self.notices: list[Notice] = []
        refused = [monitors[index] for index, _ in rejected]
        for monitor in chain(refused, *(part.monitors for part in parts)):
            self.notices += monitor.machine.take_notices()

    @property
    def alerts(self) -> list[Alert]:
        """The events of processes that opened, recurred or closed."""
        return [alert for alert in self.events if alert.event != "escalated"]

    @cached_property
    def _places(self) -> list[tuple[Segment, Indices]]:
        """Each part, with where its decided rows stand in the columns."""
        ends = np.cumsum([len(part.rows) for part in self.parts])
        places = np.zeros(ends[-1], np.intp)
        places[self._order] = np.arange(len(self._order))
        return list(zip(self.parts, np.split(places, ends[:-1]), strict=True))

    def values(self, monitor: Monitor) -> tuple[Indices, Floats]:
        """Where one system's decisions stand in the columns, and their samples as (rows, features)."""
        width = len(monitor.features)
        positions, blocks = [np.empty(0, np.intp)], [np.empty((0, width))]
        for part, places in self._places:
            if monitor in part.monitors:
                owner = part.monitors.index(monitor)
                mine = np.flatnonzero((part.owners == owner) & ~part.held)
                widths = np.asarray(part.widths)[part.owners]
                starts = (np.cumsum(widths) - widths)[mine]
                block = np.full((len(mine), width), np.nan)
                block[:, : part.widths[owner]] = part.values[starts[:, None] + np.arange(part.widths[owner])]
                positions.append(places[mine])
                blocks.append(block)
        return np.concatenate(positions), np.concatenate(blocks)


def _systems(part: Segment) -> list[str]:
    names = np.array([monitor.system for monitor in part.monitors], dtype=object)
    systems: list[str] = names[part.owners].tolist()
    return systems


def _merge(lists: list[list[T]], picks: list[int] | None) -> list[T]:
    if picks is None:
        return lists[0]
    items = list(chain.from_iterable(lists))
    return [items[pick] for pick in picks]
