"""What the adapter publishes for a system."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from candies.mixture.gaussian import Array
from candies.mixture.posterior import Mixture, concatenate
from candies.novelty.baseline.counters import PER_SAMPLE as PER_SAMPLE
from candies.novelty.baseline.counters import PER_SECOND as PER_SECOND
from candies.novelty.baseline.counters import CounterRates as CounterRates
from candies.novelty.baseline.scaling import Scaler
from candies.novelty.events import Behaviour, Difference, Region, Symptom, Verdict, process_name
from candies.novelty.feature import Feature
from candies.novelty.migrations import MIGRATIONS
from candies.novelty.packing import Stored, pack, unpacked
from candies.novelty.vector_components import VectorComponent


class Baseline(NamedTuple):
    """What is known from the warm-up, beside the mixture."""

    lineage: int
    """Tells warm-ups apart: points and buffers mean something only within one."""
    profile: str
    alpha: float
    samples: int
    scaler: Scaler
    names: list[tuple[float, str]]
    """The text of category codes."""
    classes: list[str]
    conclusions: Array
    """ξ (base components, classes)."""
    noise: Array
    """(D, D): no component is narrower. It covers each feature's resolution."""
    typical: Array
    """(D, D): the covariance of a usual component."""
    category_prior: Array
    rho: float
    calibration: "Calibration | None"
    learned: "Learned | None" = None
    generation: int = 0
    """Earlier releases refitted the base components within a lineage. This tells those fits apart."""
    digest: int | None = None
    """Of the warm-up's rows. Unlike the lineage it owes nothing to a fit, and so is the same on every CPU."""


class Learned(NamedTuple):
    """What the warm-up's vectors were like (calibrated profile). A detector goes on learning from here."""

    weight: float
    independent: bool
    arrays: bytes
    """Some of the kernels' arrays, `compressed`."""


class Calibration(NamedTuple):
    """What the calibrated profile measured on rows held out of the fit."""

    floor: float
    """The least log density inside a component's region."""
    remote: float
    """The Δ² beyond which a sample is no plausible tail."""
    suspicious_share: float
    epsilon: float
    reach: float
    """The largest radius that the scan tries."""

    anchors: Array
    """(J, D): the mean of each component's dense samples."""
    cell_counts: Array
    """Where the dense test's cells start."""
    healthy: Array
    """A few dense points, on which a process is checked for gaining from the model's misfit."""
    reference: Array
    reference_rows: Array
    """The last suspicious points, for the ring."""
    reference_start: int
    fitted_rows: int


class Components(NamedTuple):
    """The mixture, in order of owner: the warm-up's components first, then each process's."""

    mixture: Mixture
    owners: Array
    """(J,): a process's code, or 0."""
    ids: Array
    """(J,): they outlast adaptation, so that a component keeps its χ² detector."""
    edges: Array
    """(J, λ − 1): the upper edges of the dense cells; the last is infinite."""

    def of(self, owner: int) -> Mixture:
        return self.mixture.take(self.owners == owner)

    def take(self, chosen: Array) -> "Components":
        return Components(
            self.mixture.take(chosen), self.owners[chosen], self.ids[chosen], self.edges[chosen]
        )

    def equals(self, other: "Components") -> bool:
        return self is other or all(
            map(np.array_equal, (*self[1:], *self.mixture), (*other[1:], *other.mixture))
        )

    @classmethod
    def joined(cls, *groups: "Components") -> "Components":
        rest = (np.concatenate([group[i] for group in groups]) for i in (1, 2, 3))
        return cls(concatenate(*(group.mixture for group in groups)), *rest)


class KnownProcess(NamedTuple):
    code: int
    region: Region
    features: list[Difference]
    summary: str
    label: str | None = None
    verdict: Verdict = "unknown"
    symptom: Symptom = "level"
    host: str | None = None
    behaviour: Behaviour | None = None
    """Set for a process among network flows. One without a host stands for many."""
    component: VectorComponent | None = None

    @property
    def named(self) -> bool:
        return bool(self.label) or self.verdict != "unknown"

    @property
    def process(self) -> str:
        return process_name(self.code)

    def stored(self) -> dict[str, Any]:
        return self._asdict() | {"features": [feature.stored() for feature in self.features]}

    @classmethod
    def from_stored(cls, fields: dict[str, Any]) -> "KnownProcess":
        fields["features"] = [Difference(*feature) for feature in fields["features"]]
        fields["component"] = fields["component"] and VectorComponent(*fields["component"])
        return cls(**fields)


@dataclass(frozen=True, eq=False)
class Model:
    """One version of what is known about a system. Without components, it has the system warm up again."""

    version: int
    features: tuple[Feature, ...]
    baseline: Baseline | None = None
    parts: Components | None = None
    processes: tuple[KnownProcess, ...] = ()
    answered: int = 0
    """The number of the last request that it answers."""
    last_found: int = 0
    last_shared: int = 0
    """Process numbers are never used twice."""
    failure: str | None = None
    """Why the last fit left the model as it was."""
    habits: tuple[float, Stored] | None = None
    """Of a model that was trained on a log of flows: the window, and what the hosts did in it."""
    relearned: int = 0
    """The version with which an operator last had the system start its warm-up again."""

    @property
    def components(self) -> int:
        of_vectors = sum(process.component is not None for process in self.processes)
        return self.parts.mixture.size + of_vectors if self.parts else 0

    @property
    def labelled(self) -> bool:
        """Whether an operator has named a process or a class."""
        named = any(process.named and process.behaviour != "background" for process in self.processes)
        return named or bool(self.baseline and self.baseline.classes != ["normal"])

    @property
    def numeric(self) -> list[Feature]:
        """The features of `scale` and `ellipsoids`."""
        scaler = self.fitted()[0].scaler
        return [self.features[i] for i in scaler.sources[: scaler.dimensions]]

    @property
    def counters(self) -> dict[str, int]:
        """The features that are judged by their rate, each with PER_SAMPLE or PER_SECOND."""
        kinds = self.fitted()[0].scaler.counters.tolist()
        return {feature.name: kind for feature, kind in zip(self.features, kinds, strict=True) if kind}

    def fitted(self) -> tuple[Baseline, Components]:
        assert self.baseline is not None and self.parts is not None
        return self.baseline, self.parts

    def continues(self, earlier: "Model | None") -> bool:
        """Whether both come from the same warm-up."""
        before = earlier and earlier.baseline
        return bool(before and self.baseline and before.lineage == self.baseline.lineage)

    def known(self, code: int) -> KnownProcess | None:
        return next((process for process in self.processes if process.code == code), None)

    def scale(self, rows: Array) -> Array:
        """The numbers of rows in scaled units. A counter's must be its rate."""
        scaler = self.fitted()[0].scaler
        return scaler.points(rows)[:, : scaler.dimensions]

    def ellipsoids(self) -> list[tuple[float, Array, Array, str | None]]:
        """Weight, mean, covariance and process of each component."""
        mixture, owners = self.fitted()[1][:2]
        names = [process_name(owner) if owner else None for owner in owners]
        return list(zip(mixture.weights.tolist(), mixture.means, mixture.covariances, names, strict=True))

    def published_after(self, current: "Model | None") -> "Model":
        """This model, numbered to follow the current one."""
        if current is None:
            return self
        return replace(
            self,
            version=current.version + 1,
            answered=current.answered,
            last_found=max(self.last_found, current.last_found),
            last_shared=max(self.last_shared, current.last_shared),
            failure=None,
            relearned=current.relearned,
        )

    def to_bytes(self) -> bytes:
        body = vars(self) | {"processes": [process.stored() for process in self.processes]}
        if self.baseline and self.parts:
            scaler, calibration = self.baseline.scaler, self.baseline.calibration
            nested = {"scaler": scaler._asdict(), "calibration": calibration and calibration._asdict()}
            body["baseline"] = self.baseline._asdict() | nested
            body["parts"] = self.parts._asdict() | {"mixture": self.parts.mixture._asdict()}
        return pack("model", body)

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Model":
        with unpacked("model", stored, MIGRATIONS) as body:
            body["features"] = tuple(Feature(*feature) for feature in body["features"])
            body["processes"] = tuple(map(KnownProcess.from_stored, body["processes"]))
            if baseline := body["baseline"]:
                calibration = baseline["calibration"] and Calibration(**baseline["calibration"])
                scaler = Scaler(**baseline["scaler"])
                if not np.isin(scaler.sources, np.arange(len(body["features"]))).all():
                    raise ValueError("a column is outside the row")
                baseline["learned"] = baseline["learned"] and Learned(*baseline["learned"])
                body["baseline"] = Baseline(**baseline | {"scaler": scaler, "calibration": calibration})
                body["parts"] = Components(**body["parts"] | {"mixture": Mixture(**body["parts"]["mixture"])})
            return cls(**body)
