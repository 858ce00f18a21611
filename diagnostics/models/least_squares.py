"""Complete data: least squares by QR, and deletion in closed form."""

import numpy as np
from scipy import linalg

from diagnostics.arrays import Floats
from diagnostics.data.design import Design
from diagnostics.models.base import METHODS, NEARLY_ONE, Convergence, Deletion, Model
from diagnostics.models.columns import alias_note, require_enough_cases, standardise, triangularise


class LeastSquares(Model):
    def __init__(self, design: Design, aliased: dict[int, str] | None = None) -> None:
        """`aliased` gives the notes of columns already known to be left out."""
        n, k = design.x.shape
        columns, aliased = standardise(design), aliased or {}
        columns.values[:, list(aliased)] = 0
        qr = triangularise(columns.values, columns.noise)
        self.design = design
        self.kept = np.array([j for j in qr.kept if j < k], dtype=np.int64)
        r = self.rank
        require_enough_cases(design, r)
        self.notes = [
            aliased.get(j) or alias_note(design, j, np.flatnonzero(on))
            for j, on in qr.aliased.items()
            if j < k
        ]

        self.rows = qr.q[:, :r]
        self.root = columns.to_coefficients(self.kept) @ linalg.solve_triangular(qr.r[:r, :r], np.eye(r))
        if k in qr.aliased:
            slopes, self.residuals = qr.aliased[k][self.kept], np.zeros(n)
            cause = "is constant" if np.ptp(design.y) == 0 else "is an exact function of the predictors"
            self.notes.append(f"A perfect fit: '{design.response}' {cause}, so influence is undefined.")
        else:
            slopes = linalg.solve_triangular(qr.r[:r, :r], qr.r[:r, r])
            self.residuals = qr.q[:, r] * (qr.r[r, r] * columns.scale[k])
        self.coef = columns.coefficients(self.kept, slopes)
        self.sigma2 = float(self.residuals @ self.residuals) / n
        self.completeness = np.ones(n)
        self.convergence = Convergence("QR")
        self._rounding = columns.scale[k] * (columns.noise[k] + np.abs(slopes) @ columns.noise[self.kept])

    def covariance(self, kind: str) -> Floats:
        return self.s2 * self.root @ self.root.T

    def filled(self) -> tuple[Floats, Floats]:
        return self.design.x, np.zeros_like(self.design.x)

    def delete_each(self, method: str) -> Deletion:
        # With nothing missing, one step is the exact answer: every method gives it.
        predicted = self.residuals / self.slack  # the residual from the fit without the case
        total = self.n * self.sigma2
        rss = total - self.residuals * predicted
        for case in np.flatnonzero(rss < NEARLY_ONE * total):  # too few digits left: sum it afresh
            left = self.residuals + self.rows @ self.rows[case] * predicted[case]
            left[case] = 0
            rss[case] = left @ left if left @ left > self.n * self._rounding**2 else 0.0
        return Deletion(
            shift=self.rows * predicted[:, None],
            sigma2=rss / (self.n - 1),
            log_volume=np.log(self.slack),
            method=np.full(self.n, METHODS.index("exact")),
            notes=self.leverage_notes(),
        )
