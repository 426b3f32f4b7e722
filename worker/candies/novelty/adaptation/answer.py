"""The adapter's answer to a request: the next version of the model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from candies.errors import CandiesError
from candies.novelty.adaptation.growth import drop_process, learn_cluster, learn_process, learn_vectors
from candies.novelty.adaptation.training import train, with_classifier
from candies.novelty.model import Model
from candies.novelty.request import Request


def adapt(model: Model | None, request: Request, labels: Sequence[str | None] | None = None) -> Model:
    """Answer a request. A repeated one returns the same model; a failed fit keeps the old components.

    `labels` name the classes of a warm-up's rows, for the classifier only.
    """
    if model and request.number <= model.answered:
        return model
    current = model or Model(0, request.features)
    if request.subject and request.kind not in ("refine", "vectors") and _same_lineage(current, request):
        # The process is recorded whatever becomes of the fit, so that it can be labelled.
        known = () if current.known(request.subject.code) else (request.subject,)
        found = max(current.last_found, request.subject.code)
        current = replace(current, processes=current.processes + known, last_found=found)
    try:
        with np.errstate(divide="raise", over="raise", invalid="raise", under="ignore"):
            current = replace(_learn(current, request, labels), failure=None)
    except (CandiesError, ArithmeticError, ValueError) as error:
        current = replace(
            current, failure=f"the fit for request {request.number} ({request.kind}) failed: {error}"
        )
    version = max(model.version if model else 0, request.base_version) + 1
    return replace(_within_caps(current, request), version=version, answered=request.number)


def _same_lineage(model: Model, request: Request) -> bool:
    return model.baseline is not None and model.baseline.lineage == request.lineage


def _learn(model: Model, request: Request, labels: Sequence[str | None] | None) -> Model:
    if request.kind == "warmup":
        if model.baseline and model.features == request.features:
            return model  # One was published while the warm-up was being collected.
        if request.base_version < model.relearned:
            return model  # Its rows are from before the operator's command.
        names = dict(request.names)
        trained = train(request.features, request.rows, request.parameters, None, names, request.times)
        if labels is not None:
            trained = with_classifier(trained, request.rows, labels, request.times)
        return trained.published_after(model)
    if request.kind in ("excursion", "refit"):
        return model
    if not (request.subject and _same_lineage(model, request) and model.known(request.subject.code)):
        return model  # The model has been replaced, or the process forgotten, since the request was made.
    if not np.isfinite(request.rows[~np.isnan(request.rows)]).all():
        raise ValueError("the rows are not finite")
    baseline, code = model.fitted()[0], request.subject.code
    if request.whitener is not None:
        return learn_vectors(model, code, request.rows, request.whitener, request.size)
    data = baseline.scaler.data(request.rows)
    rng = np.random.default_rng([request.parameters.seed, request.number])
    if baseline.calibration is None:
        return learn_cluster(model, code, data, request.parameters, rng)
    split = None if request.weights is None else request.weights[:, None]
    return learn_process(model, code, data, max(request.stands_for, 1), request.parameters, rng, split)


def _within_caps(model: Model, request: Request) -> Model:
    caps, subject = request.parameters, request.subject.code if request.subject else 0
    for code in (*request.idle, *(process.code for process in model.processes)):
        if len(model.processes) <= caps.max_processes and model.components <= caps.max_components:
            break
        if code != subject and model.known(code):
            model = drop_process(model, code)
    return model
