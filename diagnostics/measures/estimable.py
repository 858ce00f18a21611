"""Which linear functions of the coefficients a design of any rank can estimate."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from diagnostics.core.arrays import Bools, Floats, Ints
from diagnostics.models.base import Model
from diagnostics.models.numerics.columns import standardise

_TOLERANCE = 1e-8


class Estimability:
    """λ'β is estimable if λ'ν = 0 for every ν with Xν = 0. It is then the same for any solution β."""

    def __init__(self, model: Model) -> None:
        design, kept = model.design, model.kept
        k = len(design.names)
        aliased = np.delete(np.arange(k), kept)
        relations = np.zeros((k, len(aliased)))
        self._kept, self._aliased = kept, aliased
        if not len(aliased):
            self._null = self._size = relations
            return
        columns = standardise(design)
        values = columns.values[:, :k]
        complete = ~np.isnan(values).any(axis=1)
        if complete.sum() < len(kept) or np.linalg.matrix_rank(values[complete][:, kept]) < len(kept):
            values = (model.filled()[0] - columns.centre[:k]) / columns.scale[:k]
        for place, j in enumerate(aliased):
            rows = values[~np.isnan(values[:, np.append(kept, j)]).any(axis=1)]
            relations[kept, place], relations[j, place] = -linalg.lstsq(rows[:, kept], rows[:, j])[0], 1
        relations[np.abs(relations) < _TOLERANCE] = 0
        back = columns.to_coefficients(np.arange(k))
        self._null, self._size = back @ relations, np.abs(back) @ np.abs(relations)

    def _null_components(self, functions: Floats) -> Floats:
        components = functions @ self._null
        return np.where(np.abs(components) > _TOLERANCE * np.abs(functions) @ self._size, components, 0)

    def is_estimable(self, functions: Floats) -> Bools:
        """For each row of (q, k) functions."""
        return np.logical_and.reduce(self._null_components(functions) == 0, axis=1)

    def canonical(self) -> Floats:
        """(r, k): what each reported coefficient estimates. Together they span every estimable function."""
        functions = np.eye(len(self._null))[self._kept]
        null = np.where(np.abs(self._null) > _TOLERANCE * self._size, self._null, 0)
        functions[:, self._aliased] = -null[self._kept] / np.diag(null[self._aliased])
        return functions

    def estimable_combinations(self, functions: Floats) -> Floats:
        """As rows, a basis of the combinations of `functions` that are estimable, each as short as can be."""
        components = self._null_components(functions)
        components = components / np.maximum(np.abs(components).max(axis=0), 1e-300)
        pivots = independent_rows(components)
        free = np.delete(np.arange(len(components)), pivots)
        combinations = np.eye(len(components))[free]
        if len(pivots) and len(free):
            combinations[:, pivots] = -linalg.lstsq(components[pivots].T, components[free].T)[0].T
        return np.where(np.abs(combinations) < _TOLERANCE, 0, combinations)


def independent_rows(matrix: Floats) -> Ints:
    """The indices of rows that span the others, whatever the units of the rows and columns."""
    scaled = matrix / np.maximum(np.abs(matrix).max(axis=1, keepdims=True), 1e-300)
    scaled /= np.maximum(np.abs(scaled).max(axis=0), 1e-300)
    triangle, order = linalg.qr(scaled.T, mode="r", pivoting=True)
    return np.sort(order[: (np.abs(np.diag(triangle)) > 1e-10).sum()]).astype(np.int64)
