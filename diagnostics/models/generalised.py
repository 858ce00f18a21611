"""Generalised linear models. Their measures are those of least squares at the final weights."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy import linalg, special

from diagnostics.arrays import Bools, Floats, Ints
from diagnostics.data.design import Design
from diagnostics.errors import ConvergenceError
from diagnostics.models import first_fit, refits
from diagnostics.models.base import NORMAL_TESTS, T_TESTS, Convergence, Deletion, Model, Wording
from diagnostics.models.columns import alias_note, require_enough_cases, standardise, triangularise
from diagnostics.models.correlation import Independence
from diagnostics.models.equations import Equations, Solution, State
from diagnostics.models.families import Family
from diagnostics.models.separation import describe_separation, may_separate
from diagnostics.phrases import counted, named_cases, number

SINGULAR = 1e-11  # a share of the information that is left below this is rounding error
_FLAT = 1e-7  # information this uneven may be a sign of separation


class Generalised(Model):
    """`residuals` are Pearson's, `sigma2` is their mean square, and G is X'WX."""

    plain = False

    def __init__(
        self,
        design: Design,
        family: Family,
        aliased: Mapping[int, str] | None = None,
        start: Floats | None = None,
    ) -> None:
        """`aliased` is as for least squares. `start` is Xβ of a fit nearby, from which to continue."""
        self.design, self.family, self._aliased = design, family, dict(aliased or {})
        basis, to_coefficients = self._span()
        n = len(basis)
        offset = np.zeros(n) if design.offset is None else design.offset
        self.equations = Equations(basis, design.y, design.prior, offset, family, self._working())
        self.state, steps = self._estimate(None if start is None else start @ basis / n)
        self.convergence = Convergence("Fisher scoring", True, steps)
        self.coef, self.completeness = to_coefficients @ self.state.beta, np.ones(n)
        exact = self.state.pearson @ self.state.pearson <= 100 * self.state.negligible
        self.residuals = self.state.pearson * (not exact)
        self.sigma2 = float(self.residuals @ self.residuals) / n
        self.metric_root = linalg.cholesky(self.state.information)
        inverse = linalg.solve_triangular(self.metric_root, np.eye(self.rank))
        self.rows, self.root = self.state.rows @ inverse, to_coefficients @ inverse
        self.notes += self._fit_notes()

    def _span(self) -> tuple[Floats, Floats]:
        """Find the aliased columns. Returns orthogonal columns for the rest, and the way back from them."""
        design, columns = self.design, standardise(self.design)
        n, k = design.x.shape
        columns.values[:, list(self._aliased)] = 0
        qr = triangularise(columns.values[:, :k], columns.noise[:k])
        self.kept = np.array(qr.kept, dtype=np.int64)
        require_enough_cases(design, self.rank)
        self.notes = [
            self._aliased.get(j) or alias_note(design, j, np.flatnonzero(on)) for j, on in qr.aliased.items()
        ]
        back = columns.to_coefficients(self.kept) @ linalg.solve_triangular(qr.r, np.eye(self.rank))
        return np.asfortranarray(qr.q * np.sqrt(n)), back * np.sqrt(n)

    def _working(self) -> Independence:
        return Independence()

    def _estimate(self, start: Floats | None) -> tuple[State, int]:
        equations = self.equations.independent()
        start, steps = first_fit.fit_glm(equations) if start is None else (start, 0)
        solution = equations.solve(start)
        if not solution.converged:
            solution = equations.solve(equations.flat_start())
        return self.settled(solution), steps + solution.steps

    def settled(self, solution: Solution, keep: Bools | None = None) -> State:
        """The estimate, if it is one; otherwise the error that says why not. `keep` marks the cases used."""
        state = solution.state
        spread = np.zeros(1) if state is None else np.linalg.eigvalsh(state.information)
        at_edge = np.zeros(1, dtype=bool) if state is None else self.family.on_edge(state.means)
        sound = solution.converged and state is not None and state.alpha_admissible and not at_edge.any()
        if sound and state is not None and spread[0] > _FLAT * max(spread[-1], self.family.discrete):
            return state
        design = self.design if keep is None else self.design.subset(keep)
        if separation := describe_separation(design, self.kept, self.family):
            raise ConvergenceError(f"{separation} Take a term out of the model, or merge levels.")
        if sound and state is not None and spread[0] > 1e-14 * spread[-1]:
            return state
        if state is not None and not state.alpha_admissible:
            raise ConvergenceError(
                f"The fit did not converge: the working correlation of '{design.response}' reached "
                f"{number(state.alpha)}, the limit for clusters like these. Choose independence."
            )
        cause = f" in {counted(solution.steps, 'step')}"
        if state is None:
            cause = ": no coefficients were found that keep every mean in its range"
        elif at_edge.any():
            cause = f": the mean of {named_cases(design.labels[at_edge])} goes to the end of its range"
        raise ConvergenceError(
            f"The fit of '{design.response}' ({self.family.title}) did not converge{cause}. "
            "Try another link, or fewer terms."
        )

    def _fit_notes(self) -> list[str]:
        freedom, design = self.n - self.rank, self.design
        if self.sigma2 == 0:
            return [f"A perfect fit: '{design.response}' has no residuals, so influence is undefined."]
        binary = self.family.name == "binomial" and np.isin(design.y, (0, 1)).all()
        ratio = self.n * self.sigma2 / freedom
        excessive = ratio > 1.5 and special.chdtrc(freedom, ratio * freedom) < 0.001
        if self.dispersion_known and excessive and not binary:
            return [
                f"Overdispersion: Pearson's χ² is {number(ratio)} times its degrees of freedom, where the "
                "model assumes 1. Standard errors are then too small, and distances too large."
            ]
        return []

    @property
    def dispersion_known(self) -> bool:
        return self.family.discrete

    @property
    def wording(self) -> Wording:
        weighted = "" if self.design.weights is None else ", weighted"
        known = self.dispersion_known
        return Wording(
            method=f"Generalised linear model ({self.family.title}{weighted})",
            metric="G = X′WX at the final iterative weights; "
            + ("the dispersion s² is 1." if known else "s² is Pearson's estimate of the dispersion."),
            errors="Standard errors come from the expected information.",
            tests=NORMAL_TESTS if known else T_TESTS,
            step="one scoring step",
            scale="" if self.family.link == "identity" else f"Estimates are on the {self.family.link} scale.",
        )

    @property
    def freedom(self) -> Floats:
        return np.full(self.rank, np.inf) if self.dispersion_known else super().freedom

    @property
    def refit_cost(self) -> float:
        return 400 + self.n * (self.rank**2 + 20 * self.rank + 200) / 500

    @property
    def linear_predictor(self) -> Floats:
        """Xβ, without the offset."""
        return self.equations.basis @ self.state.beta

    def without(self, keep: Bools) -> Generalised:
        return self.refitted(self.design.subset(keep), self.linear_predictor[keep])

    def refitted(self, design: Design, start: Floats) -> Generalised:
        return Generalised(design, self.family, self._aliased, start)

    @property
    def response_residuals(self) -> Floats:
        return self.family.residuals(self.design.y, self.state.means)

    @property
    def residual_kinds(self) -> dict[str, Floats]:
        deviance = np.sign(self.response_residuals) * np.sqrt(self.equations.deviances(self.state))
        return {"pearson": self.residuals, "deviance": deviance}

    @cached_property
    def slack(self) -> Floats:
        return np.where(1 - self.leverage < SINGULAR, np.nan, 1 - self.leverage)

    def studentized(self, deletion: Deletion) -> Floats:
        """Williams' likelihood residual, as R's rstudent: Pearson's is far from normal for counts."""
        deviance = self.residual_kinds["deviance"]
        square = deviance**2 + self.leverage * self.residuals**2 / self.slack
        return np.sign(deviance) * np.sqrt(square / self._residual_scale(deviance, deletion))

    def _residual_scale(self, deviance: Floats, deletion: Deletion) -> Floats | float:
        if self.dispersion_known:
            return 1.0
        left = np.maximum(deviance @ deviance - deviance**2 / self.slack, 0) if self.sigma2 else np.nan
        return left / (self.n - self.rank - 1 or np.nan)

    def delete_each(self, method: str) -> Deletion:
        return refits.delete([self], method, "case")[0]

    def units(self, level: str) -> Ints:
        """(n,): the number of the case or cluster that each case is deleted with."""
        return np.arange(self.n)

    def first_steps(self, level: str) -> Deletion:
        predicted = self.residuals / self.slack
        left = np.maximum(self.n * self.sigma2 - self.residuals * predicted, 0)
        shift = self.rows * predicted[:, None]
        return refits.one_step(shift, left / (self.n - 1), np.log(self.slack), self.leverage_notes())

    def doubtful(self, level: str, steps: Deletion) -> Bools:
        """The units whose deletion may cause separation, or take a mean out of its range."""
        escaping = self.family.escapes(self.design.y) != 0
        if self.family.discrete and self.family.link in ("log", "identity", "sqrt"):
            escaping |= (self.design.y == 0) | ((self.design.y == 1) & (self.family.name == "binomial"))
        return may_separate(self.rows, self.state.pearson, escaping, steps.shift, self.units(level))
