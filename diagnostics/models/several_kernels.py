"""Compiled kernels for several responses: the last p of the d columns. Notation as in `kernels`.

Numba's cache does not notice a change in `kernels`: after one, touch this file.
"""

import numpy as np

from diagnostics.arrays import Floats, Ints
from diagnostics.models.kernels import (
    CONVERGED,
    Newton,
    Patterns,
    _conditional,
    _fill,
    invert,
    kernel,
    maximise,
    newton,
    reduce_rows,
)


@kernel
def add_information(patterns: Patterns, precision: Floats, r: int, weight: float, total: Floats) -> None:
    """Add weight x Σ W ⊗ x̂x̂' to `total`, (pr, pr).

    W = K_yy - K_ym C K_my is the precision of a case's observed responses given its observed predictors.
    """
    missing, missing_start, factor, factor_start, size, _ = patterns
    d = len(precision)
    cov, cross, row, pull = np.empty((d, d)), np.empty((r, r)), np.empty(d), np.empty(d)
    for pattern in range(len(size)):
        start, m = missing_start[pattern], missing_start[pattern + 1] - missing_start[pattern]
        _conditional(precision, missing, start, m, cov)
        cross.fill(0.0)
        for i in range(factor_start[pattern], factor_start[pattern + 1]):
            for j in range(d):
                row[j] = factor[i, j]
            _fill(precision, missing, start, m, cov, row, pull)
            for j in range(r):
                for k in range(r):
                    cross[j, k] += row[j] * row[k]
        for u in range(r, d):
            for v in range(r, d):
                w = precision[u, v]
                for a in range(m):
                    for b in range(m):
                        w -= precision[u, missing[start + a]] * cov[a, b] * precision[v, missing[start + b]]
                for j in range(r):
                    for k in range(r):
                        total[(u - r) * r + j, (v - r) * r + k] += weight * w * cross[j, k]


@kernel
def invert_each(matrices: Floats) -> None:
    """In place; NaN for one that is not definite."""
    for matrix in matrices:
        if np.isnan(invert(matrix, len(matrix))):
            matrix.fill(np.nan)


@kernel
def refit_cases(
    patterns: Patterns, z: Floats, cases: Ints, full: Floats, solver: Newton, r: int
) -> tuple[Floats, Floats]:
    """K at the ML fit without each case, and the log determinant of its information; NaN on failure."""
    d = len(full)
    size, starts = r * (d - r), np.arange(2)
    precisions, log_dets = np.full((len(cases), d, d), np.nan), np.full(len(cases), np.nan)
    tolerance = 1e-8 / len(z)  # the changes themselves shrink as 1/n
    for s in range(len(cases)):
        removed = reduce_rows(z, cases[s : s + 1], starts)
        matrix = full.copy()
        if not newton(patterns, removed, matrix, solver, tolerance):
            matrix = full.copy()
            if maximise(patterns, removed, matrix, tolerance / 1000, 3000)[0] != CONVERGED:
                continue
        invert(matrix, d)
        information = np.zeros((size, size))
        add_information(patterns, matrix, r, 1.0, information)
        add_information(removed, matrix, r, -1.0, information)
        log_dets[s] = invert(information, size)
        for j in range(d):
            for k in range(d):
                precisions[s, j, k] = matrix[j, k]
    return precisions, log_dets
