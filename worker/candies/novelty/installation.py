"""How a model changes a detector: a first or a foreign one starts it afresh, and a later one amends it."""

from candies.errors import CandiesError
from candies.novelty.baseline.refit import begin_gathering
from candies.novelty.detector import Detector
from candies.novelty.hosts import learning
from candies.novelty.loading import load_base, load_baseline
from candies.novelty.model import Model
from candies.novelty.processes.catalog import Catalog
from candies.novelty.schema import ASKED, GATHERING, SAMPLING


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
        detector.state.set(stale=0 if detector.state.head.stale == ASKED else GATHERING)
        detector.live = detector.catalog.undecided = None
    detector.catalog.take_in(model, detector.seq)
    if model.baseline:
        _follow_verdicts(detector, model)
        detector.reload()
        for entry, row in zip(detector.catalog.entries, detector.state["process_table"], strict=True):
            if entry.provisional and not (row["waiting"] or model.failure):
                row["next_refinement"] = 0  # Send what has gathered in the meantime with the next sample.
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


def _follow_verdicts(detector: Detector, model: Model) -> None:
    """A settled change that turns out to be malicious is unusual again."""
    known = model.known(detector.catalog.shifted_by)
    if known and known.verdict == "malicious":
        detector.state["tracks"]["shift"] = detector.catalog.shifted_by = 0
        begin_gathering(detector.state.head)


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
        _begin_lineage(detector, model)
    detector.catalog = catalog
    if model and model.baseline:
        detector.reload()
    detector.state.set(halted=catalog.urgency, model_version=model.version if model else 0)


def _begin_lineage(detector: Detector, model: Model, relearned: bool = False) -> None:
    detector.catalog.entries, detector.catalog.pending, detector.catalog.misfit = [], [], 0
    detector.live, detector.contexts, detector.catalog.undecided, detector.catalog.shifted_by = (
        None,
        {},
        None,
        0,
    )
    if model.baseline:
        detector.stop_collecting()
        load_baseline(detector.state, model, detector.parameters)
    elif relearned or not detector.collecting:
        sampling, digests = detector.state.get(SAMPLING), detector.state["digests"]
        detector.start_afresh()
        detector.state.set(**dict(zip(SAMPLING, sampling, strict=True)))
        detector.state["digests"] = digests
