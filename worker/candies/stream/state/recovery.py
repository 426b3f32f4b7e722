"""Rebuilding one partition's systems: each from its snapshot, and then from its rows in the journal."""

from collections import defaultdict
from collections.abc import Container, Iterator
from contextlib import suppress
from functools import lru_cache
from types import NoneType
from typing import Any

from candies.errors import CandiesError, FormatError, NewerFormatError
from candies.features.fleet import Fleet
from candies.features.join.windows import Join
from candies.features.monitor import Monitor
from candies.features.result import Result
from candies.features.rows import Rows
from candies.stream.monitoring.alert_series import ExportedAlert
from candies.stream.state.chunks import Table
from candies.stream.state.damaged_state import WHOLE_JOURNAL, DamagedState
from candies.stream.state.envelopes import unpack
from candies.stream.state.journal import JOURNAL, JournalRecord
from candies.stream.state.models import read_model_message
from candies.stream.state.systems import (
    ESTABLISHED,
    JOIN,
    MODEL,
    MOVED,
    SYSTEM,
    Move,
    SystemNotes,
    Systems,
    model_key,
    name_in,
)
from candies.text import shell_word

_SYSTEMS_A_STEP, _ROWS_A_STEP = 200, 400_000


class SystemLoader:
    """It uses up the table, so that the bytes and the systems are not all in memory at once.

    Without a `fleet` the systems are only for looking at.
    """

    def __init__(self, stored: Table, fleet: Fleet | None) -> None:
        self.systems = Systems()
        self.unreadable: list[tuple[DamagedState, dict[bytes, bytes]]] = []
        """Each with the values that it concerns."""
        self.unpublished: list[Result] = []
        """The journal has only rows that raised nothing. Under other settings or on another CPU they may."""
        self._stored, self._fleet = stored, fleet
        self._first_records: dict[str, int] = {}
        self._read_model = lru_cache(maxsize=4)(read_model_message)  # The fleet's model is shared.

    def steps(self, only: Container[str] | None = None) -> Iterator[None]:
        keys: defaultdict[str, list[bytes]] = defaultdict(list)
        for key in self._stored.heads:
            if key.startswith((SYSTEM, MODEL, MOVED, JOIN)) and (only is None or name_in(key) in only):
                keys[name_in(key) or ""].append(key)
        for count, (name, own) in enumerate(keys.items(), 1):
            self._load(name, own)
            if count % _SYSTEMS_A_STEP == 0:
                yield
        monitors = self.systems.monitors
        upgraded = [monitor.machine for monitor in monitors.values() if monitor.machine.upgraded]
        for machine in upgraded:
            machine.only_learn(True)
        yield from self._rerun()
        for machine in upgraded:
            machine.only_learn(False)
        self.systems.newcomers = {
            name for name in self.systems.newcomers if monitors[name].machine.seq < ESTABLISHED
        }

    def _load(self, name: str, keys: list[bytes]) -> None:
        try:
            for key in keys:
                if key.startswith(SYSTEM):
                    self._restore(name, key)
                elif key.startswith(MOVED):
                    with suppress(FormatError):
                        self.systems.moves[name] = Move.from_bytes(self._stored.value(key))
        except NewerFormatError as error:
            raise NewerFormatError(
                f"cannot read the state of system {name!r}: {error}; run the release that wrote it, or stop "
                f"the workers and run `candies reset {shell_word(name)}`, which keeps its model"
            ) from None
        except FormatError as error:
            self.unreadable.append(
                (DamagedState(name, str(error)), {key: self._stored.raw(key) for key in keys})
            )
        except CandiesError as error:
            raise CandiesError(
                f"cannot restore system {name!r}: {error}; to keep the new settings, stop the workers "
                "and run `candies reset --all --models`"
            ) from None
        for key in keys:
            self._stored.discard(key)

    def _restore(self, name: str, key: bytes) -> None:
        stored, times = self._stored, dict.fromkeys(("seen", "last_opened", "last_recurred"), (int, float))
        fields = unpack(
            stored.value(key), **times, model_version=int, journal=(int, NoneType), snapshot=bytes
        )
        snapshot, version, first = fields.pop("snapshot"), fields.pop("model_version"), fields.pop("journal")
        if version and model_key(name, version) not in stored.heads:
            raise FormatError(f"its model, version {version}, is missing")
        model = self._read_model(stored.value(model_key(name, version))) if version else None
        monitor = Monitor.restore(
            snapshot, model, *(self._fleet.setup(name) if self._fleet else (None, None))
        )
        if monitor.system != name:
            raise FormatError(f"it is the snapshot of {monitor.system!r}")
        if JOIN + name.encode() in stored.heads:
            monitor.join = _read_join(stored.value(JOIN + name.encode())) if monitor.preset.joins else None
            self.systems.stored_joins.add(name)
        # A release that knows no journal takes its own snapshot for the whole state, so none may follow one.
        # Nor may one follow an earlier method's snapshot, since its rows would only be learned from.
        revision = -1 if first is None or monitor.machine.upgraded else monitor.machine.revision
        fields |= {"heard": fields["seen"], **_told(stored.value(key))}
        self.systems.add(monitor, SystemNotes(**fields, stored_version=version, stored_revision=revision))
        if first is not None:
            self._first_records[name] = first
            self.systems.journal.number = max(self.systems.journal.number, first)

    def _rerun(self) -> Iterator[None]:
        systems, parts, seen = self.systems, list[Rows](), dict[str, float]()
        waiting, begun = sorted(self._first_records, key=self._first_records.__getitem__, reverse=True), set()
        for key, entry, rows in self._records():
            while waiting and self._first_records[waiting[-1]] <= entry.number:
                begun.add(waiting.pop())
            systems.journal.adopt(entry.number, key)
            parts.append(rows := rows.of(begun))
            systems.journal.needs |= dict.fromkeys(set(rows.systems).difference(seen), entry.number)
            seen |= dict.fromkeys(rows.systems, entry.seen)
            if len(parts) % 16 == 0 and sum(len(part.owners) for part in parts) >= _ROWS_A_STEP:
                self._run(parts)
                yield
        self._run(parts)
        for name, time in seen.items():
            systems.notes[name].seen = systems.notes[name].heard = time

    def _run(self, parts: list[Rows]) -> None:
        if parts and (rows := Rows.joined(parts)).systems and (result := rows.rerun(self.systems.monitors)):
            self.unpublished.append(result)
        parts.clear()

    def _records(self) -> Iterator[tuple[bytes, JournalRecord, Rows]]:
        entries, lost, cause = {}, {}, ""
        for key in [key for key in self._stored.heads if key.startswith(JOURNAL)]:
            try:
                entries[key] = JournalRecord.from_bytes(self._stored.value(key))
            except FormatError as error:
                lost[key], cause = self._stored.raw(key), _cause(error)
            self._stored.discard(key)
        for key in sorted(entries, key=entries.__getitem__):
            entry = entries.pop(key)
            try:
                rows = Rows.from_bytes(entry.rows)
            except FormatError as error:
                lost[key], cause = entry.rows, _cause(error)
            else:
                yield key, entry, rows
        if lost:
            self.unreadable.append((DamagedState(WHOLE_JOURNAL, cause), lost))


def _told(data: bytes) -> dict[str, Any]:
    """Earlier releases stored none of these."""
    fields = unpack(data, pause=(float, NoneType), silence=(str, NoneType), pages=(list, NoneType))
    try:
        pages = [ExportedAlert(**page) for page in fields["pages"] or ()]
    except TypeError:
        raise FormatError("its field pages is damaged") from None
    return {"pause": fields["pause"] or 0.0, "silence": fields["silence"] or "", "pages": pages}


def _read_join(data: bytes) -> Join:
    times = dict.fromkeys(("newest", "start", "end"), float)
    try:
        return Join.from_stored(
            **unpack(data, sensors=dict, **times, ready=list, over=bool, records=int, shared=dict)
        )
    except (TypeError, ValueError):
        raise FormatError("its readings that wait to be joined are damaged") from None


def _cause(error: FormatError) -> str:
    if isinstance(error, NewerFormatError):
        raise NewerFormatError(f"cannot read the journal: {error}; run the release that wrote it") from None
    return str(error)
