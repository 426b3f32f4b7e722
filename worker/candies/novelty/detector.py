"""What one system's state machine holds, and the ways in which a model changes it."""

from typing import Any

import numpy as np

from candies.errors import CandiesError
from candies.novelty.adaptation.request import Kind, Request
from candies.novelty.events import Gauges, ProcessInfo
from candies.novelty.feature import Feature
from candies.novelty.kernels.loading import live_components, load_baseline, load_components
from candies.novelty.kernels.state import State
from candies.novelty.model import Baseline, Components, Model
from candies.novelty.parameters import Parameters
from candies.novelty.processes.catalog import Catalog

_FIRST_STORE = 8


class Detector:
    """The inside of a `Candies`, shared by the modules that advance, store and restore it."""

    __slots__ = (
        "catalog",
        "collecting",
        "contexts",
        "features",
        "live",
        "model",
        "names",
        "parameters",
        "state",
        "system",
    )

    def __init__(self, features: tuple[Feature, ...], parameters: Parameters, system: str) -> None:
        self.features, self.parameters, self.system = features, parameters, system
        self.state, self.catalog = State(), Catalog()
        self.model: Model | None = None
        self.live: Components | None = None
        self.names: dict[float, str] = {}
        self.contexts: dict[int, dict[str, Any]] = {}
        """Pass-through fields of the latest suspicious samples, by their numbers."""
        self.collecting = False
        self._start_collecting()

    @property
    def seq(self) -> int:
        return self.state.seq

    def fitted(self) -> tuple[Model, Components]:
        assert self.model is not None and self.live is not None
        return self.model, self.live

    @property
    def baseline(self) -> Baseline:
        assert self.model is not None
        return self.model.fitted()[0]

    def store_full(self) -> list[Request]:
        """Make more room for the warm-up, or hand it over."""
        rows = self.state["store"]
        if len(rows) < self.parameters.warmup:
            self.resize_store(min(2 * len(rows), self.parameters.warmup))
            return []
        self.stop_collecting()
        # Names met further on in the batch must not show, or the model would depend on where batches end.
        seen = set(np.unique(rows[:, [feature.kind == "category" for feature in self.features]]).tolist())
        names = tuple((code, text) for code, text in self.names.items() if code in seen)
        return [self.ask("warmup", rows=rows, features=self.features, names=names)]

    def widen(self, more: tuple[Feature, ...]) -> None:
        if not self.collecting:
            raise CandiesError("features can be added only during the warm-up")
        self.features += more
        self.resize_store(self.state.head.store_size)

    def resize_store(self, size: int) -> None:
        rows = self.state["store"][: self.state.head.collected]
        self.state.resize(store_size=size, width=len(self.features))
        self.state["store"][: len(rows), : rows.shape[1]] = rows
        self.state["store"][: len(rows), rows.shape[1] :] = np.nan

    def ask(self, kind: Kind, **content: Any) -> Request:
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

    def install(self, model: Model) -> bool:
        old = self.model
        if old and model.version <= old.version:
            return False
        if model.baseline:
            self.check_fits(model)
            self.features = model.features
        self.model = model
        if not (old and old.baseline and model.baseline and old.baseline.lineage == model.baseline.lineage):
            self._begin_lineage(model)
        self.catalog.settle(model, self.seq)
        if model.baseline:
            self.reload()
            for entry, row in zip(self.catalog.entries, self.state["process_table"], strict=True):
                if entry.sketches and not (row["waiting"] or model.failure):
                    row["next_refinement"] = 0  # Send what has gathered in the meantime with the next sample.
        self.state.set(halted=self.catalog.urgency, model_version=model.version)
        return True

    def check_fits(self, model: Model) -> None:
        baseline, parts = model.fitted()
        if not self.collecting and model.features != self.features:
            ours, theirs = (
                [feature.name for feature in features] for features in (self.features, model.features)
            )
            raise CandiesError(f"system {self.system!r} has the features {ours}, but the model has {theirs}")
        for name, trained, wanted in (
            ("profile", baseline.profile, self.parameters.profile),
            ("alpha", baseline.alpha, self.parameters.alpha),
            ("cells", parts.edges.shape[1] + 1, self.parameters.cell_count),
        ):
            if trained != wanted:
                raise CandiesError(
                    f"the model of system {self.system!r} has {name} = {trained!r}, not {wanted!r}: "
                    "set it back, or train a new model"
                )

    def reload(self) -> None:
        """Bring the kernels' tables in line with the model and the catalog."""
        assert self.model is not None
        old_ids = self.live.ids if self.live else np.zeros(0, int)
        self.live = live_components(self.model, self.catalog, self.parameters)
        load_components(self.state, self.model, self.catalog, self.live, old_ids)

    def resume(self, model: Model | None, catalog: Catalog) -> None:
        """Set up the tables for a stored state, which the caller then fills in."""
        self.model = model
        if model and model.baseline:
            self.check_fits(model)
            self._begin_lineage(model)
        self.catalog = catalog
        if model and model.baseline:
            self.reload()
        self.state.set(halted=catalog.urgency, model_version=model.version if model else 0)

    def _begin_lineage(self, model: Model) -> None:
        self.catalog.entries, self.catalog.pending, self.catalog.misfit = [], [], 0
        self.live, self.contexts, self.catalog.doubt = None, {}, None
        if model.baseline:
            self.stop_collecting()
            self.state.resize(width=len(self.features))
            load_baseline(self.state, model, self.parameters)
        elif not self.collecting:
            self.state.resize(components=0, processes=0)
            self.state.set(open_processes=0, nu_2snd=0, average_novelty=0)
            self._start_collecting()

    def _start_collecting(self) -> None:
        self.collecting = True
        self.state.set(collecting=True)
        self.state.resize(width=len(self.features), store_size=_FIRST_STORE)

    def gauges(self) -> Gauges:
        fields = ("seq", "collected", "model_version", "nu_2snd", "average_novelty", "open_processes")
        seq, collected, version, nu_2snd, average_novelty, running = self.state.get(fields)
        offset, catalog = self.state.filled("offset"), self.catalog
        drift = 0.0
        if self.model and self.model.baseline and offset is not None and offset.any():
            drift = float(np.abs(offset / np.sqrt(self.model.baseline.typical.diagonal())).max())
        return Gauges(
            samples=seq,
            warmup_progress=min(collected / self.parameters.warmup, 1.0) if self.collecting else 1.0,
            model_version=version,
            components=self.model.components if self.model else 0,
            nu_2snd=nu_2snd,
            average_novelty=average_novelty,
            open_processes=running,
            alerts_opened=catalog.opened,
            alerts_recurred=catalog.recurred,
            pending_requests=len(catalog.pending),
            drift=drift,
            alarm=running > 0,
        )

    def drift(self) -> dict[str, float]:
        if not (self.model and self.model.baseline):
            return {}
        unscale, offset = self.model.baseline.scaler.unscale, self.state["offset"]
        moved = (unscale(offset) - unscale(0 * offset)).tolist()
        return {feature.name: change for feature, change in zip(self.model.numeric, moved, strict=True)}

    def processes(self) -> list[ProcessInfo]:
        learned = self.model.parts.owners if self.model and self.model.parts else np.zeros(0)
        return [
            ProcessInfo(
                process=entry.known.process,
                label=entry.known.label,
                verdict=entry.known.verdict,
                region=entry.known.region,
                open=bool(row["open"] and not row["benign"]),
                learned=entry.known.code in learned,
                samples=int(row["samples"]),
                first_seq=entry.first_seq,
                last_seq=int(row["last_seq"]),
                recurrences=entry.recurrences,
                features=entry.known.features,
                summary=entry.known.summary,
            )
            for entry, row in zip(self.catalog.entries, self.state["process_table"], strict=True)
        ]
