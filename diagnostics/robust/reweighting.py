"""The final fit: maximum likelihood on the cases that the trimmed fit does not reject."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from diagnostics.arrays import Bools, Floats
from diagnostics.errors import ConvergenceError
from diagnostics.models.kernels import CONVERGED, fill_rows
from diagnostics.robust import kernels
from diagnostics.robust.coordinates import truncated_variance
from diagnostics.robust.kernels import LEVERAGE, RESIDUAL, Effort, Problem
from diagnostics.robust.trimming import CUTOFF, Candidate, studentised

CONVERGE = Effort(1e-10, 3000)


@dataclass(frozen=True)
class Reweighted:
    """In the problem's coordinates."""

    trimmed: Candidate
    trimmed_t: Floats
    inside: Bools
    moments: Floats
    coef: Floats
    variance: float  # allowing for the degrees of freedom and the truncation; 0 for an exact fit
    t: Floats
    alone: Bools  # cases of leverage 1, which cannot be judged
    filled: Floats


def reweight(problem: Problem, trimmed: Candidate, expected: float) -> Reweighted:
    n, r = len(problem.z), problem.z.shape[1] - 1
    trimmed_t, inside = trimmed.t(expected, problem.h), np.empty(n, dtype=bool)
    size = max(int((np.abs(trimmed_t) <= CUTOFF).sum()), problem.h)
    kernels.choose(problem.plain, np.abs(trimmed_t), size, inside)
    # The cases were cut at CUTOFF standard deviations, however many of them that left.
    shrinkage = float(truncated_variance(2 * special.ndtr(CUTOFF) - 1)) if problem.h < n else 1.0
    problem = problem._replace(shrinkage=np.full(n + 1, shrinkage))

    moments, coef, measures = trimmed.moments.copy(), np.empty(r), np.empty((3, n))
    status = kernels.fit_subset(problem, inside, moments, CONVERGE)
    if status != CONVERGED or not kernels.measure(problem, inside, moments, coef, measures):
        raise no_maximum(problem, inside)
    inverse, own = np.empty((r, r)), np.empty(r)
    variance = kernels.solve(moments, inverse, own)
    if not np.isnan(problem.z[inside]).any():  # the residuals hold more digits than the moments
        variance = max(float(np.mean(measures[RESIDUAL, inside] ** 2)), kernels.EXACT**2)
    exact = variance <= kernels.EXACT**2
    if exact and np.isnan(problem.z).any():
        raise no_maximum(problem, inside)
    filled = fill_rows(problem.z, kernels.joint_precision(inverse, own, variance))[0]
    if problem.likelihood:
        measures[LEVERAGE] = _leverage(problem, inside, inverse, measures[kernels.COMPLETENESS])

    variance *= size / (size - r) / shrinkage
    t = studentised(measures, inside, np.sqrt(variance))
    if exact:
        t, variance = np.where(np.abs(t) > CUTOFF, np.copysign(np.inf, t), 0.0), 0.0
    alone = inside & (measures[LEVERAGE] > 1 - 1e-7)
    return Reweighted(
        trimmed, trimmed_t, inside, moments, coef, variance, np.where(alone, 0, t), alone, filled
    )


def _leverage(problem: Problem, inside: Bools, inverse: Floats, completeness: Floats) -> Floats:
    """w x̃'(X̃'WX̃)⁻¹x̃, with x̃ = E[x | observed x]: the leverage of weighted least squares."""
    rows = fill_rows(np.ascontiguousarray(problem.z[:, :-1]), inverse)[0] * np.sqrt(completeness)[:, None]
    return np.einsum("ij,ij->i", rows @ linalg.pinvh(rows[inside].T @ rows[inside]), rows)


def no_maximum(problem: Problem, inside: Bools) -> ConvergenceError:
    complete = problem.z[inside & ~np.isnan(problem.z).any(axis=1)]
    if len(complete) > problem.z.shape[1]:
        x, y = complete[:, :-1], complete[:, -1]
        if np.abs(y - x @ np.linalg.lstsq(x, y)[0]).max() < 1e-5:
            return ConvergenceError(
                f"Apart from the outliers, the complete cases ({len(complete):,}) lie exactly on one line or "
                "plane, so the likelihood has no maximum. Search the complete cases: fit.complete_cases()."
            )
    return ConvergenceError(
        "Without the outliers EM finds no maximum: the cases left say too little about the incomplete "
        "predictors, or are almost collinear. Raise the coverage, merge rare levels, or take the least "
        "observed predictor out of the model."
    )
