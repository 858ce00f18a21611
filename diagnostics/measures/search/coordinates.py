"""Well-conditioned coordinates that outliers do not set, and the search problem stated in them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from diagnostics.core.arrays import Floats, Ints
from diagnostics.measures.search.kernels import Problem

_FAR = 5.0  # in median absolute deviations; a case beyond it counts as if it were there


@dataclass(frozen=True)
class Coordinates:
    """z = (values - centre) @ transform, with the same cells missing.

    The fit's own coordinates will not do: one gross outlier squeezes all the other cases to a point.
    """

    z: Floats
    median_filled: Floats  # z, had each missing value been its column's median
    centre: Floats  # 0 unless the first column is the constant
    transform: Floats

    @property
    def forward(self) -> Floats:
        """The matrix from the values to z."""
        matrix = self.transform.copy()
        matrix[0] -= self.centre @ self.transform
        return matrix

    def values(self, z: Floats) -> Floats:
        return z @ linalg.inv(self.transform) + self.centre

    @property
    def unit(self) -> float:
        """Of the last column, per unit of z."""
        return float(1 / self.transform[-1, -1])

    def coefficients(self, slopes: Floats) -> Floats:
        """The regression of the last column on the rest, from that in z."""
        return (self.forward @ np.append(slopes, -1))[:-1] * self.unit


def coordinates(values: Floats, intercept: bool) -> Coordinates:
    """Take out of each column the columns, other than the last, that are observed whenever it is."""
    d, observed = values.shape[1], ~np.isnan(values)
    medians, mad = np.empty(d), np.empty(d)
    for j in range(d):
        column = values[observed[:, j], j]
        medians[j] = np.median(column)
        deviations = np.abs(column - medians[j])
        mad[j] = np.median(deviations[deviations > 0]) if deviations.any() else abs(medians[j]) or 1.0
    filled = np.where(observed, values, medians)
    weight = _FAR / np.maximum(np.abs((filled - medians) / mad).max(axis=1), _FAR)
    centre = medians * (np.arange(d) > 0) * intercept
    scaled = (filled - centre) / mad
    order = [*np.argsort(-observed[:, :-1].sum(axis=0), kind="stable").tolist(), d - 1]
    transform, weighted = np.zeros((d, d)), np.asfortranarray(scaled * weight[:, None])
    for place, j in enumerate(order):
        rows = observed[:, j]
        block = [k for k in order[:place] if observed[rows, k].all()]
        earlier, column = weighted[:, block][rows], weighted[rows, j]
        slopes = np.linalg.lstsq(earlier.T @ earlier, earlier.T @ column)[0]
        residual = column - earlier @ slopes
        # The floor keeps rounding error from being magnified where the last column is fitted exactly.
        size = (
            max(linalg.norm(residual), 1e-5 * linalg.norm(column) * (j == d - 1)) / np.sqrt(len(residual))
            or 1.0
        )
        weighted[rows, j] = residual / size
        transform[:, j] = (np.eye(d)[j] - transform[:, block] @ slopes) / size
    median_filled = np.ascontiguousarray(scaled @ transform)
    return Coordinates(
        np.where(observed, median_filled, np.nan), median_filled, centre, transform / mad[:, None]
    )


def truncated_variance(share: Floats | float) -> Floats:
    """The variance of the central `share` of a standard normal distribution."""
    return special.gammainc(1.5, special.ndtri((1 + share) / 2) ** 2 / 2) / np.maximum(share, 1e-300)


def covered(coverage: float, n: int, r: int) -> int:
    """The number of cases in the criterion; at least that which gives the highest breakdown point."""
    return max(math.ceil(coverage * n - 1e-9), (n + r + 1) // 2)


def make_problem(z: Floats, median_filled: Floats, noise: Floats, h: int, likelihood: bool) -> Problem:
    """`z` must have its equal missing-data patterns adjacent."""
    n, missing = len(z), np.isnan(z)
    pattern = np.append(0, np.cumsum((missing[1:] != missing[:-1]).any(axis=1))).astype(np.int64)
    z, median_filled, noise = (np.ascontiguousarray(array) for array in (z, median_filled, noise))
    return Problem(
        z, median_filled, pattern, noise, truncated_variance(np.arange(n + 1) / n), int(h), likelihood
    )


def restricted(problem: Problem, rows: Ints) -> Problem:
    """The same problem on some of its cases, given in increasing order."""
    n, d = problem.z.shape
    h = covered(problem.h / n, len(rows), d - 1)
    return make_problem(
        problem.z[rows], problem.median_filled[rows], problem.noise[:, rows], h, problem.likelihood
    )
