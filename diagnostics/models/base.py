"""What every kind of model offers the measures: design rows, a metric and coefficient changes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from diagnostics.arrays import Bools, Floats, Ints
from diagnostics.data.design import Design
from diagnostics.phrases import quoted

METHODS = ("auto", "exact", "newton", "one-step")
NEARLY_ONE = 1e-4  # 1 - h below this has lost digits to the subtraction
LEVERAGE_ONE = 1e-20  # 1 - h below this is rounding error


@dataclass(frozen=True)
class Convergence:
    """How the estimate was reached."""

    method: str  # "QR" or "EM"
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

    @abstractmethod
    def delete_each(self, method: str) -> Deletion:
        """Delete the cases one at a time, by one of METHODS."""

    @abstractmethod
    def covariance(self, kind: str) -> Floats:
        """(r, r): the covariance of the coefficients, "observed" or "little"."""

    @abstractmethod
    def filled(self) -> tuple[Floats, Floats]:
        """(n, k) twice: the design with missing cells filled in, and each cell's standard deviation."""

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
        return self.sigma2 * self.n / (self.n - self.rank)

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
