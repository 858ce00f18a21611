"""The regression splines ``bs`` and ``ns``, in the bases of R's splines package."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from diagnostics.core.arrays import Floats
from diagnostics.core.errors import DataError
from diagnostics.core.phrases import listing
from diagnostics.data.formula.arguments import Arguments
from diagnostics.data.formula.scope import Scope
from diagnostics.data.formula.syntax import Call

MAX_DF, MAX_DEGREE = 50, 10


@dataclass(frozen=True)
class Basis:
    """Beyond the boundary a natural spline is straight, and a B-spline continues its outermost piece."""

    curves: Any  # a scipy BSpline, with a value for each column
    boundary: Floats
    natural: bool

    def at(self, x: Floats) -> Floats:
        if not self.natural:
            return self.curves(x)
        inside, slopes = x.clip(*self.boundary), self.curves(self.boundary, nu=1)
        return self.curves(inside) + (x - inside)[:, None] * slopes[(x > inside).astype(np.int64)]


def spline(evaluator: Scope, node: Call) -> Floats:
    """(rows, df). The knots come from the pool, and are then held."""
    names = ("df", "knots", *["degree"] * (node.function == "bs"), "intercept", "Boundary.knots")
    arguments = Arguments.of(evaluator, node, *names, "lower_bound", "upper_bound")
    values = evaluator.numeric(node.arguments[0])
    if node not in evaluator.constants:
        evaluator.constants[node] = _basis(arguments, evaluator.pooled(values))
    with np.errstate(all="ignore"):
        return evaluator.constants[node].at(values)


def _basis(arguments: Arguments, pooled: Floats) -> Basis:
    from scipy.interpolate import BSpline  # slow to import, and seldom needed

    natural, intercept = arguments.call.function == "ns", arguments.flag("intercept")
    degree = arguments.whole("degree", 1, MAX_DEGREE) if "degree" in arguments else 3
    boundary = _boundary(arguments, pooled)
    inside = pooled[(pooled >= boundary[0]) & (pooled <= boundary[1])]
    inner = _inner_knots(arguments, inside, (1 if natural else degree) + intercept)
    repeats = np.unique(inner, return_counts=True)[1].max(initial=0)
    if not ((boundary[0] < inner) & (inner < boundary[1])).all() or repeats > degree:
        shown = listing((f"{knot:g}" for knot in inner), most=6)
        raise DataError(
            f"The knots of '{arguments.call.text}' ({shown}) must differ, and lie between {boundary[0]:g} "
            f"and {boundary[1]:g}. Choose other knots, or fewer degrees of freedom."
        )
    knots = np.concatenate([boundary[:1].repeat(degree + 1), inner, boundary[1:].repeat(degree + 1)])
    columns = np.eye(len(knots) - degree - 1)[:, 0 if intercept else 1 :]
    if natural:  # keep the combinations that have no curvature at either end
        curvatures = BSpline(knots, columns, degree)(boundary, nu=2) + 0.0  # -0 would turn a reflection
        columns = columns @ np.linalg.qr(curvatures.T, mode="complete").Q[:, 2:]
    return Basis(BSpline(knots, columns, degree), boundary, natural)


def _boundary(arguments: Arguments, pooled: Floats) -> Floats:
    if np.ptp(pooled) == 0:
        raise DataError(f"'{arguments.call.text}' needs a variable with several distinct values.")
    ends = np.array([pooled.min(), pooled.max()])
    if "Boundary.knots" in arguments:
        ends = np.sort(arguments.numbers("Boundary.knots"))
    elif "lower_bound" in arguments or "upper_bound" in arguments:
        low, high = (
            arguments.numbers(name) if name in arguments else [end]
            for name, end in zip(("lower_bound", "upper_bound"), ends, strict=True)
        )
        ends = np.concatenate([low, high])
    if len(ends) != 2 or not np.isfinite(ends).all() or ends[0] >= ends[1]:
        raise arguments.wrong("the boundary knots", "two different finite numbers")
    if not ((pooled >= ends[0]) & (pooled <= ends[1])).any():
        raise DataError(f"No value lies between the boundary knots of '{arguments.call.text}'.")
    return ends


def _inner_knots(arguments: Arguments, inside: Floats, least_df: int) -> Floats:
    """Those given, or else at evenly spaced quantiles. `least_df` is the number of columns with none."""
    df = arguments.whole("df", least_df, MAX_DF) if "df" in arguments else least_df
    if "knots" not in arguments:
        return np.quantile(inside, np.linspace(0, 1, df - least_df + 2)[1:-1])
    knots = np.sort(arguments.numbers("knots"))
    if "df" in arguments and df != least_df + len(knots):
        raise arguments.wrong("df", f"{least_df + len(knots)} for these knots, or be left out")
    return knots
