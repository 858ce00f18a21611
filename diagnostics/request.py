"""The arguments of `fit`, checked and frozen, so that a refit can repeat them without some cases."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from diagnostics.data.design import EXCLUDED, Design, build_design
from diagnostics.data.formula import Formula, parse_formula
from diagnostics.data.labels import case_labels, positions_of
from diagnostics.data.roles import Roles
from diagnostics.errors import DataError, OptionError
from diagnostics.models.base import Model
from diagnostics.models.correlation import CORRELATIONS
from diagnostics.models.estimation import MAX_IMPUTATIONS, Estimator
from diagnostics.models.families import Family
from diagnostics.models.support import UninformativeCase
from diagnostics.phrases import require_choice, require_whole
from diagnostics.progress import one_blas_thread

STANDARD_ERRORS = ("observed", "little")
Cases = Hashable | Iterable[Hashable]
_SMALL, _NARROW = 500_000, 40  # cells and columns of a design
_SPELLINGS = {"ar(1)": "ar1", "autoregressive": "ar1", "independent": "independence"}


@dataclass(frozen=True)
class Request:
    table: pd.DataFrame
    text: str
    formula: Formula
    labels: pd.Index
    notes: list[str]
    left_out: dict[int, str]  # the reason, by row position
    se: str
    roles: Roles
    estimator: Estimator

    def estimate(self, parent: Model | None = None) -> Model:
        left_out = dict(self.left_out)
        while True:
            try:
                design = self._design(left_out)
                # Woken for a small fit, BLAS's threads would spin on, and hold up the refits that follow.
                small = design.x.size < _SMALL and len(design.names) < _NARROW
                with one_blas_thread() if small else nullcontext():
                    return self.estimator.estimate(design, parent)
            except UninformativeCase as case:
                left_out[case.position] = case.reason

    def _design(self, left_out: dict[int, str]) -> Design:
        family = self.estimator.family
        if family.linear and not self.roles.sources:
            return build_design(self.table, self.formula, self.labels, left_out)
        if len(self.formula.responses) > 1:
            hint = " For counts, write cbind(successes, failures)." if family.name == "binomial" else ""
            raise OptionError(
                f"Weights, offsets, families and clusters take one response, not several.{hint}"
            )
        return self.roles.design(self.table, self.formula, self.labels, left_out, family.name)

    def leaving_out(self, positions: Iterable[int], reason: str) -> Request:
        return replace(self, left_out=self.left_out | dict.fromkeys(positions, reason))


def checked_estimator(
    family: str, link: str | None, correlation: str, imputations: int, seed: int, max_iter: int
) -> Estimator:
    if isinstance(correlation, str):
        correlation = _SPELLINGS.get(correlation.lower(), correlation.lower())
    require_choice("correlation", correlation, CORRELATIONS)
    imputations = require_whole("imputations", imputations, 2, MAX_IMPUTATIONS)
    seed, max_iter = require_whole("seed", seed, 0), require_whole("max_iter", max_iter, 1)
    return Estimator(Family.named(family, link), correlation, imputations, seed, max_iter)


def require_cells(table: pd.DataFrame) -> None:
    if table.empty:
        raise DataError("The table has no rows." if len(table.columns) else "The table has no columns.")


def checked_request(
    table: pd.DataFrame,
    text: str,
    label: str | None,
    exclude: Cases,
    se: str,
    estimator: Estimator,
    **given: Any,
) -> Request:
    """`given` holds the columns that have a role: see `Roles`."""
    if not isinstance(table, pd.DataFrame):
        raise OptionError(
            f"The table must be a pandas DataFrame, not {type(table).__name__}; see read_table."
        )
    require_choice("se", se, STANDARD_ERRORS)
    require_cells(table)
    labels, notes = case_labels(table, label)
    serial = given["cluster"] is not None and estimator.correlation == "ar1"
    if given["cluster"] is None and (given["time"] is not None or estimator.correlation == "ar1"):
        raise OptionError("A time and an AR(1) correlation apply within clusters: name the cluster too.")
    roles = Roles.of(table, **given)
    if serial and given["time"] is None:
        clusters = pd.Series(np.asarray(roles.column(table, "cluster")))
        roles = Roles({**roles.sources, "time": clusters.groupby(clusters, sort=False).cumcount()})
        notes.append(
            "No time is given, so the rows of each cluster are taken as equally spaced and in order."
        )
    elif not serial and given["time"] is not None:
        roles = Roles({role: source for role, source in roles.sources.items() if role != "time"})
        notes.append("The time is not used: only an AR(1) correlation needs it.")
    reserved = {str(label), *roles.columns}
    formula = parse_formula(text, dot={str(name): str(name) not in reserved for name in table.columns})
    roles, formula = roles.taking_from(formula, estimator.family.name)
    excluded = dict.fromkeys(positions_of(() if exclude is None else exclude, labels).tolist(), EXCLUDED)
    # A shallow copy is copy-on-write: later edits to the caller's table do not reach the fit.
    return Request(table.copy(deep=False), text, formula, labels, notes, excluded, se, roles, estimator)
