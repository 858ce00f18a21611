"""Compiled kernels of the pattern EM. Arrays only; each releases the GIL.

A case is z = (x, y), d values with the constant among them. The parameter is the moment matrix
A = E[zz'], and K is its inverse. Given the observed cells, the missing block m has covariance
C = K_mm⁻¹ and mean -C K_m· z, where z holds zeros in the missing cells.

The kernels share one file because Numba's cache does not notice a change in another.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from diagnostics.arrays import Floats, Ints

kernel = njit(nogil=True, cache=True, error_model="numpy", fastmath={"reassoc", "contract"})

CONVERGED, UNFINISHED, SINGULAR = 0, 1, 2
MAX_CONDITION = 1e11  # of A; past it fewer than five digits of the fit would be right
_ROUNDING = 1e-15


class Patterns(NamedTuple):
    """Cases reduced to one cross-product matrix per missing-data pattern.

    Each matrix is kept as a square root F (F'F is the matrix) of at most d rows, so a pattern with
    one case costs one row, and a pattern with a million costs d.
    """

    missing: Ints  # the patterns' missing columns, end to end
    missing_start: Ints  # (patterns + 1,)
    factor: Floats  # (rows, d): the patterns' square roots, stacked; 0 in missing columns
    factor_start: Ints  # (patterns + 1,)
    size: Floats  # (patterns,): cases in each
    cross: Floats  # (d, d): the sum of all the cross-products


class Newton(NamedTuple):
    """(I - J)⁻¹ on the lower triangle of A: a step s becomes s, plus ``gain @ s`` at `active`."""

    gain: Floats  # (active, d(d + 1)/2)
    active: Ints  # the entries that involve an incomplete column; J is zero in the other rows


@kernel
def invert(matrix: Floats, m: int) -> float:
    """Invert the leading m x m block in place. Returns its log determinant; NaN if not definite."""
    log_det = 0.0
    for k in range(m):
        pivot = matrix[k, k]
        if not pivot > 0:
            return np.nan
        log_det += np.log(pivot)
        matrix[k, k] = 1.0
        for j in range(m):
            matrix[k, j] /= pivot
        for i in range(m):
            if i != k:
                multiple = matrix[i, k]
                matrix[i, k] = 0.0
                for j in range(m):
                    matrix[i, j] -= multiple * matrix[k, j]
    return log_det


@kernel
def regress(moments: Floats, coef: Floats) -> float:
    """Write the regression of the last variable on the rest; return its variance. Destroys `moments`."""
    r = len(coef)
    for k in range(r):
        if not moments[k, k] > 0:
            return np.nan
        inverse = 1 / moments[k, k]
        for i in range(k + 1, r + 1):
            multiple = moments[k, i] * inverse
            for j in range(i, r + 1):
                moments[i, j] -= multiple * moments[k, j]
    for k in range(r - 1, -1, -1):
        rest = moments[k, r]
        for j in range(k + 1, r):
            rest -= moments[k, j] * coef[j]
        coef[k] = rest / moments[k, k]
    return moments[r, r] if moments[r, r] > 0 else np.nan


@kernel
def reduce_rows(z: Floats, rows: Ints, starts: Ints) -> Patterns:
    """Reduce ``z[rows]``, in which ``starts`` marks off runs that share a pattern."""
    d, count = z.shape[1], len(starts) - 1
    missing = np.empty(count * d, np.int64)
    missing_start, factor_start = np.zeros(count + 1, np.int64), np.zeros(count + 1, np.int64)
    size = np.empty(count)
    for p in range(count):
        end = missing_start[p]
        for j in range(d):
            if np.isnan(z[rows[starts[p]], j]):
                missing[end] = j
                end += 1
        missing_start[p + 1], size[p] = end, starts[p + 1] - starts[p]
        factor_start[p + 1] = factor_start[p] + min(starts[p + 1] - starts[p], d - end + missing_start[p])
    factor, cross, row = np.zeros((factor_start[count], d)), np.zeros((d, d)), np.empty(d)
    for p in range(count):
        top, height = factor_start[p], factor_start[p + 1] - factor_start[p]
        for i in range(starts[p], starts[p + 1]):
            for j in range(d):
                row[j] = 0.0 if np.isnan(z[rows[i], j]) else z[rows[i], j]
            if height == size[p]:
                for j in range(d):
                    factor[top + i - starts[p], j] = row[j]
                continue
            at = top
            for k in range(d):  # Givens rotations fold the row into a triangle
                if np.isnan(z[rows[i], k]):
                    continue
                length = np.sqrt(factor[at, k] ** 2 + row[k] ** 2)
                if length > 0:
                    cosine, sine = factor[at, k] / length, row[k] / length
                    for j in range(k, d):
                        old = factor[at, j]
                        factor[at, j], row[j] = cosine * old + sine * row[j], cosine * row[j] - sine * old
                at += 1
    for i in range(len(factor)):
        for j in range(d):
            for k in range(d):
                cross[j, k] += factor[i, j] * factor[i, k]
    return Patterns(missing[: missing_start[count]].copy(), missing_start, factor, factor_start, size, cross)


@njit(inline="always")
def _conditional(precision: Floats, missing: Ints, start: int, m: int, cov: Floats) -> float:
    for a in range(m):
        for b in range(m):
            cov[a, b] = precision[missing[start + a], missing[start + b]]
    return invert(cov, m)


@njit(inline="always")
def _fill(
    precision: Floats, missing: Ints, start: int, m: int, cov: Floats, row: Floats, pull: Floats
) -> None:
    """Replace the zeros in a row's missing cells by their conditional means."""
    for a in range(m):
        total, column = 0.0, missing[start + a]
        for j in range(len(row)):
            total += precision[column, j] * row[j]
        pull[a] = total
    for a in range(m):
        total = 0.0
        for b in range(m):
            total -= cov[a, b] * pull[b]
        row[missing[start + a]] = total


@kernel
def add_expected(patterns: Patterns, precision: Floats, weight: float, total: Floats) -> float:
    """Add weight x Σ E[zz' | observed] to `total`. Returns Σ (log det K_mm - m), for the likelihood."""
    missing, missing_start, factor, factor_start, size, cross = patterns
    d = len(precision)
    cov, half, row, pull = np.empty((d, d)), np.zeros((d, d)), np.empty(d), np.empty(d)
    penalty = 0.0
    for p in range(len(size)):
        start, m = missing_start[p], missing_start[p + 1] - missing_start[p]
        if m == 0:
            continue
        penalty += size[p] * (_conditional(precision, missing, start, m, cov) - m)
        for i in range(factor_start[p], factor_start[p + 1]):
            for j in range(d):
                row[j] = factor[i, j]
            _fill(precision, missing, start, m, cov, row, pull)
            for a in range(m):
                column = missing[start + a]
                value = row[column] / 2
                for j in range(d):  # with its transpose, this is what filling adds to the row's zz'
                    half[column, j] += value * (row[j] + factor[i, j])
        for a in range(m):
            for b in range(m):
                half[missing[start + a], missing[start + b]] += size[p] * cov[a, b] / 2
    for j in range(d):
        for k in range(d):
            total[j, k] += weight * (cross[j, k] + (half[j, k] + half[k, j]))
    return penalty


@kernel
def add_metric(patterns: Patterns, precision: Floats, weight: float, total: Floats) -> None:
    """Add weight x X̂'ŴX̂ to the lower triangle of `total`, (d - 1, d - 1)."""
    missing, missing_start, factor, factor_start, size, _ = patterns
    d = len(precision)
    cov, row, pull = np.empty((d, d)), np.empty(d), np.empty(d)
    for p in range(len(size)):
        start, m = missing_start[p], missing_start[p + 1] - missing_start[p]
        _conditional(precision, missing, start, m, cov)
        completeness = _completeness(precision, missing, start, m, cov)
        for i in range(factor_start[p], factor_start[p + 1]):
            for j in range(d):
                row[j] = factor[i, j]
            _fill(precision, missing, start, m, cov, row, pull)
            for j in range(d - 1):
                value = weight * completeness * row[j]
                for k in range(j + 1):
                    total[j, k] += value * row[k]


@njit(inline="always")
def _completeness(precision: Floats, missing: Ints, start: int, m: int, cov: Floats) -> float:
    """var(y | x) / var(y | observed x) = 1 - K_ym C K_my / K_yy."""
    y, lost = len(precision) - 1, 0.0
    for a in range(m):
        for b in range(m):
            lost += precision[y, missing[start + a]] * cov[a, b] * precision[y, missing[start + b]]
    return 1 - lost / precision[y, y]


@kernel
def fill_rows(z: Floats, precision: Floats) -> tuple[Floats, Floats]:
    """Each row with its conditional means, and its completeness."""
    n, d = z.shape
    filled, completeness = np.empty((n, d)), np.empty(n)
    cov, row, pull, missing = np.empty((d, d)), np.empty(d), np.empty(d), np.empty(d, np.int64)
    for i in range(n):
        m = _load(z, i, row, missing)
        _conditional(precision, missing, 0, m, cov)
        _fill(precision, missing, 0, m, cov, row, pull)
        completeness[i] = _completeness(precision, missing, 0, m, cov)
        for j in range(d):
            filled[i, j] = row[j]
    return filled, completeness


@njit(inline="always")
def _load(z: Floats, i: int, row: Floats, missing: Ints) -> int:
    m = 0
    for j in range(len(row)):
        row[j] = z[i, j]
        if np.isnan(row[j]):
            row[j], missing[m] = 0.0, j
            m += 1
    return m


@kernel
def missing_information(patterns: Patterns, precision: Floats, slot: Ints, count: int) -> Floats:
    """The map D -> Σ (C D U + U D C), U = Σ ẑẑ' + nC/2 by pattern: minus the E step's derivative in K.

    ``slot[j, k]`` is the place of entry (j, k) among the `count` active ones. Each entry of the result
    is summed over both orders of its two pairs; the caller scales it.
    """
    missing, missing_start, factor, factor_start, size, _ = patterns
    d = len(precision)
    cov, spread, row, pull = np.empty((d, d)), np.empty((d, d)), np.empty(d), np.empty(d)
    total = np.zeros((count, count))
    for p in range(len(size)):
        start, m = missing_start[p], missing_start[p + 1] - missing_start[p]
        _conditional(precision, missing, start, m, cov)
        spread.fill(0.0)
        for i in range(factor_start[p], factor_start[p + 1]):
            for j in range(d):
                row[j] = factor[i, j]
            _fill(precision, missing, start, m, cov, row, pull)
            for j in range(d):
                for k in range(d):
                    spread[j, k] += row[j] * row[k]
        for a in range(m):
            for b in range(m):
                spread[missing[start + a], missing[start + b]] += size[p] * cov[a, b] / 2
        for a in range(m):
            for b in range(m):
                for j in range(d):
                    at = slot[missing[start + a], j]
                    for k in range(d):
                        total[at, slot[missing[start + b], k]] += 2 * cov[a, b] * spread[j, k]
    return total


@kernel
def em_step(kept: Patterns, removed: Patterns, moments: Floats, precision: Floats, step: Floats) -> float:
    """Write K, and EM(A) - A for the cases in `kept` less those in `removed`.

    Returns the log-likelihood at A per case, up to a constant; NaN if A is not definite.
    """
    d, n = len(moments), kept.size.sum() - removed.size.sum()
    for j in range(d):
        for k in range(d):
            precision[j, k], step[j, k] = moments[j, k], 0.0
    deviance = invert(precision, d)
    if np.isnan(deviance):
        return np.nan
    deviance += (
        add_expected(kept, precision, 1 / n, step) - add_expected(removed, precision, -1 / n, step)
    ) / n
    for j in range(d):
        for k in range(d):
            deviance += precision[j, k] * step[j, k]
            step[j, k] -= moments[j, k]
    return -deviance / 2


@kernel
def _relative_size(step: Floats, precision: Floats) -> float:
    """√tr (K step)²: a step's size, the same in any units."""
    d, total = len(step), 0.0
    product = np.dot(precision, step)
    for j in range(d):
        for k in range(d):
            total += product[j, k] * product[k, j]
    return np.sqrt(abs(total))


@kernel
def _condition(moments: Floats, precision: Floats) -> float:
    largest, inverse = 1.0, 0.0
    for j in range(len(moments)):
        largest, inverse = max(largest, moments[j, j]), inverse + precision[j, j]
    return largest * inverse


@kernel
def _move(target: Floats, origin: Floats, length: float, step: Floats) -> None:
    for j in range(len(target)):
        for k in range(len(target)):
            target[j, k] = origin[j, k] + length * step[j, k]


@kernel
def maximise(
    kept: Patterns, removed: Patterns, moments: Floats, tolerance: float, limit: int
) -> tuple[int, int]:
    """EM in place, accelerated by SQUAREM (Varadhan & Roland 2008). Returns a status and the steps taken."""
    d = len(moments)
    precision, first, second = np.empty((d, d)), np.empty((d, d)), np.empty((d, d))
    bend, plain, leap = np.empty((d, d)), np.empty((d, d)), np.empty((d, d))
    steps, longest = 0, 4.0
    while steps < limit:
        level = em_step(kept, removed, moments, precision, first)
        steps += 1
        condition = _condition(moments, precision)
        if np.isnan(level) or condition > MAX_CONDITION:
            return SINGULAR, steps
        speed = _relative_size(first, precision)
        if speed < max(tolerance, _ROUNDING * condition):
            return CONVERGED, steps
        _move(plain, moments, 1.0, first)
        if steps + 2 > limit:
            _move(moments, plain, 0.0, first)
            continue
        level = em_step(kept, removed, plain, precision, second)
        steps += 2
        if np.isnan(level):
            return SINGULAR, steps
        _move(bend, second, -1.0, first)
        length = max(1.0, min(longest, speed / _relative_size(bend, precision)))
        _move(leap, moments, 2 * length, first)
        _move(leap, leap, length**2, bend)
        # A leap is kept only if the likelihood does not fall, so the method climbs as EM does.
        if em_step(kept, removed, leap, precision, first) >= level - _ROUNDING * condition:
            _move(moments, leap, 1.0, first)
            longest = 4 * longest if length == longest else longest
        else:
            _move(moments, plain, 1.0, second)
            longest = max(1.0, length / 4)
    return UNFINISHED, steps


@kernel
def newton(kept: Patterns, removed: Patterns, moments: Floats, solver: Newton, tolerance: float) -> bool:
    """Iterate A += (I - J)⁻¹(EM(A) - A) in place, with one J. False unless the steps shrink to nothing."""
    d = len(moments)
    precision, step, packed = np.empty((d, d)), np.empty((d, d)), np.empty(d * (d + 1) // 2)
    before = np.inf
    for _ in range(60):
        if np.isnan(em_step(kept, removed, moments, precision, step)):
            return False
        _pack(step, packed)
        extra = np.dot(solver.gain, packed)
        for a in range(len(extra)):
            packed[solver.active[a]] += extra[a]
        _unpack(packed, step)
        size, condition = _relative_size(step, precision), _condition(moments, precision)
        if not size < before or condition > MAX_CONDITION:
            return False
        _move(moments, moments, 1.0, step)
        if size < max(tolerance, _ROUNDING * condition):
            return True
        before = size
    return False


@njit(inline="always")
def _pack(matrix: Floats, packed: Floats) -> None:
    for j in range(len(matrix)):
        for k in range(j + 1):
            packed[j * (j + 1) // 2 + k] = matrix[j, k]


@njit(inline="always")
def _unpack(packed: Floats, matrix: Floats) -> None:
    for j in range(len(matrix)):
        for k in range(j + 1):
            matrix[j, k] = matrix[k, j] = packed[j * (j + 1) // 2 + k]


@kernel
def first_steps(z: Floats, n: int, moments: Floats, precision: Floats, solver: Newton, out: Floats) -> None:
    """One iteration without each row of z, a slice of the n cases. Writes (coefficients, variance) rows.

    At the full fit, EM(A) - A = (A - E[zz'])/(n - 1). With no active entries this is the plain step.
    """
    (count, d), share = z.shape, 1 / (n - 1)
    cov, row, pull, missing = np.empty((d, d)), np.empty(d), np.empty(d), np.empty(d, np.int64)
    matrix, packed = np.empty((d, d)), np.empty((count, d * (d + 1) // 2))
    for i in range(count):
        m = _load(z, i, row, missing)
        _conditional(precision, missing, 0, m, cov)
        _fill(precision, missing, 0, m, cov, row, pull)
        for j in range(d):
            for k in range(j + 1):
                packed[i, j * (j + 1) // 2 + k] = (moments[j, k] - row[j] * row[k]) * share
        for a in range(m):
            for b in range(a + 1):
                packed[i, missing[a] * (missing[a] + 1) // 2 + missing[b]] -= cov[a, b] * share
    extra = np.dot(packed, solver.gain.T)
    for i in range(count):
        for a in range(len(solver.active)):
            packed[i, solver.active[a]] += extra[i, a]
        for j in range(d):
            for k in range(j + 1):
                matrix[k, j] = moments[j, k] + packed[i, j * (j + 1) // 2 + k]
        out[i, d - 1] = regress(matrix, out[i, : d - 1])


@kernel
def refit_sets(patterns: Patterns, z: Floats, sets: Ints, full: Floats, solver: Newton, out: Floats) -> None:
    """The ML fit without each row of `sets`, as (coefficients, variance, log det G); NaN on failure."""
    d = len(full)
    starts = np.arange(sets.shape[1] + 1)
    tolerance = 1e-8 / len(z)  # the changes themselves shrink as 1/n
    for s in range(len(sets)):
        removed = reduce_rows(z, sets[s], starts)
        moments = full.copy()
        if not newton(patterns, removed, moments, solver, tolerance):
            moments = full.copy()
            if maximise(patterns, removed, moments, tolerance / 1000, 3000)[0] != CONVERGED:
                for j in range(d + 1):
                    out[s, j] = np.nan
                continue
        precision, metric = moments.copy(), np.zeros((d - 1, d - 1))
        invert(precision, d)
        add_metric(patterns, precision, 1.0, metric)
        add_metric(removed, precision, -1.0, metric)
        for j in range(d - 1):
            for k in range(j):
                metric[k, j] = metric[j, k]
        out[s, d] = invert(metric, d - 1)
        out[s, d - 1] = regress(moments, out[s, : d - 1])
