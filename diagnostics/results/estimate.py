"""A fitted model, labelled by case and by term."""

from __future__ import annotations

from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from diagnostics.core.arrays import Floats, Ints
from diagnostics.core.display import Display, Displayed
from diagnostics.core.errors import DataError, OptionError
from diagnostics.core.notes import Note
from diagnostics.core.phrases import named_cases
from diagnostics.data.formula.design import EXCLUDED, Design
from diagnostics.data.formula.roles import ZERO_WEIGHT
from diagnostics.data.labels import positions_of
from diagnostics.measures import cutoffs, deletion
from diagnostics.models.base import Convergence, Model
from diagnostics.models.capabilities import (
    Clusters,
    Residuals,
    with_residuals,
)
from diagnostics.models.numerics.inference import coefficient_table
from diagnostics.models.request import Cases, Request
from diagnostics.results.description import describe, set_aside_sentences


class Estimate(Displayed):
    """The part of `Fit` that its searches and their results stand on."""

    def __init__(self, request: Request, parent: Model | None = None) -> None:
        self._request = request
        self._model = request.estimate(parent)

    @property
    def _design(self) -> Design:
        return self._model.design

    @property
    def formula(self) -> str:
        return self._request.specification.formula

    @property
    def engine(self) -> str:
        """How the incomplete cases are kept; "complete" if nothing is missing."""
        return self._model.engine

    @property
    def _se(self) -> str:
        return self._request.specification.se

    @property
    def _regression(self) -> Residuals:
        return with_residuals(self._model, "This result")

    @property
    def coef(self) -> pd.Series | pd.DataFrame:
        """The coefficients, with a column for each of several responses; NaN for an aliased column."""
        return self._by_term(self._by_coefficient(self._model.coef, "coef"))

    @property
    def se(self) -> pd.Series | pd.DataFrame:
        return self._by_term(self._standard_errors)

    @property
    def _standard_errors(self) -> pd.Series:
        return self._by_coefficient(np.sqrt(np.diag(self._model.covariance(self._se))), "se")

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance matrix of the coefficients, labelled as the rows of `summary`."""
        terms = pd.Index(self._design.coefficient_names, name="term")
        kept = terms[self._model.estimable]
        return pd.DataFrame(self._model.covariance(self._se), kept, kept).reindex(terms, columns=terms)

    @property
    def sigma2(self) -> float | pd.DataFrame:
        """The ML estimate (divisor n) of the residual variance; for several responses, their covariance.

        For a GLM or GEE it is the mean squared Pearson residual; see `dispersion`.
        """
        if self._model.response_count == 1:
            return self._model.sigma2
        root = self._regression.covariance_root
        return pd.DataFrame(root.T @ root, self._responses, self._responses)

    @property
    def dispersion(self) -> float:
        """The s² of the measures: Pearson's χ² over n - r, or 1 for a binomial or Poisson GLM."""
        return self._model.s2

    @property
    def correlation(self) -> float:
        """The estimated working correlation within a cluster; 0 without clusters."""
        return self._model.correlation if isinstance(self._model, Clusters) else 0.0

    @property
    def clusters(self) -> pd.Series:
        """The cluster of each case used."""
        return pd.Series(self._design.cluster_labels[self._design.cluster_codes], self.cases)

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
    def _caveats(self) -> list[Note]:
        return [*self._request.notes, *self._model.notes, *self._design.notes]

    @property
    def residuals(self) -> pd.Series | pd.DataFrame:
        """The response less its fitted value, at the filled-in predictors; NaN for a missing response."""
        residuals = self._regression.response_residuals
        return self._by_case(np.where(np.isnan(self._design.y), np.nan, residuals), "residual")

    @property
    def fitted(self) -> pd.Series | pd.DataFrame:
        responses = self._filled_responses[0].reshape(self._design.y.shape)
        return self._by_case(responses - self._regression.response_residuals, "fitted")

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

        Binomial, Poisson and clustered models use the normal distribution, and imputed ones Barnard &
        Rubin's degrees of freedom.
        With several responses a row is named ``"y1 ~ x"``, and n counts the cases that have that response.
        """
        coef = self._by_coefficient(self._model.coef, "coef")
        df = self._by_coefficient(self._model.df(self._se), "df")
        return coefficient_table(coef, self._standard_errors, df, confidence)

    def without(self, cases: Cases) -> Self:
        """The exact refit without these cases. Every other case keeps its label, and its imputed values."""
        positions = positions_of(cases, self._request.labels).tolist()
        return type(self)(self._request.leaving_out(positions, EXCLUDED), self._model)

    def complete_cases(self) -> Self:
        """The fit that drops every incomplete case, as most software does."""
        incomplete = self._model.incomplete
        if incomplete.all():
            raise DataError("No case is complete, so there is no complete-case fit.")
        return type(self)(
            self._request.leaving_out(self._design.positions[incomplete].tolist(), "incomplete")
        )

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
            For a GLM or GEE, "one-step" and "newton" are the same scoring step.
        level : {"case", "cluster"}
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

            Weights add pearson, and a GLM or GEE deviance too: those residuals. Imputation adds cook_sd,
            cook_min and cook_max, over the imputations. Clusters have a size, and no residual measures.
            A case of weight zero is listed, with a note.
        """
        model, deleted = self._model, self._model.deletion(method, level)
        limits = cutoffs.cutoffs(model, cook_cutoff, residual_cutoff, level)
        if level == "cluster":
            table = deletion.cluster_table(model, deleted, limits.cook)
        else:
            table = deletion.influence_table(model, deleted, limits)
        table.attrs["cutoffs"] = {"cook": limits.cook, "studentized": limits.residual}
        return self._with_weightless(table, level)

    def dfbeta(self, method: str = "auto", level: str = "case", scaled: bool = False) -> pd.DataFrame:
        """Full minus deleted coefficients, cases by the rows of `summary`; with `scaled`, DFBETAS."""
        changes = deletion.coefficient_changes(
            self._model, self._model.deletion(method, level), scaled, level
        )
        return self._with_weightless(changes, level)

    def _members(self, cases: Cases) -> tuple[Ints, list[str]]:
        """The chosen cases' rows in the model, and a note on any that the fit does not use."""
        labels, used = self._request.labels, self._design.positions
        positions = positions_of(cases, labels)
        if not len(positions):
            raise OptionError("cases is empty: choose at least one case.")
        in_fit = np.isin(positions, used)
        unused = f"The fit does not use {named_cases(labels[positions[~in_fit]])}"
        if not in_fit.any():
            raise OptionError(f"{unused}, so there is nothing to delete; see set_aside.")
        notes = [] if in_fit.all() else [f"{unused}, so the set is measured on the rest."]
        return np.searchsorted(used, positions[in_fit]), notes

    def _with_weightless(self, table: pd.DataFrame, level: str) -> pd.DataFrame:
        reasons = self._design.set_aside
        weightless = reasons.index[(reasons == ZERO_WEIGHT) & (level == "case")]
        return deletion.with_weightless(table, self._request.labels, weightless)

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

    def _display(self) -> Display:
        return Display([describe(self._model)], self.summary(), self.notes, self.formula)
