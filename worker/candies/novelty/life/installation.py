"""How a model changes a detector: a first or a foreign one starts it afresh, and a later one amends it."""

from candies.errors import CandiesError
from candies.novelty.core.detector import Detector
from candies.novelty.core.installed import load_base, load_baseline, size_state
from candies.novelty.core.whole_state import SAMPLING
from candies.novelty.hosts import learning
from candies.novelty.life.settling import unsettle
from candies.novelty.model import Model
from candies.novelty.processes.catalog import UNSENT, Catalog
from candies.novelty.signals import FIT


def take_model(detector: Detector, model: Model) -> bool:
    old = detector.model
    if old and model.version <= old.version:
        return False
    if model.baseline:
        _check_fits(detector, model)
        detector.set_features(model.features)
    detector.revision += 1
    detector.model, unasked = model, detector.collecting
    if not (old and model.continues(old)):
        _begin_lineage(detector, model, relearned=model.relearned > (old.version if old else 0))
    elif old.fitted()[0].generation != model.fitted()[0].generation:
        load_base(detector.state, model, detector.parameters)
        detector.live = None
    detector.catalog.take_in(model, detector.seq)
    if model.baseline:
        _follow_verdicts(detector)
        detector.reload()
        for slot, entry in enumerate(() if model.failure else detector.catalog.entries):
            if any(one.request == UNSENT for one in entry.provisional):
                detector.state["process_table"]["due"][slot] |= FIT  # They go with the next sample.
        _follow_habits(detector, model, old, unasked)
    detector.state.set(halted=detector.catalog.urgency, model_version=model.version)
    return True


def _follow_habits(detector: Detector, model: Model, old: Model | None, unasked: bool) -> None:
    """A model from a file ends the warm-up, and may tell what the hosts usually do."""
    if not detector.state.head.watching:
        return
    if unasked:
        detector.state.set(awaiting_hosts=0)
    if model.habits and not (old and old.habits and old.habits[1][1] == model.habits[1][1]):
        learning.adopt_habits(detector.state, *model.habits)
    if learning.warmup_is_over(detector.state):
        learning.end_warmup(detector.state)


def _follow_verdicts(detector: Detector) -> None:
    table = detector.state["process_table"]
    for entry in detector.catalog.entries:
        if entry.way_back and entry.known.verdict == "malicious":
            table["open"][table["code"] == entry.known.code] = False  # If the system was on its way back.
            unsettle(detector, entry)


def _check_fits(detector: Detector, model: Model) -> None:
    baseline, parts = model.fitted()
    if not detector.collecting and model.features != detector.features:
        ours, theirs = (
            [feature.name for feature in features] for features in (detector.features, model.features)
        )
        raise CandiesError(f"system {detector.system!r} has the features {ours}, but the model has {theirs}")
    for name, trained, wanted in (
        ("profile", baseline.profile, detector.parameters.profile),
        ("alpha", baseline.alpha, detector.parameters.alpha),
        ("cells", parts.edges.shape[1] + 1, detector.parameters.cell_count),
    ):
        if trained != wanted:
            raise CandiesError(
                f"the model of system {detector.system!r} has {name} = {trained!r}, not {wanted!r}: "
                "set it back, or train a new model"
            )


def resume(detector: Detector, model: Model | None, catalog: Catalog) -> None:
    """Set up the tables for a stored state, which the caller then fills in."""
    detector.model = model
    if model and model.baseline:
        _check_fits(detector, model)
        detector.stop_collecting()
        size_state(detector.state, model, detector.parameters)
    detector.catalog = catalog
    if model and model.baseline:
        detector.reload()
    detector.state.set(halted=catalog.urgency, model_version=model.version if model else 0)


def _begin_lineage(detector: Detector, model: Model, relearned: bool = False) -> None:
    detector.catalog.entries, detector.catalog.pending, detector.catalog.misfit = [], [], 0
    detector.live, detector.contexts = None, {}
    if model.baseline:
        detector.stop_collecting()
        load_baseline(detector.state, model, detector.parameters)
    elif relearned or not detector.collecting:
        sampling, digests = detector.state.get(SAMPLING), detector.state["digests"]
        detector.start_afresh()
        detector.state.set(**dict(zip(SAMPLING, sampling, strict=True)))
        detector.state["digests"] = digests
