"""Influence on chosen functions of the coefficients: Muñoz-Pichardo et al. (1995), sections 2.4 and 3."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import linalg

from diagnostics import progress
from diagnostics.arrays import Bools, Floats
from diagnostics.errors import DiagnosticsError, OptionError
from diagnostics.influence.estimable import Estimability, independent_rows
from diagnostics.influence.functions import Functions, linear_functions
from diagnostics.influence.groups import sorted_labels
from diagnostics.influence.subsets import _members
from diagnostics.models.base import METHODS, Model
from diagnostics.phrases import quoted

if TYPE_CHECKING:
    from diagnostics.fitting import Cases, Fit

NO_SMED = "The dispersion of this family is fixed at 1, so no case can move it: SMED does not apply."


def contrast(
    fit: Fit, of: Any = None, cases: Cases | None = None, *, method: str = "auto", level: str = "case"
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
        index, notes = fit._units(level), list[str]()
        bias, s2_without, methods, remarks = _each(fit, functions, method, level)
    else:
        if level != "case":
            raise OptionError("cases names cases, not clusters: give the cases of the cluster, and no level.")
        members, notes = _members(fit, cases)
        index = pd.Index([sorted_labels(fit.cases[members].tolist())], name="cases", tupleize_cols=False)
        change, s2, remark = _refit(model, functions, ~np.isin(np.arange(model.n), members), "this set")
        bias, s2_without, methods, remarks = change[None], np.array([s2]), ["exact"], [remark]

    basis = independent_rows(functions.matrix[:, model.kept])
    triangle = np.linalg.qr((functions.matrix[basis][:, model.kept] @ model.root).T, mode="r")
    scaled = linalg.solve_triangular(triangle, bias[:, basis].T, trans="T", check_finite=False)
    length = np.square(scaled).sum(axis=0)  # Δ'QΔ
    with np.errstate(divide="ignore", invalid="ignore"):  # infinite where the other cases fit exactly
        w = length / s2_without
    table = pd.DataFrame(
        {
            "d": length / (len(basis) * model.s2 or np.nan),
            "w": w,
            "c": w * (model.n - model.rank) / model.rank,
            "smed": np.nan if model.dispersion_known else model.s2 - s2_without,
            **{f"bias: {name}": column for name, column in zip(functions.names, bias.T, strict=True)},
            "method": methods,
            "note": remarks,
        },
        index=index,
    )
    table.attrs = {
        "q": len(basis),
        "estimate": dict(zip(functions.names, _values(model, functions).tolist(), strict=True)),
        "notes": [*functions.notes, *notes, *([NO_SMED] if model.dispersion_known else [])],
    }
    return table if cases is not None else fit._with_weightless(table, level)


def _values(model: Model, functions: Functions) -> Floats:
    return functions.matrix[:, model.kept] @ model.coef


def _each(
    fit: Fit, functions: Functions, method: str, level: str
) -> tuple[Floats, Floats, list[str], list[str]]:
    model, deletion = fit._model, fit._deletion(method, level)
    units = model.design.cluster_codes if level == "cluster" else np.arange(model.n)
    bias = deletion.shift @ (functions.matrix[:, model.kept] @ model.root).T
    s2_without = model.s2_without(deletion.sigma2, np.bincount(units))
    methods = [METHODS[code] for code in deletion.method]
    remarks = [deletion.notes.get(unit, "") for unit in range(len(bias))]
    if model.sigma2 == 0:
        remarks = ["A perfect fit has no residual variance to measure influence against."] * len(bias)
    # Λβ may outlive a deletion that costs the model some other coefficient.
    undefined = np.flatnonzero(np.isnan(bias).any(axis=1)).tolist()
    for done, unit in enumerate(undefined):
        progress.report("Refitting doubtful cases", done / len(undefined))
        bias[unit], s2_without[unit], remarks[unit] = _refit(model, functions, units != unit, f"this {level}")
        methods[unit] = "exact"
    return bias, s2_without, methods, remarks


def _refit(model: Model, functions: Functions, keep: Bools, deleted: str) -> tuple[Floats, float, str]:
    """The change in each function, the residual variance that is left, and a note."""
    try:
        reduced = model.without(keep)
    except DiagnosticsError as error:
        return np.full(len(functions.names), np.nan), np.nan, f"There is no fit without {deleted}. {error}"
    holds = Estimability(reduced).holds(functions.matrix)
    change = np.where(holds, _values(model, functions) - _values(reduced, functions), np.nan)
    lost = quoted(name for name, held in zip(functions.names, holds, strict=True) if not held)
    return change, reduced.s2, f"Without {deleted}, {lost} is not estimable." if lost else ""
