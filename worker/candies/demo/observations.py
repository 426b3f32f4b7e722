"""What the demo's pipeline said, told as it happens and checked against what the fleet really did."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from candies.demo.pumps import FAULTS, PUMPS, Fault, Sample
from candies.formats.messages import Message

RECOGNISED_SHARE = 0.6
"""Of a fault's samples after it was learned. Inside a dense region, some cannot be told from healthy ones."""


class Remark(NamedTuple):
    kind: str
    text: str


@dataclass
class Pump:
    name: str
    fault: Fault | None
    faulty: set[int] = field(default_factory=set)
    latest: Message | None = None
    alerts: list[Message] = field(default_factory=list)
    told: int = 0
    model_since: int = 0
    learned: bool = False
    later: int = 0
    recognised: int = 0

    @property
    def decided(self) -> int:
        return self.latest["seq"] + 1 if self.latest else 0

    @property
    def version(self) -> int:
        return self.latest["model_version"] if self.latest else 0

    def due_alerts(self) -> Iterator[Remark]:
        """Alerts come on another topic than decisions, and must not be told ahead of them."""
        while self.told < len(self.alerts) and (alert := self.alerts[self.told])["seq"] < self.decided:
            self.told += 1
            yield Remark("closed" if alert["event"] == "closed" else "alert", alert["summary"])


class Observations:
    """The fleet's truth is used only here, for the telling and the check. No worker sees it."""

    def __init__(self, samples: Iterable[Sample]) -> None:
        faults = {fault.system: fault for fault in FAULTS}
        self.pumps = {name: Pump(name, faults.get(name)) for name in PUMPS}
        for sample in samples:
            if sample.faulty:
                self.pumps[sample.system].faulty.add(sample.seq)

    @property
    def decided(self) -> int:
        """How many samples of every pump have a decision."""
        return min(pump.decided for pump in self.pumps.values())

    def on_alert(self, alert: Message) -> Iterator[Remark]:
        pump = self.pumps[alert["system"]]
        pump.alerts.append(alert)
        yield from pump.due_alerts()

    def on_decision(self, decision: Message) -> Iterator[Remark]:
        pump, seq = self.pumps[decision["system"]], decision["seq"]
        before, pump.latest = pump.version, decision
        if seq == 0 and self.decided:
            yield Remark("fleet", "Each pump sends its flow, pressure, temperature and vibration.")
        if pump.version > before:
            pump.model_since = seq
        if pump.version and not before and all(other.version for other in self.pumps.values()):
            yield Remark("model", f"Warm-up is over: each pump has a model of its first {seq:,} samples.")
        if pump.fault and seq == pump.fault.start:
            yield Remark("fleet", _onset(pump.fault))
        yield from pump.due_alerts()
        if not pump.learned and pump.alerts and pump.model_since > pump.alerts[0]["seq"]:
            pump.learned = True
            process = pump.alerts[0]["process"]
            yield Remark(
                "model", f"{pump.name} has a new model, version {pump.version}, which knows {process}."
            )
        if pump.learned and seq in pump.faulty:
            pump.later += 1
            pump.recognised += decision["status"] == "novel"
        if pump.fault and seq == pump.fault.end:
            if pump.later:
                yield Remark(
                    "known", f"{pump.name}: {pump.recognised} of {pump.later} later samples recognised."
                )
            yield Remark("fleet", f"{pump.name} is repaired.")

    def shortfalls(self) -> list[str]:
        """Each way in which the pipeline did not do what the demo claims."""
        return [f"{pump.name} {problem}" for pump in self.pumps.values() if (problem := _shortfall(pump))]


def _onset(fault: Fault) -> str:
    where = "far from anything seen" if fault.region == "low_density" else "well inside its normal range"
    return f"On {fault.system}, {fault.observations}: {fault.share:.0%} of its samples, {where}."


def _shortfall(pump: Pump) -> str | None:
    raised = [alert for alert in pump.alerts if alert["event"] != "closed"]
    if not pump.version:
        return "got no model"
    if pump.fault is None:
        return "is healthy, but raised an alert" if raised else None
    if len(raised) != 1:
        return f"raised {len(raised)} alerts for its one fault"
    if raised[0]["region"] != pump.fault.region or not pump.fault.start <= raised[0]["seq"] < pump.fault.end:
        return f"raised a {raised[0]['region']} alert at sample {raised[0]['seq']}, which is not its fault"
    if not pump.later or pump.recognised < RECOGNISED_SHARE * pump.later:
        return f"recognised only {pump.recognised} of {pump.later} samples of its fault after learning it"
    return None
