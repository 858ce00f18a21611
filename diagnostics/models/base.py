"""What every kind of model offers the measures: design rows, a metric and coefficient changes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from diagnostics.arrays import Bools, Floats, Ints
from diagnostics.data.design import Design
from diagnostics.errors import OptionError
from diagnostics.phrases import quoted

METHODS = ("auto", "exact", "newton", "one-step")
NEARLY_ONE = 1e-4  # 1 - h below this has lost digits to the subtraction
LEVERAGE_ONE = 1e-20  # 1 - h below this is rounding error
T_TESTS = "Intervals and p use t, with the cases less the coefficients as its degrees of freedom."
NORMAL_TESTS = "Intervals and p use the normal distribution."


@dataclass(frozen=True)
class Wording:
    """What there is to say about a kind of model, so that no sentence or panel need ask which it is."""

    method: str
    metric: str = "G = X̂′ŴX̂, from the filled-in predictors X̂ and each case's completeness w."
    errors: str = ""  # where the standard errors come from, if there is no choice
    tests: str = T_TESTS
    step: str = "one EM step"
    scale: str = ""  # of the coefficients, if it is not the response's
    imputations: int = 0


@dataclass(frozen=True)
class Convergence:
    """How the estimate was reached."""

    method: str  # "QR", "EM" or "Fisher scoring"
    converged: bool = True
    iterations: int = 0
    missing_information: float = 0.0  # the largest fraction over all parameters; EM's rate


@dataclass(frozen=True)
class Deletion:
    """What deleting each case does. A row is NaN where there is no fit without the case."""

    shift: Floats  # (n, r): full minus deleted coefficients, in coordinates where G = I
    sigma2: Floats  # (n,): the ML residual variance without the case
    log_volume: Floats  # (n,): log det G without the case, minus log det G
    method: Ints  # (n,): an index into METHODS
    notes: dict[int, str] = field(default_factory=dict)
    # With several responses, (n, p, p): F'F is the covariance without the case of the whitened residuals.
    spread: Floats = field(default_factory=lambda: np.empty((0, 1, 1)))
    parts: tuple[Deletion, ...] = ()  # under imputation, the deletion in each completed table


class Model(ABC):
    """A fitted regression on n cases and r estimable columns.

    G = X̂'ŴX̂ is the metric for influence. The measures work in coordinates where it is the
    identity, so that they never see the scale or the collinearity of the user's columns.

    The shapes below are for one response; `SeveralResponses` gives them for more.
    """

    design: Design
    kept: Ints  # (r,): the design's columns that are not aliased
    coef: Floats  # (r,)
    sigma2: float  # the ML estimate
    rows: Floats  # (n, r): √w x̂ in those coordinates; the columns are orthonormal
    root: Floats  # (r, r): from those coordinates to coefficients, so root @ root.T = G⁻¹
    residuals: Floats  # (n,): y - x̂'β
    completeness: Floats  # (n,): w
    convergence: Convergence
    notes: list[str]
    plain = True  # normal errors of one variance, independent, and no offset

    @abstractmethod
    def without(self, keep: Bools) -> Model:
        """The exact fit to the cases in `keep`, in the same coding. Its rank may be lower."""

    @abstractmethod
    def delete_each(self, method: str) -> Deletion:
        """Delete the cases one at a time, by one of METHODS."""

    def covariance(self, kind: str) -> Floats:
        """(r, r): the covariance of the coefficients. `kind` is "observed" or "little", for the EM fit."""
        return self.s2 * self.root @ self.root.T

    def filled(self) -> tuple[Floats, Floats]:
        """(n, k) twice: the design with missing cells filled in, and each cell's standard deviation."""
        return self.design.x, np.zeros_like(self.design.x)

    def delete_clusters(self, method: str) -> Deletion:
        """As `delete_each`, with a row for each of the design's clusters."""
        raise NotImplementedError

    def require_one_response(self, work: str) -> None:
        if self.response_count > 1:
            raise OptionError(f"{work} takes one response, and this model has several. Fit each on its own.")

    def require_plain(self, work: str, reason: str) -> None:
        """Refuse `work` that is defined only for the plain linear model."""
        if not self.plain:
            raise OptionError(f"{work} does not apply to this model, as {reason}.")

    @property
    def wording(self) -> Wording:
        return Wording("Least squares")

    @property
    def dispersion_known(self) -> bool:
        """Whether `s2` is 1 by the model's assumption."""
        return False

    @property
    def correlation(self) -> float:
        """The working correlation within clusters."""
        return 0.0

    @property
    def freedom(self) -> Floats:
        """(pr,): the degrees of freedom of each coefficient's test; infinite for a normal one."""
        observed = (~np.isnan(self.design.y_columns)).sum(axis=0)
        return np.maximum(observed - self.rank, 1.0).repeat(self.rank)

    @property
    def refit_cost(self) -> float:
        """The work of one refit, in about microseconds. It is counted, so searches choose alike anywhere."""
        return 700 + self.n * self.rank * (self.rank + 20) / 400

    @property
    def response_residuals(self) -> Floats:
        """The response less its fitted mean."""
        return self.residuals

    @property
    def residual_kinds(self) -> dict[str, Floats]:
        """Those of "pearson" and "deviance" that differ from `response_residuals`."""
        return {}

    @property
    def hat_values(self) -> Floats:
        """The leverage to report. `leverage` is the squared length of each of `rows`."""
        return self.leverage

    def filled_responses(self) -> tuple[Floats, Floats]:
        """(n, p) twice: the same for the responses."""
        return self.design.y_columns, np.zeros_like(self.design.y_columns)

    @property
    def n(self) -> int:
        return len(self.residuals)

    @property
    def rank(self) -> int:
        return len(self.kept)

    @property
    def response_count(self) -> int:
        return len(self.design.responses)

    @property
    def estimable(self) -> Ints:
        """The place of each of `coef` among the design's coefficient names."""
        return (len(self.design.names) * np.arange(self.response_count)[:, None] + self.kept).ravel()

    @property
    def colouring(self) -> Floats:
        """(p, p): a matrix C such that C'C is the ML residual covariance."""
        return np.sqrt([[self.sigma2]])

    @property
    def effective_n(self) -> float:
        """The number of complete cases that would carry as much weight."""
        return float(self.completeness.sum())

    @property
    def s2(self) -> float:
        return 1.0 if self.dispersion_known else self.sigma2 * self.n / (self.n - self.rank)

    def unbiasing(self, sigma2: Floats, size: Ints | int = 1) -> Floats:
        """From the `sigma2` of deletions of `size` cases to their s²; NaN if too few cases are left."""
        if self.dispersion_known:
            return 1 / np.where(sigma2 > 0, sigma2, np.nan)
        freedom = np.full(len(sigma2), self.n - self.rank) - size
        return (freedom + self.rank) / np.where(freedom >= self.response_count, freedom, np.nan)

    def s2_without(self, sigma2: Floats, size: Ints | int = 1) -> Floats:
        return sigma2 * self.unbiasing(sigma2, size)

    def studentized(self, deletion: Deletion) -> Floats:
        return self.in_deviations(self.scaled_residuals(), deletion) / np.sqrt(
            self.unbiasing(deletion.sigma2)
        )

    @cached_property
    def incomplete(self) -> Bools:
        lacks_response = np.isnan(self.design.y_columns).any(axis=1)
        return np.logical_or.reduce(np.isnan(self.design.x)[:, self.kept], axis=1) | lacks_response

    @cached_property
    def leverage(self) -> Floats:
        return np.minimum(np.einsum("ij,ij->i", self.rows, self.rows), 1.0)

    @cached_property
    def slack(self) -> Floats:
        """1 - h, accurate however near h is to 1; NaN where h is 1."""
        slack = 1 - self.leverage
        for case in np.flatnonzero(slack < NEARLY_ONE):
            others = self.rows @ self.rows[case]
            others[case] = 0
            slack[case] = others @ others / self.leverage[case]  # h(1 - h) = Σ_{j≠i} h_ij²
        return np.where(slack < LEVERAGE_ONE, np.nan, slack)

    @property
    def indispensable(self) -> Bools:
        return np.isnan(self.slack)

    def scaled_residuals(self) -> Floats:
        """The residuals, each scaled to the variance of an error."""
        return self.residuals / np.sqrt(self.completeness * self.slack)

    def scaled_fit_changes(self, shift: Floats) -> Floats:
        """The change in each case's own fitted value, over its standard error in units of σ."""
        moved = np.einsum("ij,ij->i", self.rows, shift)
        return np.where(self.leverage > 0, moved / np.sqrt(self.leverage), 0)

    def in_deviations(self, values: Floats, deletion: Deletion | None = None) -> Floats:
        """Either of those over the ML residual standard deviation: the fit's, or that without each case."""
        variance = (self.sigma2 or np.nan) if deletion is None else deletion.sigma2
        return values / np.sqrt(variance)

    def variances_without(self, deletion: Deletion) -> Floats:
        """(n, p): `sigma2`, times the factor by which deleting the case changes each response's variance."""
        return deletion.sigma2[:, None]

    def leverage_notes(self) -> dict[int, str]:
        notes = {}
        spread = np.linalg.norm(self.root, axis=1)
        for case in np.flatnonzero(self.indispensable).tolist():
            moved = (1e-8 * spread < np.abs(self.root @ self._determined_by(case)).T).any(axis=0)
            terms = quoted(self.design.names[j] for j in self.kept[moved.reshape(-1, self.rank).any(axis=0)])
            notes[case] = f"Leverage 1: without this case, {terms} cannot be estimated."
        return notes

    def _determined_by(self, case: int) -> Floats:
        """As columns, the directions of the coefficients that a case of leverage 1 alone determines."""
        return self.rows[case][:, None]
