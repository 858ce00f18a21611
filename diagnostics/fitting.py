"""`fit`, and the result from which every diagnostic starts."""

from __future__ import annotations

import html
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from diagnostics.arrays import Floats
from diagnostics.data.design import EXCLUDED, Design, build_design
from diagnostics.data.formula import Formula, parse_formula
from diagnostics.data.labels import case_labels, positions_of
from diagnostics.errors import DataError, OptionError
from diagnostics.influence import cutoffs, deletion
from diagnostics.influence.fragility import fragility
from diagnostics.influence.local import local_influence
from diagnostics.influence.subsets import subsets
from diagnostics.models.base import METHODS, Convergence, Deletion, Model
from diagnostics.models.em import MAX_ITER, estimate
from diagnostics.models.imputation import impute
from diagnostics.models.support import UninformativeCase
from diagnostics.phrases import require_choice
from diagnostics.report.description import describe, set_aside_sentences
from diagnostics.robust.search import forward_search

STANDARD_ERRORS = ("observed", "little")
Cases = Hashable | Iterable[Hashable]


def fit(
    table: pd.DataFrame,
    formula: str,
    label: str | None = None,
    exclude: Cases = (),
    *,
    se: str = "observed",
    max_iter: int = MAX_ITER,
) -> Fit:
    """Fit a linear regression by maximum likelihood, keeping the cases that lack predictors.

    Parameters
    ----------
    table : DataFrame
        One row per case; NaN or None where a value is missing.
    formula : str
        As in R: ``"log(y) ~ x + C(group) * `body mass`"``. It is never run as code.
        ``"y1 + y2 ~ x"`` fits several responses together.
    label : str, optional
        The column that names the cases. By default the index does.
    exclude : labels
        Cases to leave out.
    se : {"observed", "little"}
        With missing values, standard errors from the observed information or from Little's
        approximation. On complete data both are the least-squares ones.
    max_iter : int
        The most EM steps to take.

    Raises
    ------
    DiagnosticsError
        With the column, case or term at fault.

    Notes
    -----
    Values are assumed missing at random, and incomplete predictors jointly normal with the response,
    given the fully observed ones. Cases with no response are set aside; those with some of several stay.

    Examples
    --------
    >>> import diagnostics as dx
    >>> fit = dx.fit(dx.example("creatinine"), "log(CR) ~ log(WT) + log(SC) + log(140 - Age)")
    >>> fit.influence().cook.nlargest(2).round(2).to_dict()
    {27: 3.26, 30: 0.2}
    """
    if not isinstance(table, pd.DataFrame):
        raise OptionError(
            f"The table must be a pandas DataFrame, not {type(table).__name__}; see read_table."
        )
    require_choice("se", se, STANDARD_ERRORS)
    if not isinstance(max_iter, int | np.integer) or max_iter < 1:
        raise OptionError(f"max_iter must be a positive whole number, not {max_iter!r}.")
    if table.empty:
        raise DataError("The table has no rows." if len(table.columns) else "The table has no columns.")
    labels, notes = case_labels(table, label)
    parsed = parse_formula(formula, dot=[str(name) for name in table.columns if str(name) != str(label)])
    excluded = dict.fromkeys(positions_of(() if exclude is None else exclude, labels).tolist(), EXCLUDED)
    # A shallow copy is copy-on-write: later edits to the caller's table do not reach the fit.
    return Fit(_Request(table.copy(deep=False), formula, parsed, labels, notes, excluded, se, int(max_iter)))


@dataclass(frozen=True)
class _Request:
    table: pd.DataFrame
    text: str
    formula: Formula
    labels: pd.Index
    notes: list[str]
    left_out: dict[int, str]  # the reason, by row position
    se: str
    max_iter: int

    def estimate(self) -> Model:
        left_out = dict(self.left_out)
        while True:
            try:
                return estimate(build_design(self.table, self.formula, self.labels, left_out), self.max_iter)
            except UninformativeCase as case:
                left_out[case.position] = case.reason

    def leaving_out(self, positions: Iterable[int], reason: str) -> _Request:
        return replace(self, left_out=self.left_out | dict.fromkeys(positions, reason))


class Fit:
    """A fitted regression. Made by `fit`; its results are indexed by case or by term."""

    def __init__(self, request: _Request) -> None:
        self._request = request
        self._model = request.estimate()
        self._deletions: dict[str, Deletion] = {}

    @property
    def _design(self) -> Design:
        return self._model.design

    @property
    def formula(self) -> str:
        return self._request.text

    @property
    def coef(self) -> pd.Series | pd.DataFrame:
        """The coefficients, with a column for each of several responses; NaN for an aliased column."""
        return self._by_term(self._by_coefficient(self._model.coef, "coef"))

    @property
    def se(self) -> pd.Series | pd.DataFrame:
        return self._by_term(self._standard_errors)

    @property
    def _standard_errors(self) -> pd.Series:
        return self._by_coefficient(np.sqrt(np.diag(self._model.covariance(self._request.se))), "se")

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance matrix of the coefficients, labelled as the rows of `summary`."""
        terms = pd.Index(self._design.coefficient_names, name="term")
        kept = terms[self._model.estimable]
        return pd.DataFrame(self._model.covariance(self._request.se), kept, kept).reindex(
            terms, columns=terms
        )

    @property
    def sigma2(self) -> float | pd.DataFrame:
        """The ML estimate (divisor n) of the residual variance; for several responses, their covariance."""
        if self._model.response_count == 1:
            return self._model.sigma2
        return pd.DataFrame(self._model.colouring.T @ self._model.colouring, self._responses, self._responses)

    @property
    def cases(self) -> pd.Index:
        """The labels of the cases used."""
        return self._design.labels

    @property
    def incomplete(self) -> pd.Index:
        """The labels of the cases used that lack a predictor, or one of several responses."""
        return self.cases[self._model.incomplete]

    @property
    def set_aside(self) -> pd.Series:
        """Why each of the other rows is not used: "no response", "empty row", "excluded", or in words."""
        return self._design.set_aside.copy()

    @property
    def aliased(self) -> list[str]:
        return self.coef.index.delete(self._model.kept).tolist()

    @property
    def convergence(self) -> Convergence:
        return self._model.convergence

    @property
    def notes(self) -> list[str]:
        """Everything that was set aside, left out or approximated."""
        return [*set_aside_sentences(self._design.set_aside), *self._caveats]

    @property
    def _caveats(self) -> list[str]:
        return [*self._request.notes, *self._model.notes, *self._design.notes]

    @property
    def residuals(self) -> pd.Series | pd.DataFrame:
        """The response less its fitted value, at the filled-in predictors; NaN for a missing response."""
        return self._by_case(np.where(np.isnan(self._design.y), np.nan, self._model.residuals), "residual")

    @property
    def fitted(self) -> pd.Series | pd.DataFrame:
        responses = self._filled_responses[0].reshape(self._design.y.shape)
        return self._by_case(responses - self._model.residuals, "fitted")

    @property
    def filled(self) -> pd.DataFrame:
        """The design, with each missing cell at its expected value given the case's observed ones."""
        return pd.DataFrame(self._filled[0], self.cases, self.coef.index, copy=True)

    @property
    def filled_sd(self) -> pd.DataFrame:
        """The standard deviation of each cell of `filled`; 0 where it was observed."""
        return pd.DataFrame(self._filled[1], self.cases, self.coef.index, copy=True)

    @property
    def filled_responses(self) -> pd.DataFrame:
        """As `filled`, for the responses: a column each, even if there is one."""
        return pd.DataFrame(self._filled_responses[0], self.cases, self._responses, copy=True)

    @property
    def filled_responses_sd(self) -> pd.DataFrame:
        """The standard deviation of each cell of `filled_responses`; 0 where it was observed."""
        return pd.DataFrame(self._filled_responses[1], self.cases, self._responses, copy=True)

    @cached_property
    def _filled_responses(self) -> tuple[Floats, Floats]:
        return self._model.filled_responses()

    @cached_property
    def _filled(self) -> tuple[Floats, Floats]:
        return self._model.filled()

    def summary(self, confidence: float = 0.95) -> pd.DataFrame:
        """The coefficient table: coef, se, t, p, lower, upper, from t on n - r degrees of freedom.

        With several responses a row is named ``"y1 ~ x"``, and n counts the cases that have that response.
        """
        if not isinstance(confidence, float) or not 0 < confidence < 1:
            raise OptionError(f"confidence must lie between 0 and 1, not {confidence!r}.")
        coef, se = self._by_coefficient(self._model.coef, "coef"), self._standard_errors
        observed = (~np.isnan(self._design.y_columns)).sum(axis=0)
        freedom = np.maximum(observed - self._model.rank, 1).repeat(len(self._design.names))
        t = coef / se.where(se > 0)
        margin = special.stdtrit(freedom, (1 + confidence) / 2) * se
        p = 2 * special.stdtr(freedom, -t.abs())
        return pd.DataFrame(
            {"coef": coef, "se": se, "t": t, "p": p, "lower": coef - margin, "upper": coef + margin}
        )

    def without(self, cases: Cases) -> Fit:
        """The exact refit without these cases. Every other case keeps its label."""
        return Fit(self._request.leaving_out(positions_of(cases, self._request.labels).tolist(), EXCLUDED))

    def complete_cases(self) -> Fit:
        """The fit that drops every incomplete case, as most software does."""
        incomplete = self._model.incomplete
        if incomplete.all():
            raise DataError("No case is complete, so there is no complete-case fit.")
        return Fit(self._request.leaving_out(self._design.positions[incomplete].tolist(), "incomplete"))

    def influence(
        self,
        method: str = "auto",
        level: str = "case",
        *,
        cook_cutoff: float | str | None = None,
        residual_cutoff: float | None = None,
    ) -> pd.DataFrame:
        """The effect of deleting each case.

        Parameters
        ----------
        method : {"auto", "exact", "newton", "one-step"}
            "auto" is exact where that is quick, else Newton for all and exact for the leaders.
        level : {"case"}
            What is deleted.
        cook_cutoff : float or "4/n", optional
            By default, a distance that about one clean table in ten would reach.
        residual_cutoff : float, optional
            For the absolute studentized residual. By default Bonferroni's, at 5%.

        Returns
        -------
        DataFrame
            cook, cook_internal, leverage, standardized, studentized, dffits, covratio, completeness,
            flagged, method and note. An undefined value is NaN, and the note says why.
            ``attrs["cutoffs"]`` holds the cut-offs used. With several responses, standardized,
            studentized and dffits are Mahalanobis lengths, and so have no sign.
        """
        limits = cutoffs.cutoffs(self._model, cook_cutoff, residual_cutoff)
        table = deletion.influence_table(self._model, self._deletion(method, level), limits)
        table.attrs["cutoffs"] = {"cook": limits.cook, "studentized": limits.residual}
        return table

    def dfbeta(self, method: str = "auto", level: str = "case", scaled: bool = False) -> pd.DataFrame:
        """Full minus deleted coefficients, cases by the rows of `summary`; with `scaled`, DFBETAS."""
        return deletion.coefficient_changes(self._model, self._deletion(method, level), scaled)

    # These take the fit as their first argument, and are documented where they are written.
    forward_search = forward_search
    impute = impute
    subsets = subsets
    fragility = fragility
    local_influence = local_influence

    def _deletion(self, method: str, level: str = "case") -> Deletion:
        require_choice("method", method, METHODS)
        require_choice("level", level, ("case",))
        if method not in self._deletions:
            self._deletions[method] = self._model.delete_each(method)
        return self._deletions[method]

    @property
    def _responses(self) -> pd.Index:
        return pd.Index(self._design.responses, name="response")

    def _by_coefficient(self, values: Floats, name: str) -> pd.Series:
        names = pd.Index(self._design.coefficient_names, name="term")
        full = np.full(len(names), np.nan)
        full[self._model.estimable] = values
        return pd.Series(full, index=names, name=name)

    def _by_term(self, flat: pd.Series) -> pd.Series | pd.DataFrame:
        if self._model.response_count == 1:
            return flat
        terms = pd.Index(self._design.names, name="term")
        return pd.DataFrame(flat.to_numpy().reshape(-1, len(terms)).T, terms, self._responses)

    def _by_case(self, values: Floats, name: str) -> pd.Series | pd.DataFrame:
        if values.ndim == 1:
            return pd.Series(values, self.cases, name=name)
        return pd.DataFrame(values, self.cases, self._responses)

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format="{:.4g}".format)
        return "\n".join([self.formula, describe(self), "", table, "", *self.notes]).rstrip()

    def _repr_html_(self) -> str:
        head, *rest = (f"<p>{html.escape(line)}</p>" for line in [describe(self), *self.notes])
        table = self.summary().to_html(float_format="{:.4g}".format)
        return f"<p><code>{html.escape(self.formula)}</code></p>{head}{table}{''.join(rest)}"
