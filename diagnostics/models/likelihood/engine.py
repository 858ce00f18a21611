"""The engine's entry. Left to choose, it hands a design on to the normal model wherever that is right."""

from __future__ import annotations

from dataclasses import replace

from diagnostics.core.errors import DiagnosticsError
from diagnostics.core.notes import Note
from diagnostics.models.base import Model
from diagnostics.models.engine import Engine, Feature, Task
from diagnostics.models.likelihood.fitting import TooLarge
from diagnostics.models.likelihood.model import NOT_LINEAR, Likelihood, fitted
from diagnostics.models.likelihood.screening import Verdict, screen
from diagnostics.models.normal.model import JointNormal
from diagnostics.models.normal.support import UninformativeCase


def _estimate(task: Task) -> Model:
    """The engine and the distributions are chosen before any case is excluded, as they are for a deletion."""
    parent, automatic = task.parent, task.specification.engine == "auto"
    if isinstance(parent, Likelihood):
        return parent.refitted(task)
    if automatic and isinstance(parent, JointNormal):
        return _handed_on(task, "normal", parent.reason)
    design = task.whole() if task.whole else None
    whole = replace(task, design=design or task.design, whole=None)
    verdict = screen(whole) if automatic else Verdict(False, "")
    if verdict.normal:
        model = _handed_on(task, "normal", verdict.reason)
        if design and model.engine == "normal" and not (now := screen(task)).normal:
            text = (
                f"The engine was chosen before the exclusions. Without those cases {now.reason}, "
                "so consider the likelihood engine."
            )
            model.notes.append(Note("engine-held", text))
        return model
    try:
        if design and (origin := _origin(whole, verdict)):
            return origin.refitted(task)
        model = fitted(task, start=None if design else verdict.start)
    except TooLarge as error:
        if not automatic or task.features & (Feature.AUXILIARY_VARIABLES | Feature.DISTRIBUTIONS):
            raise
        model = _handed_on(
            task, "imputation" if task.features & NOT_LINEAR else "normal", "the table is very large"
        )
        model.notes.insert(
            0, Note("too-large", f"These estimates may be biased, as {verdict.reason}. {error}")
        )
        return model
    model.reason = verdict.reason
    return model


def _origin(whole: Task, verdict: Verdict) -> Likelihood | None:
    """The fit with the excluded cases, if there is one."""
    try:
        origin = fitted(whole, start=verdict.start)
    except UninformativeCase:
        raise
    except DiagnosticsError:
        return None
    origin.reason = verdict.reason
    return origin if isinstance(origin, Likelihood) else None


def _handed_on(task: Task, engine: str, reason: str) -> Model:
    model = task.fit(replace(task, specification=replace(task.specification, engine=engine)))
    model.reason = reason
    return model


ENGINE = Engine(
    "likelihood",
    Feature.MISSING_VALUES | NOT_LINEAR | Feature.AUXILIARY_VARIABLES | Feature.DISTRIBUTIONS,
    _estimate,
)
