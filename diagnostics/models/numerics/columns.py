"""Centre and scale columns, and find those that repeat others, by a QR that keeps their order."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from diagnostics.core.arrays import Floats, Ints
from diagnostics.core.errors import DataError
from diagnostics.core.notes import ALIASED, Note
from diagnostics.core.phrases import counted, quoted
from diagnostics.data.formula.design import Design
from diagnostics.models.numerics.tall import tall_qr

# A column is aliased when what is left of it is within rounding: that of the stored values (relative
# to their size, 15 digits in a text file) plus that of the QR (relative to their spread). So a column
# near 1e9 is kept, and so is a tenth power.
_STORED_ERROR = 1e-14
_QR_ERROR = 1e-13


@dataclass(frozen=True)
class Standardised:
    """The design's k columns and then the p responses, as (value - centre) / scale."""

    values: Floats  # (n, k + p)
    centre: Floats
    scale: Floats
    noise: Floats  # rounding error of one standardised value, by column

    def to_coefficients(self, kept: Ints) -> Floats:
        """The matrix from coefficients of the standardised columns to those of the user's columns."""
        matrix = np.diag(1 / self.scale[kept])
        matrix[0] -= self.centre[kept] / self.scale[kept]  # centres are 0 unless an intercept is first
        return matrix

    def coefficients(self, kept: Ints, standardised: Floats) -> Floats:
        """From (r,) or (r, p) coefficients of the standardised columns to those of the user's."""
        responses = -1 if standardised.ndim == 1 else slice(-standardised.shape[1], None)
        coef = self.to_coefficients(kept) @ standardised * self.scale[responses]
        coef[0] += self.centre[responses]
        return coef


def standardise(design: Design) -> Standardised:
    columns = [*design.x.T, *design.y_columns.T]
    values = np.empty((len(design.y), len(columns)), order="F")
    centre, scale = np.zeros(len(columns)), np.ones(len(columns))
    for j, column in enumerate(columns):
        missing, out = np.isnan(column), values[:, j]
        seen = column[~missing] if missing.any() else column
        if len(seen):
            centre[j] = seen.mean() if design.intercept and j > 0 else 0.0
            length = linalg.norm(np.subtract(seen, centre[j], out=out[: len(seen)]), check_finite=False)
            scale[j] = length / np.sqrt(len(seen)) or 1.0
        np.subtract(column, centre[j], out=out)
        out /= scale[j]
    return Standardised(values, centre, scale, _QR_ERROR + _STORED_ERROR * (1 + np.abs(centre) / scale))


@dataclass(frozen=True)
class Triangle:
    """``matrix[:, kept] = q @ r``. Column numbers refer to the matrix."""

    q: Floats
    r: Floats
    kept: list[int]
    aliased: dict[int, Floats]  # a column's coefficients on all the columns; 0 on those not involved


def triangularise(matrix: Floats, noise: Floats) -> Triangle:
    """QR with R's limited pivoting: a column that the earlier ones explain is passed over."""
    n, k = matrix.shape
    q, r = tall_qr(matrix)
    floor = noise * np.sqrt(n)
    basis, triangle = np.zeros((len(r), k)), np.zeros((k, k))
    kept: list[int] = []
    aliased = {}
    for j in range(k):
        m = len(kept)
        along, rest = np.zeros(m), r[:, j]
        for _ in range(2):  # Gram-Schmidt twice is as accurate as Householder
            step = basis[:, :m].T @ rest
            along, rest = along + step, rest - basis[:, :m] @ step
        weights = linalg.solve_triangular(triangle[:m, :m], along, check_finite=False)
        length, tolerance = linalg.norm(rest), floor[j] + np.abs(weights) @ floor[kept]
        if m < n and length > tolerance:
            basis[:, m], triangle[:m, m], triangle[m, m] = rest / length, along, length
            kept.append(j)
        else:
            aliased[j] = np.zeros(k)
            aliased[j][kept] = np.where(np.abs(weights) * np.sqrt(n) > 100 * tolerance, weights, 0)
    if not aliased:
        return Triangle(q, r, kept, aliased)
    m = len(kept)
    return Triangle(q @ basis[:, :m], triangle[:m, :m], kept, aliased)


def alias_note(design: Design, column: int, partners: Ints) -> Note:
    others = [design.names[j] for j in partners if j > 0 or not design.intercept]
    cause = f"a linear function of {quoted(others)}" if others else "constant"
    text = f"'{design.names[column]}' is {cause}, so it is aliased: it has no coefficient and is left out."
    return Note(ALIASED, text, [design.names[column]])


def require_enough_cases(design: Design, rank: int) -> None:
    n, k = design.x.shape
    if rank == 0:
        raise DataError(f"Every value of {quoted(design.names)} is zero, so there is nothing to estimate.")
    if n <= rank:
        raise DataError(
            f"Too few cases: the model has {counted(k, 'coefficient')} and a residual variance, "
            f"but only {counted(n, 'case')} can be used. Take terms out of the model."
        )
    if n < rank + len(design.responses):
        raise DataError(
            f"Too few cases: {len(design.responses)} responses with {counted(rank, 'coefficient')} each need "
            f"{rank + len(design.responses)}, but only {n} can be used. Take terms or responses out."
        )


def perfect_fit(response: str, predictors: str) -> DataError:
    cause = f"an exact linear function of {predictors} where observed" if predictors else "constant"
    return DataError(
        f"A perfect fit: '{response}' is {cause}. With no residual variance "
        "the likelihood has no maximum, and influence is undefined."
    )


def orthogonal_basis(design: Design, aliased: Mapping[int, Note]) -> tuple[Ints, Floats, Floats, list[Note]]:
    """The columns that are not aliased, orthogonal ones that span them, the way back, and the notes."""
    columns, (n, k) = standardise(design), design.x.shape
    columns.values[:, list(aliased)] = 0
    qr = triangularise(columns.values[:, :k], columns.noise[:k])
    kept = np.array(qr.kept, dtype=np.int64)
    require_enough_cases(design, len(kept))
    notes = [aliased.get(j) or alias_note(design, j, np.flatnonzero(on)) for j, on in qr.aliased.items()]
    back = columns.to_coefficients(kept) @ linalg.solve_triangular(qr.r, np.eye(len(kept)))
    return kept, np.asfortranarray(qr.q * np.sqrt(n)), back * np.sqrt(n), notes
