"""The fraction of missing information of each coefficient."""

import numpy as np

from diagnostics.core import progress
from diagnostics.core.arrays import Floats
from diagnostics.measures.missing.completions import Completions, fit_completed
from diagnostics.models.base import Model
from diagnostics.models.request import Request


def missing_information(request: Request, model: Model, completed: Completions) -> Floats:
    """1 - W/V, for the fit's variance V and the mean variance W of tables completed at its estimate.

    Rubin's B/T estimates the same, but B is a variance of few draws, and so is many times as noisy.
    """
    variances, fitted = [], None
    for done, design in enumerate(completed.designs):
        progress.report("Measuring the missing information", done / len(completed.designs))
        fitted = fit_completed(request, model, design, fitted)
        variances.append(np.diag(fitted.covariance("auto")))
    own = np.diag(model.covariance("auto"))
    return (1 - np.mean(variances, axis=0) / np.where(own > 0, own, np.nan)).clip(0, 1)
