"""What is said, once, when a system's data breaks: a sensor stops, is renamed or is added, or all pause."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from candies.kernels.state import State
from candies.moments import duration_text, is_date, moment_text, onset_text
from candies.novelty.baseline.absence import FEWEST_ABSENT, FEWEST_PAUSES, LONGER, SHORTEST_PAUSE
from candies.novelty.feature import Feature

__all__ = [
    "FEWEST_PAUSES",
    "LONGER",
    "MOST_ADDED",
    "SHORTEST_PAUSE",
    "AddedField",
    "Break",
    "Notice",
    "Sensors",
    "pause_notice",
]

Break = Literal["stopped", "renamed", "added", "silent", "resumed"]

MOST_ADDED = 64
_NAMED = 5


class Notice(NamedTuple):
    system: str
    kind: Break
    sensors: tuple[str, ...]
    summary: str


@dataclass
class AddedField:
    """A field that came after the warm-up, and so is no feature."""

    since: float
    instead_of: list[str]
    """The features that have been missing wherever it came. Until they stop or return, it is not told."""
    told: bool = False


class Sensors(NamedTuple):
    """A view of one system's sensors. `added` is changed in place."""

    system: str
    features: Sequence[Feature]
    state: State
    added: dict[str, AddedField]

    def note_added(self, names: Sequence[str], missing: Collection[str], time: float) -> list[Notice]:
        """A record had these fields beside its features, and lacked the `missing` features."""
        table, due = self.state["sensors"], []
        missing = [n for d, (n, _) in enumerate(self.features) if n in missing and not _is_off(table[d])]
        for name in names:
            if name not in self.added and len(self.added) < MOST_ADDED:
                self.added[name] = AddedField(time, missing)
            if (new := self.added.get(name)) and not new.told:
                new.instead_of = [other for other in new.instead_of if other in missing]
                new.told = not new.instead_of
                due += [name] * new.told
        return self._added(due)

    def review(self) -> list[Notice]:
        """After the kernel has signalled."""
        table = self.state["sensors"]
        back = np.flatnonzero((table["stopped"] > 0) & (table["absent"] == 0)).tolist()
        limits = np.maximum(FEWEST_ABSENT, LONGER * table["longest"])
        gone = np.flatnonzero(~table["stopped"].astype(bool) & (table["absent"] > limits)).tolist()
        table["stopped"][back], table["stopped"][gone] = 0, 1
        successors = []
        for name, new in self.added.items():
            own = [d for d in gone if self._name(d) in new.instead_of and not table[d]["since"] < new.since]
            if own and not new.told:
                new.told = True
                successors.append(name)
        notices = self._stopped(gone, successors)
        if back:
            names = tuple(map(self._name, back))
            notices.append(self._notice("resumed", names, f"reports {_listed(names)} again"))
        return notices

    def standing(self, silence: str = "") -> list[Notice]:
        """What is still the case of all that has been told. Only a worker can tell of `silence`."""
        silent = [Notice(self.system, "silent", (), silence)] if silence else []
        gone = self.state["sensors"]["stopped"].nonzero()[0].tolist()
        if not (gone or self.added):
            return silent
        names, told = set(map(self._name, gone)), [name for name, new in self.added.items() if new.told]
        successors = [name for name in told if names.intersection(self.added[name].instead_of)]
        return (
            self._stopped(gone, successors) + self._added([n for n in told if n not in successors]) + silent
        )

    def _stopped(self, gone: list[int], successors: list[str]) -> list[Notice]:
        if not gone:
            return []
        names, first = (
            tuple(map(self._name, gone)),
            np.sort(self.state["sensors"][gone], order="since_seq")[0],
        )
        since = onset_text(float(first["since"]), int(first["since_seq"]))
        if not successors:
            text = f"has not reported {_listed(names)} since {since}; only its other sensors are watched"
            return [self._notice("stopped", names, text)]
        text = (
            f"has reported {_listed(successors)} in the place of {_listed(names)} since {since}, as after a "
            "renaming; a new name is not watched until the system is relearned"
        )
        return [self._notice("renamed", (*names, *successors), text)]

    def _added(self, names: list[str]) -> list[Notice]:
        if not names:
            return []
        first = self.added[names[0]]
        since = f" since {moment_text(first.since)}" if is_date(first.since) else ""
        text = f"has also reported {_listed(names)}{since}; a new sensor is not watched until the system is "
        text += "relearned"
        return [self._notice("added", tuple(names), text)]

    def _name(self, d: int) -> str:
        return self.features[d].name

    def _notice(self, kind: Break, sensors: tuple[str, ...], text: str) -> Notice:
        return Notice(self.system, kind, sensors, f"{self.system or 'The system'} {text}.")


def pause_notice(system: str, state: State) -> Notice:
    """At the first sample after it."""
    pause, usual, time, seq = state.get(("found_pause", "found_usual", "last_time", "seq"))
    text = (
        f"sent nothing for {duration_text(pause)} before {onset_text(time, seq - 1)} "
        f"(it usually pauses for up to {duration_text(usual)})"
    )
    return Notice(system, "resumed", (), f"{system or 'The system'} {text}.")


def _is_off(sensor: Any) -> bool:
    return bool(sensor["stopped"] or sensor["ignored"])


def _listed(names: Sequence[str]) -> str:
    shown = [*names[:_NAMED], *[f"{len(names) - _NAMED} more"] * (len(names) > _NAMED)]
    return f"{', '.join(shown[:-1])} and {shown[-1]}" if len(shown) > 1 else shown[0]
