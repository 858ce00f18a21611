"""`Fit.contrast`: influence on chosen functions of the coefficients."""

from typing import Any

import pandas as pd

from diagnostics.core.errors import OptionError
from diagnostics.measures import contrasts
from diagnostics.measures.functions import linear_functions
from diagnostics.models.request import Cases
from diagnostics.results.estimate import Estimate


def contrast(
    fit: Estimate, of: Any = None, cases: Cases | None = None, *, method: str = "auto", level: str = "case"
) -> pd.DataFrame:
    """The influence of each case, or of one set of cases, on linear functions Λβ of the coefficients.

    Parameters
    ----------
    of : list of str, str or matrix, optional
        Terms, where a factor stands for its differences; an expression in coefficients and levels, such
        as ``"a - b"`` or ``"group[x] - (group[y] + group[z]) / 2"``; or a matrix with a column for each
        entry of `coef`, aliased ones included. By default, all of β.
    cases : labels, optional
        Delete these together, by an exact refit.
    method, level
        As in `influence`.

    Returns
    -------
    DataFrame
        By case, or one row for `cases`: the distances d, w and c; smed, the change in the residual
        variance; a column ``bias: <function>`` with the estimated conditional bias of each function,
        full minus deleted; method and note. Where a deletion leaves Λβ not estimable, the distances
        are NaN and the note says so. ``attrs`` holds "q", the rank of Λ; "estimate"; and "notes".

    Raises
    ------
    OptionError
        Naming a function that is not estimable.

    Notes
    -----
    With Q = (ΛG⁻Λ')⁻¹: d = Δ'QΔ/(q s²), w = Δ'QΔ/s²_(I), c = w (n - r)/r and smed = s² - s²_(I).

    References
    ----------
    Muñoz-Pichardo, J., Muñoz-García, J., Moreno-Rebollo, J. L. & Pino-Mejías, R. (1995). A new approach to
        influence analysis in linear models. Sankhyā A 57, 393-409.

    Examples
    --------
    >>> import diagnostics as dx
    >>> fit = dx.fit(dx.example("duncan"), "prestige ~ type + income + education", label="occupation")
    >>> fit.contrast("income - education").d.idxmax()
    'minister'
    """
    model = fit._model
    model.require_one_response("Influence on a contrast")
    functions = linear_functions(model, of)
    if cases is None:
        return fit._with_zero_weights(contrasts.of_each(model, functions, method, level), level)
    if level != "case":
        raise OptionError("cases names cases, not clusters: give the cases of the cluster, and no level.")
    return contrasts.of_set(model, functions, *fit._members(cases))
