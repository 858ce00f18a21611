"""A specification bound to its table, so that a refit can repeat it without some cases."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from diagnostics.core.errors import DataError, OptionError
from diagnostics.core.notes import Note
from diagnostics.core.progress import one_blas_thread
from diagnostics.data.formula.design import EXCLUDED, Design, build_design
from diagnostics.data.formula.roles import ROLES, Roles
from diagnostics.data.formula.terms import Formula, parse_formula
from diagnostics.data.labels import case_labels, positions_of
from diagnostics.models import engines
from diagnostics.models.base import Model
from diagnostics.models.engine import Task
from diagnostics.models.normal.support import UninformativeCase
from diagnostics.models.specification import Specification

Cases = Hashable | Iterable[Hashable]

_SMALL, _NARROW = 500_000, 40  # cells and columns of a design


@dataclass(frozen=True)
class Request:
    table: pd.DataFrame
    specification: Specification
    formula: Formula
    labels: pd.Index
    notes: list[Note]
    left_out: dict[int, str]  # the reason, by row position
    roles: Roles

    @classmethod
    def of(cls, table: pd.DataFrame, specification: Specification, exclude: Cases, **values: Any) -> Request:
        """`values` holds the roles that are given as a value for each row, and so are in no specification."""
        if not isinstance(table, pd.DataFrame):
            raise OptionError(
                f"The table must be a pandas DataFrame, not {type(table).__name__}; see read_table."
            )
        require_cells(table)
        labels, notes = case_labels(table, specification.label)
        given = {role: values.get(role, getattr(specification, role)) for role in ROLES}
        roles, time_notes = _roles(table, given, specification.correlation == "ar1")
        reserved = {str(specification.label), *roles.columns}
        dot = {str(name): str(name) not in reserved for name in table.columns}
        roles, formula = roles.taking_from(parse_formula(specification.formula, dot), specification.family)
        excluded = dict.fromkeys(positions_of(() if exclude is None else exclude, labels).tolist(), EXCLUDED)
        # A shallow copy is copy-on-write: later edits to the caller's table do not reach the fit.
        return cls(
            table.copy(deep=False), specification, formula, labels, notes + time_notes, excluded, roles
        )

    def estimate(self, parent: Model | None = None) -> Model:
        """`parent` is the fit from which cases are being deleted."""
        left_out = dict(self.left_out)
        while True:
            try:
                design = self._design(left_out)
                if parent is not None and design.names != parent.design.names:
                    parent = None
                # Woken for a small fit, BLAS's threads would spin on, and hold up the refits that follow.
                small = design.x.size < _SMALL and len(design.names) < _NARROW
                with one_blas_thread() if small else nullcontext():
                    return engines.estimate(Task(design, self.specification, engines.estimate, parent))
            except UninformativeCase as case:
                left_out[case.position] = case.reason

    def _design(self, left_out: dict[int, str]) -> Design:
        family = self.specification.family_and_link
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


def require_cells(table: pd.DataFrame) -> None:
    if table.empty:
        raise DataError("The table has no rows." if len(table.columns) else "The table has no columns.")


def _roles(table: pd.DataFrame, given: dict[str, Any], serial: bool) -> tuple[Roles, list[Note]]:
    if given["cluster"] is None and (given["time"] is not None or serial):
        raise OptionError("A time and an AR(1) correlation apply within clusters: name the cluster too.")
    roles = Roles.of(table, **given)
    if serial and given["time"] is None:
        clusters = pd.Series(np.asarray(roles.column(table, "cluster")))
        text = "No time is given, so the rows of each cluster are taken as equally spaced and in order."
        order = clusters.groupby(clusters, sort=False).cumcount()
        return Roles({**roles.sources, "time": order}), [Note("no-time", text)]
    if not serial and given["time"] is not None:
        note = Note("unused-choice", "The time is not used: only an AR(1) correlation needs it.")
        return Roles({role: source for role, source in roles.sources.items() if role != "time"}), [note]
    return roles, []
