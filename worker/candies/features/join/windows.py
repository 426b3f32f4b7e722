"""One system's readings, joined into samples by event time.

A sample starts at the earliest reading that is in none yet. Its window is most of the fastest sensor's
usual interval, and takes one reading of each sensor. It is ready when no sensor that is due can still report
for it. Only the readings' times and their order count, never the clock.
"""

from bisect import insort
from collections.abc import Collection, Iterable, Set
from dataclasses import dataclass, field
from math import inf, isnan, nan
from operator import itemgetter
from typing import Any, NamedTuple, Self

ON_TRIAL = 20
"""Records of a join. A plain one with every feature among them shows that it began at a mere gap."""
MOST_WAITING = 256
"""Readings of one sensor. More would let another lag further, and make the stored state larger."""
_WINDOW = 0.8
"""Of the fastest interval. Longer suits sensors that are polled in turn, and shorter suits more jitter."""
_STEP = 1.25
"""The most by which one interval moves the usual one, so that neither an outage nor a burst does."""
_FORGETTING = 0.999
"""Of a sensor's longest delay, at each reading. It must outlast a batch of readings sent at once."""
_CLOCK_RESET = 3
"""Readings in a row that are older than their sensor's newest: then its clock was set back."""
_TICK = 2.0**-10
"""Seconds between the samples of readings without a time. Less than any real sensor's interval."""


def is_another_sensor(known: Set[str], names: Set[str]) -> bool:
    """Whether a record has only new fields, or one new field in the place of one that is known."""
    return known.isdisjoint(names) or len(names - known) == len(known - names) == 1


class JoinedSample(NamedTuple):
    time: float
    """NaN if its readings had none."""
    values: dict[str, Any]


class _Reading(NamedTuple):
    time: float
    value: Any
    timed: bool


@dataclass(slots=True)
class _Sensor:
    time: float = -inf
    """Of its newest reading."""
    interval: float = 0.0
    """The usual one, or 0 before its second reading."""
    delay: float = 0.0
    """How far its readings have lately been behind the system's newest."""
    backwards: int = 0
    last: _Reading | None = None
    """Its newest reading that is not waiting."""
    waiting: list[_Reading] = field(default_factory=list)

    def note(self, time: float, newest: float) -> None:
        if not self.interval and self.time > -inf:
            self.interval = abs(time - self.time)
        self.backwards = self.backwards + 1 if time < self.time else 0
        self.time, self.delay = max(self.time, time), max(newest - time, self.delay * _FORGETTING)

    def use(self, reading: _Reading) -> None:
        """Readings are used in the order of their times, so these steps are true however they arrived."""
        if self.last and self.interval and (step := reading.time - self.last.time) > 0:
            self.interval = min(max(step, self.interval / _STEP), self.interval * _STEP)
        self.last = reading

    def stands(self, time: float, start: float, fastest: float) -> bool:
        """Whether a reading still counts at `start`. That of a fastest sensor counts in one sample only."""
        return not self.interval or start - time < 2 * self.interval - 1.5 * fastest

    def is_awaited(self, start: float, fastest: float, newest: float, previous: float) -> bool:
        """`previous` is the last sample's start. A gap in all the sensors makes none of them silent."""
        if self.waiting and self.waiting[0].time <= start + _WINDOW * fastest:
            return False
        if not fastest:
            return not self.waiting
        due = bool(self.waiting) or self.time + self.interval <= start + 1.5 * fastest
        silent = self.interval and previous - self.time > 2 * (self.interval + self.delay)
        return due and not silent and newest <= start + _WINDOW * fastest + 1.5 * self.delay


@dataclass(slots=True)
class Join:
    """Values may be anything, and None is a missing one."""

    sensors: dict[str, _Sensor] = field(default_factory=dict)
    newest: float = -inf
    start: float = -inf
    end: float = -inf
    """The window of the last sample."""
    ready: list[JoinedSample] = field(default_factory=list)
    """For the caller to take."""
    over: bool = False
    records: int = 0
    shared: dict[str, Any] = field(default_factory=dict)
    """The latest of the fields that come with every sensor's record, such as a radio's signal strength."""

    @classmethod
    def expecting(cls, names: Iterable[str], shared: Collection[str] = ()) -> Self:
        """Its first sample waits for these sensors."""
        return cls({name: _Sensor() for name in names if name not in shared}, shared=dict.fromkeys(shared))

    @classmethod
    def after(cls, names: Iterable[str], shared: Collection[str], time: float) -> Self:
        """To go on from a sample of these sensors."""
        time = 0.0 if isnan(time) else time
        sensors = {name: _Sensor(time) for name in names if name not in shared}
        return cls(sensors, time, time, time, shared=dict.fromkeys(shared))

    def add(self, time: float, values: dict[str, Any]) -> None:
        """Readings of one time, which is NaN if they have none."""
        self.records += 1
        if self.shared:
            self.shared |= {name: values[name] for name in self.shared.keys() & values}
            values = {name: value for name, value in values.items() if name not in self.shared}
        if not (timed := not isnan(time)):
            again = any(name in self.sensors and self.sensors[name].time == self.newest for name in values)
            time = max(self.newest, 0.0) + again * _TICK
        if any(self._is_reset(name, time) for name in values):
            self.flush()
            self.sensors = {name: _Sensor(interval=one.interval) for name, one in self.sensors.items()}
            self.newest = self.start = self.end = -inf
        alone = {n: value for n, value in values.items() if not self._take(n, _Reading(time, value, timed))}
        self._emit(time if timed else nan, alone)
        self.newest = max(self.newest, time)
        while self._close_window(patient=True):
            pass

    def flush(self) -> None:
        """Wait no longer for anything."""
        while self._close_window(patient=False):
            pass

    def finish(self, time: float, values: dict[str, Any]) -> None:
        """End with a sample that is whole as it is."""
        self.flush()
        self._emit(time, values)
        self.over = True

    def _is_reset(self, name: str, time: float) -> bool:
        sensor = self.sensors.get(name)
        return sensor is not None and time < sensor.time and sensor.backwards + 1 >= _CLOCK_RESET

    def _take(self, name: str, reading: _Reading) -> bool:
        """False for a reading that is too late for its sample. A sensor's first one goes into the next."""
        sensor, time = self.sensors.get(name) or self.sensors.setdefault(name, _Sensor()), reading.time
        before = sensor.time
        if time == before and reading == (sensor.waiting[-1] if sensor.waiting else sensor.last):
            return True  # Sent twice.
        sensor.note(time, self.newest)
        if time > self.end or self.start <= before <= time:
            insort(sensor.waiting, reading, key=itemgetter(0))
            return True
        if time >= before:
            sensor.use(reading)
        return before == -inf

    def _fastest(self) -> float:
        return min([sensor.interval for sensor in self.sensors.values() if sensor.interval], default=0.0)

    def _close_window(self, patient: bool) -> bool:
        sensors = self.sensors.values()
        if not (queues := [sensor.waiting for sensor in sensors if sensor.waiting]):
            return False
        start, fastest = min([queue[0].time for queue in queues]), self._fastest()
        if patient and max(map(len, queues)) <= MOST_WAITING:
            for sensor in sensors:
                if sensor.is_awaited(start, fastest, self.newest, self.start):
                    return False
        self.start, self.end, timed, values = start, self._end(start, fastest, queues), False, {}
        for name, sensor in self.sensors.items():
            if sensor.waiting and sensor.waiting[0].time <= self.end:
                sensor.use(reading := sensor.waiting.pop(0))
                values[name], timed = reading.value, timed or reading.timed
            elif sensor.last and sensor.stands(sensor.last.time, start, fastest):
                values[name] = sensor.last.value
        self._emit(start if timed else nan, values | self.shared)
        return True

    def _end(self, start: float, fastest: float, queues: list[list[_Reading]]) -> float:
        if not fastest:  # No sensor has repeated, so all that waits is one round.
            return max(queue[0].time for queue in queues)
        first_round = self.start == self.end and start <= self.start + _WINDOW * fastest
        return (self.start if first_round else start) + _WINDOW * fastest

    def _emit(self, time: float, values: dict[str, Any]) -> None:
        if values := {name: value for name, value in values.items() if value is not None}:
            self.ready.append(JoinedSample(time, values))

    def copy(self) -> "Join":
        sensors = {
            name: _Sensor(one.time, one.interval, one.delay, one.backwards, one.last, one.waiting.copy())
            for name, one in self.sensors.items()
        }
        return Join(
            sensors,
            self.newest,
            self.start,
            self.end,
            self.ready.copy(),
            self.over,
            self.records,
            self.shared.copy(),
        )

    def stored(self) -> dict[str, Any]:
        """Plain values, of which each sensor's are in the order of `_Sensor`'s fields."""
        sensors = {
            name: (one.time, one.interval, one.delay, one.backwards, one.last, one.waiting)
            for name, one in self.sensors.items()
        }
        times = {"newest": self.newest, "start": self.start, "end": self.end}
        return {
            "sensors": sensors,
            **times,
            "ready": self.ready,
            "over": self.over,
            "records": self.records,
            "shared": self.shared,
        }

    @classmethod
    def from_stored(
        cls, sensors: dict[str, Any], ready: list[Any], shared: dict[str, Any], **rest: Any
    ) -> Self:
        """Raises TypeError or ValueError for damaged values."""
        join = cls(
            ready=[
                JoinedSample(float(time), {name: _cell(value) for name, value in dict(values).items()})
                for time, values in ready
            ],
            **rest,
        )
        join.shared = {name: _cell(value) for name, value in shared.items()}
        for name, (time, interval, delay, backwards, last, waiting) in sensors.items():
            numbers = float(time), float(interval), float(delay), int(backwards)
            join.sensors[name] = _Sensor(*numbers, last and _reading(*last), [_reading(*r) for r in waiting])
        return join


def _reading(time: Any, value: Any, timed: Any) -> _Reading:
    return _Reading(float(time), _cell(value), bool(timed))


def _cell(value: Any) -> float | str | None:
    return value if value is None or isinstance(value, str) else float(value)
