"""Rows that detectors have decided, in a form that can be stored and run through them again."""

from collections.abc import Container, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from candies.features.columns import Floats
from candies.features.monitor import Monitor
from candies.features.result import Indices, Result, Segment
from candies.novelty.advance import FLOW, advance
from candies.novelty.packing import fill, length, narrowed, pack, stored, unpacked

_TYPES = {
    "owners": np.intp,
    "widths": np.intp,
    "values": np.float64,
    "times": np.float64,
    "origins": np.int64,
    "flows": FLOW,
}
_BYTES_A_ROW = 30
"""Beside its values and its flow."""


class Rows(NamedTuple):
    """They are past decoding, so neither the input's retention nor its format matters to a rerun."""

    systems: list[str]
    owners: Indices
    widths: Indices
    values: Floats
    """All rows, end to end."""
    times: Floats
    origins: NDArray[np.int64]
    flows: NDArray[Any]
    """One for each row, or none."""
    contexts: dict[int, dict[str, Any]]
    """The pass-through fields of the rows that may become evidence."""

    @classmethod
    def decided(cls, part: Segment, origins: NDArray[np.int64], any_held: bool) -> "Rows":
        systems, widths = [monitor.system for monitor in part.monitors], np.array(part.widths)[part.owners]
        columns = part.values, part.times, origins[part.rows], part.flows.view(FLOW)
        rows = cls(systems, part.owners, widths, *columns, part.contexts)
        return rows._take(~part.held) if any_held else rows

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        systems = list(dict.fromkeys(chain.from_iterable(part.systems for part in parts)))
        place = dict(zip(systems, range(len(systems)), strict=True)).__getitem__
        owners = [np.fromiter(map(place, part.systems), np.intp)[part.owners] for part in parts]
        starts = np.cumsum([0, *map(len, owners)]).tolist()
        contexts = {
            at + row: kept for at, p in zip(starts, parts, strict=False) for row, kept in p.contexts.items()
        }
        widths, values, times, origins = (np.concatenate([part[at] for part in parts]) for at in range(2, 6))
        flows = np.concatenate([part.flows.view(np.float64) for part in parts]).view(FLOW)
        return cls(systems, np.concatenate(owners), widths, values, times, origins, flows, contexts)

    @property
    def size(self) -> int:
        """About as many bytes as it takes to store."""
        return self.values.nbytes + self.flows.nbytes + _BYTES_A_ROW * len(self.owners)

    def of(self, systems: Container[str]) -> "Rows":
        wanted = np.fromiter(map(systems.__contains__, self.systems), bool, len(self.systems))
        return self if wanted.all() else self._take(wanted[self.owners])

    def _take(self, chosen: NDArray[np.bool_]) -> "Rows":
        used, owners = np.unique(self.owners[chosen], return_inverse=True)
        places = np.cumsum(chosen) - 1
        return Rows(
            [self.systems[place] for place in used.tolist()],
            owners,
            self.widths[chosen],
            self.values[np.repeat(chosen, self.widths)],
            self.times[chosen],
            self.origins[chosen],
            self.flows[chosen] if len(self.flows) else self.flows,
            {int(places[row]): kept for row, kept in self.contexts.items() if chosen[row]},
        )

    def rerun(self, monitors: Mapping[str, Monitor]) -> Result | None:
        """Returns the result only if it has an event or a request."""
        own = [monitors[system] for system in self.systems]
        machines, flows = [monitor.machine for monitor in own], self.flows.view(np.float64)
        context = (lambda row: self.contexts.get(row, {})) if len(flows) else None
        outcome = advance(
            machines, self.owners, self.values, self.origins, context, times=self.times, flows=flows
        )
        if not (outcome.events or outcome.requests):
            return None
        rows, widths = np.arange(len(self.owners)), [len(machine.features) for machine in machines]
        part = Segment(rows, own, self.owners, widths, self.values, self.times, flows, self.contexts, outcome)
        return Result([part], self.origins, [], [])

    def to_bytes(self) -> bytes:
        arrays = {name: getattr(self, name) for name in _TYPES}
        for name in ("owners", "widths"):
            arrays[name] = narrowed(arrays[name])
        body = {"systems": self.systems, "contexts": list(self.contexts.items())}
        return pack("journal", body | {name: stored(array) for name, array in arrays.items()})

    @classmethod
    def from_bytes(cls, data: bytes) -> "Rows":
        with unpacked("journal", data) as body:
            arrays = {name: np.zeros(length(body[name]), kind) for name, kind in _TYPES.items()}
            for name, array in arrays.items():
                fill(array, body[name])
            return cls(systems=body["systems"], contexts=dict(body["contexts"]), **arrays)
