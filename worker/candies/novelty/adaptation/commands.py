"""What an operator can do to a model. Each returns the next version."""

from dataclasses import replace

from candies.errors import CommandError
from candies.novelty.adaptation.growth import drop_process
from candies.novelty.adaptation.sharing import in_units_of, with_components
from candies.novelty.events import Verdict, process_code
from candies.novelty.model import KnownProcess, Model


def label(model: Model, process: str, name: str | None = None, verdict: Verdict | None = None) -> Model:
    """Name a process, or mark it. A benign one is `normal` from then on, and raises no alert."""
    known = _find(model, process)
    if verdict not in (None, "unknown", "benign", "malicious"):
        raise CommandError(f"a verdict is benign, malicious or unknown, not {verdict!r}")
    marked = known._replace(label=name or known.label, verdict=verdict or known.verdict)
    processes = tuple(marked if other is known else other for other in model.processes)
    return replace(model, processes=processes).published_after(model)


def forget(model: Model, process: str) -> Model:
    """Remove a process. If it runs again, it is new again."""
    return drop_process(model, _find(model, process).code).published_after(model)


def relearn(current: Model | None) -> Model:
    """A version that knows nothing, and so has the system start its warm-up again."""
    empty = Model(1, current.features if current else ()).published_after(current)
    return replace(empty, relearned=empty.version)


def rollback(current: Model, earlier: Model) -> Model:
    if earlier.baseline is None:
        raise CommandError(f"version {earlier.version} has no components to go back to")
    if earlier.features != current.features:
        raise CommandError(f"version {earlier.version} has other features than the current model")
    return earlier.published_after(current)


def share(source: Model, process: str, target: Model) -> Model:
    """Give a process to another system, through the user's units, since each system scales in its own way."""
    known = _find(source, process)
    if target.baseline is None:
        raise CommandError("the other system has no model yet")
    if set(source.features) != set(target.features):
        odd = sorted({feature.name for feature in set(source.features) ^ set(target.features)})
        raise CommandError(f"the systems must have the same features, and differ in {', '.join(odd)}")
    if unlike := set(source.counters.items()) ^ set(target.counters.items()):
        raise CommandError(f"{min(unlike)[0]} is not the same kind of counter in both systems")
    if not (source.fitted()[1].of(known.code).size or known.component or known.behaviour):
        raise CommandError(f"process {known.process} has not been learned, so there is nothing to share")
    for other in target.processes:
        if other.code < 0 and other.features == known.features:
            target = drop_process(target, other.code)
            code = other.code  # Shared before: bring it up to date.
            break
    else:
        code = -target.last_shared - 1
    learned = source.fitted()[0].learned
    has_rows = source.fitted()[1].of(known.code).size or (known.component and learned and learned.independent)
    grown = with_components(source, known, target, code) if has_rows else target
    processes = (*target.processes, known._replace(code=code, component=in_units_of(target, source, known)))
    return replace(grown, processes=processes, last_shared=max(target.last_shared, -code)).published_after(
        target
    )


def _find(model: Model, process: str) -> KnownProcess:
    known = model.known(process_code(process))
    if known is None:
        listed = ", ".join(other.process for other in model.processes) or "none"
        raise CommandError(f"the model has no process {process}; it has {listed}")
    return known
