"""What a detector tells about processes."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from candies.errors import CommandError

Event = Literal["opened", "closed", "recurred", "escalated"]
Region = Literal["low_density", "high_density"]
Verdict = Literal["unknown", "benign", "malicious"]
Severity = Literal["info", "warning", "critical"]
Reason = Literal[
    "ended", "settled", "labelled", "forgotten", "replaced", "relearned", "muted", "expired", "reset"
]
Symptom = Literal["level", "jump", "relation", "wear", "noise", "stuck", "calendar", "category", "amount"]
Behaviour = Literal[
    "scan",
    "new_peers",
    "many_flows",
    "upload",
    "beacon",
    "flood",
    "unanswered_packets",
    "many_sources",
    "background",
]


class _Comparison(NamedTuple):
    name: str
    observed: float | str
    expected: float | str


class Difference(_Comparison):
    """A feature in which a process stands out, in the user's units.

    Programs unpack it as three values, so `symptom` is an attribute and no fourth one. For `noise` the two
    values are steps between samples, and for `amount` they are what a host of a network has done.
    """

    symptom: Symptom = "level"

    def __new__(
        cls, name: str, observed: float | str, expected: float | str, symptom: Symptom = "level"
    ) -> "Difference":
        difference = super().__new__(cls, name, observed, expected)
        difference.symptom = "category" if isinstance(observed, str) else symptom
        return difference

    def stored(self) -> list[Any]:
        return [*self, self.symptom]


class Evidence(NamedTuple):
    """One of a process's samples: its number, its offset or row, and its pass-through fields."""

    seq: int
    origin: int
    context: dict[str, Any]


@dataclass(frozen=True)
class Alert:
    row: int
    """The row of the batch that raised it."""
    id: str
    event: Event
    system: str
    process: str
    label: str | None
    region: Region
    seq: int
    samples: int
    verdict: Verdict
    features: list[Difference]
    evidence: list[Evidence]
    summary: str
    severity: Severity = "warning"
    reason: Reason | None = None
    """Why it closed."""
    host: str | None = None
    behaviour: Behaviour | None = None
    """Of network flows: whose process it is, and what the host does."""
    since: float | None = None
    since_seq: int = 0
    """The time and the number of the sample with which this run of the process began."""
    time: float | None = None
    until: float | None = None
    until_seq: int | None = None
    """Of a closed one: the time and the number of this run's last sample. It closes some samples later."""

    def stored(self) -> dict[str, Any]:
        return vars(self) | {"features": [feature.stored() for feature in self.features]}

    @classmethod
    def from_stored(cls, fields: dict[str, Any]) -> "Alert":
        features = [Difference(*feature) for feature in fields["features"]]
        fields |= {"features": features, "evidence": [Evidence(*item) for item in fields["evidence"]]}
        return cls(**fields)


@dataclass(frozen=True)
class ProcessInfo:
    process: str
    label: str | None
    verdict: Verdict
    region: Region
    open: bool
    learned: bool
    samples: int
    first_seq: int
    last_seq: int
    recurrences: int
    features: list[Difference]
    summary: str
    host: str | None = None
    behaviour: Behaviour | None = None


class Gauges(NamedTuple):
    samples: int
    warmup_progress: float
    model_version: int
    components: int
    nu_2snd: float
    average_novelty: float
    open_processes: int
    alerts_opened: int
    alerts_recurred: int
    pending_requests: int
    drift: float
    """How far the baseline has moved since the warm-up, in standard deviations."""
    alarm: bool
    score: float = 0.0
    repeats: int = 0
    """Samples that had the time and the values of a recent one."""
    muted: bool = False

    @property
    def warming_up(self) -> bool:
        return not self.components or self.warmup_progress < 1


def process_name(code: int) -> str:
    """The detector numbers the processes that it finds from 1 up; the adapter, shared ones from −1 down."""
    return f"p{code}" if code > 0 else f"s{-code}"


def process_code(name: str) -> int:
    if name[:1] not in ("p", "s") or not (name[1:].isascii() and name[1:].isdigit()) or len(name) > 10:
        raise CommandError(
            f"{name!r} is not a process: they are called p1, p2, ... or, when shared, s1, s2, ..."
        )
    return int(name[1:]) * (1 if name[0] == "p" else -1)
