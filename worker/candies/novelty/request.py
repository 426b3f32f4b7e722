"""What a detector hands to the adapter."""

from dataclasses import dataclass
from typing import Any, Literal

from candies.mixture.gaussian import Array
from candies.novelty.feature import Feature
from candies.novelty.migrations import MIGRATIONS
from candies.novelty.model import KnownProcess
from candies.novelty.packing import pack, unpacked
from candies.novelty.parameters import Parameters

RequestKind = Literal["warmup", "cluster", "dense", "refine", "excursion", "vectors", "refit"]
"""`refine` adds clusters to a known process. `excursion` only lists one, and `vectors` fits its component.
Only earlier releases ask for a `refit`, which changes nothing.
"""


@dataclass(frozen=True, eq=False)
class Request:
    """All that the adapter needs for one fit, so it has no detector settings of its own."""

    system: str
    number: int
    """1, 2, ... for each system. A model says which it has answered, so a repeat changes nothing."""
    kind: RequestKind
    base_version: int
    parameters: Parameters
    rows: Array
    """For a warm-up, in the user's units; otherwise points, or vectors' residuals, of its lineage."""
    features: tuple[Feature, ...] = ()
    names: tuple[tuple[float, str], ...] = ()
    lineage: int = 0
    subject: KnownProcess | None = None
    weights: Array | None = None
    """For a dense region: how likely each row is to be the process's."""
    stands_for: int = 0
    """How many of the process's samples the rows represent."""
    idle: tuple[int, ...] = ()
    """Process codes in the order in which they may be dropped to stay under the caps."""
    times: Array | None = None
    """For a warm-up: each row's, or NaN."""
    whitener: Array | None = None
    size: float = 0.0
    """For vectors: the baseline's whitener, and the largest departure of the run."""

    @property
    def process(self) -> str | None:
        return self.subject.process if self.subject else None

    @property
    def is_urgent(self) -> bool:
        """Whether the detector decides worse until it is answered. Only the adapter drops idle hosts."""
        return self.kind in ("warmup", "cluster", "dense") or bool(self.subject and self.subject.behaviour)

    def to_bytes(self) -> bytes:
        return pack("request", self.stored())

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Request":
        with unpacked("request", stored, MIGRATIONS) as body:
            return cls.from_stored(body)

    def stored(self) -> dict[str, Any]:
        return vars(self) | {
            "parameters": vars(self.parameters),
            "subject": self.subject and self.subject.stored(),
        }

    @classmethod
    def from_stored(cls, body: dict[str, Any]) -> "Request":
        body["parameters"] = Parameters(**body["parameters"])
        body["features"] = tuple(Feature(*feature) for feature in body["features"])
        body["names"], body["idle"] = tuple(map(tuple, body["names"])), tuple(body["idle"])
        body["subject"] = body["subject"] and KnownProcess.from_stored(body["subject"])
        return cls(**body)
