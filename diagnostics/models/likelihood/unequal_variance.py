"""Whether a fit with robust standard errors must also fill in under a variance of the response's own."""

from __future__ import annotations

from dataclasses import replace

from diagnostics.core.errors import DiagnosticsError
from diagnostics.models.engine import Task
from diagnostics.models.likelihood import fitting
from diagnostics.models.likelihood.chain import Chain
from diagnostics.models.likelihood.free_variance import FreeVariance
from diagnostics.models.likelihood.model import Likelihood, fitted
from diagnostics.models.normal.support import UninformativeCase

_LEVEL = 0.05
_ROUGHEST = 0.1  # standard errors of integration error; beyond it Wald's test cannot be trusted


def with_unequal_variance(task: Task) -> Likelihood | None:
    """That fit, if the errors are robust and the table shows that the model's own variance will not do."""
    chosen, design = task.specification, task.design
    family = chosen.family_and_link
    binary = family.name == "binomial" and design.trials is None
    if chosen.se != "robust" or family.quasi or family.name == "negative-binomial" or binary:
        return None
    try:
        chain = Chain(design, replace(family, free_variance=True), dict(chosen.distributions))
        if not chain.missing[: chain.response + 1].any():
            return None
        model = fitted(task, start=fitting.start(chain))
    except UninformativeCase:
        raise
    except DiagnosticsError:  # the usual fit follows, and says which variance it assumes
        return None
    if not isinstance(model, Likelihood) or not isinstance(law := model.chain.law, FreeVariance):
        return None
    if model.solution.integration_error > _ROUGHEST:
        return None
    own = model.chain.places[model.chain.model_factor]
    if not law.departure(model.theta[own], model.solution.inverse[own, own], model.rank) < _LEVEL:
        return None
    model.reason = "the errors are robust, and the response's variance is not the one that the model assumes"
    return model
