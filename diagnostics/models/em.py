"""Incomplete data: maximum likelihood under joint normality, by EM (Shih & Weisberg 1986, section 2)."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy import linalg

from diagnostics import progress
from diagnostics.arrays import Bools, Floats, Ints
from diagnostics.data.design import Design
from diagnostics.errors import ConvergenceError, DataError, DiagnosticsError
from diagnostics.models import em_deletion, iteration, kernels
from diagnostics.models.base import Convergence, Deletion, Model, Wording
from diagnostics.models.information import Information
from diagnostics.models.least_squares import LeastSquares, SeveralLeastSquares
from diagnostics.models.patterns import no_cases, pattern_runs, reduce_to_patterns
from diagnostics.models.support import Support, find_support, perfect_fit
from diagnostics.models.tall import tall_qr
from diagnostics.phrases import counted, quoted

MAX_ITER = 5000
MAX_JACOBIAN = 16_000_000  # entries: 88 columns all incomplete, or 180 of which 5 are
_TOLERANCE = 1e-11
_FLAT = 1 - 1e-7  # a fraction of missing information above this is a ridge or a saddle


def estimate(design: Design, max_iter: int = MAX_ITER) -> Model:
    """Fit a design by the method that its missing cells call for."""
    from diagnostics.models.em_several import SeveralJointNormal  # it builds on this module

    several = design.y.ndim > 1
    least_squares = SeveralLeastSquares if several else LeastSquares
    if not (np.isnan(design.x).any() or np.isnan(design.y).any()):
        return least_squares(design)
    support = find_support(design)
    if np.isnan(support.z).any():
        return (SeveralJointNormal if several else JointNormal)(design, support, max_iter)
    return least_squares(design, support.aliased)  # only aliased columns had holes


class JointNormal(Model):
    """The regression implied by the ML estimate of the moments of (x, y). Works in the support's z."""

    def __init__(self, design: Design, support: Support, max_iter: int) -> None:
        self.design, self.support, self.max_iter = design, support, max_iter
        self.kept, self.z = support.kept, support.z
        self.notes = [*support.aliased.values(), *support.notes]
        d = self.z.shape[1]
        self.patterns = reduce_to_patterns(self.z)
        self._require_size()
        self.moments = np.eye(d)  # z's columns start uncorrelated, with unit mean squares
        iterations = self._maximise()
        self.information = Information(self.patterns, self.moments)
        if self.information.largest_fraction > _FLAT:
            raise ConvergenceError(
                f"EM did not converge to a single maximum: the observed cells of {self._holed()} "
                "say almost nothing about how they are related. Take the least observed out of the model."
            )
        self.solver = self.information.solver()
        polished = self.moments.copy()  # deletion takes differences, so it needs every digit
        iteration.newton(self.patterns, no_cases(d), polished, self.solver, 0.0)
        self.moments = polished
        self.precision = np.ascontiguousarray(linalg.inv(self.moments))
        self.convergence = Convergence("EM", True, iterations, self.information.largest_fraction)
        self.to_coefficients = (
            support.columns.to_coefficients(self.kept) @ support.transform[: self.rank, : self.rank]
        )
        self._regress()

    def _regress(self) -> None:
        r, support = self.rank, self.support
        self.slopes = np.empty(r)
        variance = kernels.regress(self.moments.copy(), self.slopes)
        transform, columns = support.transform, support.columns
        self.unit = columns.scale[-1] / transform[r, r]  # of the response, per unit of z
        standardised = (transform[:r, :r] @ self.slopes - transform[:r, r]) / transform[r, r]
        self.coef = columns.coefficients(self.kept, standardised)
        self.sigma2 = float(variance * self.unit**2)

        filled, self.completeness = kernels.fill_rows(self.z, self.precision)
        self.residuals = filled @ np.append(-self.slopes, 1) * self.unit
        weighted = np.multiply(filled[:, :r], np.sqrt(self.completeness)[:, None], order="F")
        self.rows, self.metric_root = tall_qr(weighted)
        self.root = self.to_coefficients @ linalg.solve_triangular(self.metric_root, np.eye(r))

    def _require_size(self) -> None:
        d = self.z.shape[1]
        whole = d - len(np.unique(self.patterns.missing))
        entries = d * (d + 1) // 2
        if entries * (entries - whole * (whole + 1) // 2) > MAX_JACOBIAN:
            raise DataError(
                f"The model is too large for missing data: {d} columns, {d - whole} of them "
                "with missing values. Take terms out, or merge levels."
            )

    def _maximise(self) -> int:
        done, nobody = 0, no_cases(len(self.moments))
        while done < self.max_iter:
            progress.report("Fitting by EM", done / self.max_iter)
            limit = min(300, self.max_iter - done)
            status, steps = iteration.maximise(self.patterns, nobody, self.moments, _TOLERANCE, limit)
            done += steps
            if status == iteration.CONVERGED:
                return done
            if status == iteration.SINGULAR:
                raise self._unbounded()
        raise ConvergenceError(
            f"EM did not converge in {counted(done, 'iteration')}. The data may say too little about "
            f"{self._holed()}: take the least observed out of the model, or raise max_iter."
        )

    @property
    def _column_names(self) -> list[str]:
        return [*(self.design.names[j] for j in self.kept), *self.design.responses]

    def _holed(self) -> str:
        holes = np.isnan(self.z).sum(axis=0)
        return quoted(self._column_names[j] for j in np.argsort(-holes, kind="stable") if holes[j])

    def _unbounded(self) -> DiagnosticsError:
        """Name the variables whose covariance matrix EM has driven to singularity."""
        relation = np.abs(self.support.transform @ linalg.eigh(self.moments)[1][:, 0])
        involved = np.flatnonzero(relation > 1e-3 * relation.max())
        together = int((~np.isnan(self.z[:, involved])).all(axis=1).sum())
        tied = [self._column_names[j] for j in involved if j > 0 or not self.design.intercept]
        if together <= len(tied):
            return ConvergenceError(
                f"EM did not converge: {quoted(tied)} are observed together in only "
                f"{counted(together, 'case')}, "
                "too few for the likelihood to have a maximum. Take the least observed out of the model."
            )
        if involved[-1] >= self.rank:
            return perfect_fit(tied[-1], quoted(tied[:-1]))
        return ConvergenceError(
            f"EM did not converge: {quoted(tied)} are almost exactly linearly related where observed, "
            "so the likelihood has no maximum. Take one of them out of the model."
        )

    @property
    def wording(self) -> Wording:
        return Wording(
            f"Maximum likelihood by EM (converged in {counted(self.convergence.iterations, 'step')})"
        )

    def without(self, keep: Bools) -> Model:
        return self.refitted(self.design.subset(keep), keep)

    def refitted(self, design: Design, keep: Bools) -> Model:
        """The fit to `design`, which is this one's for the cases in `keep`.

        Finding the support is most of the work in a long table, so it is kept where it still holds.
        """
        if self.incomplete[keep].any() and (support := self.support.subset(keep)):
            with suppress(ConvergenceError, DataError):  # a fresh fit may find an alias to blame
                return type(self)(design, support, self.max_iter)
        return estimate(design, self.max_iter)

    def covariance(self, kind: str) -> Floats:
        if kind == "little":
            return self.sigma2 * self.root @ self.root.T  # A_w, (5.1)
        return self._observed_covariance

    @cached_property
    def _observed_covariance(self) -> Floats:
        # dβ = A_xx⁻¹ dA_x· (-β, 1)
        r = self.rank
        inverse = np.column_stack([linalg.inv(self.moments[:r, :r]), np.zeros(r)])
        inner = self.information.covariance(inverse[:, :, None] * np.append(-self.slopes, 1))
        return self.to_coefficients @ inner @ self.to_coefficients.T * self.unit**2

    def _expected_cells(self) -> tuple[Floats, Floats]:
        """(n, r + p) twice: each cell's conditional mean and standard deviation, in the user's units."""
        columns = self.support.columns
        both = np.append(self.kept, np.arange(len(self.design.names), len(columns.scale)))
        back = linalg.inv(self.support.transform) * columns.scale[both]
        means = kernels.fill_rows(self.z, self.precision)[0] @ back + columns.centre[both]
        spread, missing = np.zeros_like(means), np.isnan(self.z)
        order, starts = pattern_runs(missing)
        for rows in np.split(order, starts[1:-1]):
            holes = np.flatnonzero(missing[rows[0]])
            cov = np.linalg.inv(self.precision[np.ix_(holes, holes)])
            loadings = back[np.ix_(holes, holes)]
            spread[np.ix_(rows, holes)] = np.sqrt(np.einsum("aj,ab,bj->j", loadings, cov, loadings))
        return means, spread

    def filled(self) -> tuple[Floats, Floats]:
        means, spread = (cells[:, : self.rank] for cells in self._expected_cells())
        values, sd = self.design.x.copy(), np.where(np.isnan(self.design.x), np.nan, 0.0)
        values[:, self.kept] = np.where(np.isnan(values[:, self.kept]), means, values[:, self.kept])
        sd[:, self.kept] = spread
        return values, sd

    def delete_each(self, method: str) -> Deletion:
        return em_deletion.delete_each(self, method, estimate)

    def record_steps(self, newton: bool, result: Deletion) -> None:
        """Write into `result` one plain or Newton step without each case."""
        em_deletion.first_steps(self, newton, result)

    def record_refits(self, cases: Ints, result: Deletion) -> None:
        """Write into `result` the fit without each of these cases; NaN where EM fails."""
        refits = em_deletion.refit_sets(self, cases[:, None])
        result.shift[cases], result.sigma2[cases], result.log_volume[cases] = refits
