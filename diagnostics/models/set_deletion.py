"""Deleting several cases at once, exactly: the one place that knows how each kind of model does it.

Cases are numbered by their rows in the model. A set has a result only if every coefficient of the
model can still be estimated without it, for otherwise the two fits cannot be compared.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from diagnostics import progress
from diagnostics.arrays import Floats, Ints
from diagnostics.errors import DataError, DiagnosticsError
from diagnostics.models import em, em_deletion
from diagnostics.models.base import NEARLY_ONE, Model
from diagnostics.models.least_squares import LeastSquares
from diagnostics.phrases import quoted

_LARGEST_DOWNDATE = 100  # cases; a larger set is refitted from the rows
_MOST_RETRIES = 100  # fresh fits for the sets on which the EM kernel fails
_KEPT_CORES = 4  # each holds a whole model

Refit = Callable[[Ints], Model]


@dataclass(frozen=True)
class SetDeletion:
    """What deleting each of m sets does, as in `Deletion`. A row is NaN where there is no fit."""

    shift: Floats  # (m, r)
    sigma2: Floats  # (m,)
    log_volume: Floats  # (m,)

    @classmethod
    def undefined(cls, count: int, rank: int) -> SetDeletion:
        return cls(np.full((count, rank), np.nan), np.full(count, np.nan), np.full(count, np.nan))

    def put(self, rows: Ints, part: SetDeletion) -> None:
        self.shift[rows], self.sigma2[rows], self.log_volume[rows] = part.shift, part.sigma2, part.log_volume


def deleter_for(model: Model, refit: Refit) -> Deleter:
    """The quickest exact way to delete sets from this model. `refit` fits it without some cases."""
    if isinstance(model, LeastSquares):  # with weights too: its rows and residuals carry them
        return _ClosedForm(model, refit)
    if type(model) is em.JointNormal:
        return _PatternEM(model, refit)
    return Deleter(model, refit) if model.plain else _Continued(model, refit)


class Deleter:
    """Deletes a set by fitting the model again, which serves for any kind of model.

    Costs are counted from the model's size, not timed, so that searches choose alike on every
    machine. The unit is roughly a microsecond.
    """

    def __init__(self, model: Model, refit: Refit) -> None:
        self.model, self._refit = model, refit

    @property
    def refit_cost(self) -> float:
        return 10_000 + self.model.n * self.model.rank**2 / 10

    def set_cost(self, size: int) -> float:
        return self.refit_cost

    def refit(self, cases: Ints) -> Model:
        """The model without these cases. Raises a DiagnosticsError that says why, if there is none."""
        model = self.model
        if model.n - len(cases) <= model.rank:
            raise DataError(f"Too few cases are left for {model.rank} coefficients and a residual variance.")
        reduced = self._estimate(cases)
        before, after = ([m.design.names[j] for j in m.kept] for m in (model, reduced))
        if before != after:
            lost = [name for name in before if name not in after] or before
            raise DataError(f"{quoted(lost)} cannot be estimated.")
        if reduced.n != model.n - len(cases):
            raise DataError("Further cases would have to be set aside.")
        return reduced

    def delete(self, sets: Ints) -> SetDeletion:
        """Delete each row of `sets`, (m, size), in turn."""
        result = SetDeletion.undefined(len(sets), self.model.rank)
        for row, cases in enumerate(sets):
            progress.report("Refitting without each set", row / len(sets))
            try:
                result.put(np.array([row]), self.compare(self.refit(cases)))
            except DiagnosticsError:
                continue
        return result

    def compare(self, reduced: Model) -> SetDeletion:
        """The one-row deletion that leads from this model to `reduced`."""
        model = self.model
        shift = np.linalg.solve(model.root, model.coef - reduced.coef).astype(float)
        log_volume = 2 * (np.linalg.slogdet(model.root)[1] - np.linalg.slogdet(reduced.root)[1])
        return SetDeletion(shift[None], np.array([reduced.sigma2]), np.array([log_volume]))

    def _estimate(self, cases: Ints) -> Model:
        return self._refit(cases)


class _Continued(Deleter):
    """Continues from the full fit, in its coding and with its imputations."""

    @property
    def refit_cost(self) -> float:
        return 2 * self.model.refit_cost

    def _estimate(self, cases: Ints) -> Model:
        return self.model.without(~np.isin(np.arange(self.model.n), cases))


class _Downdater(Deleter, ABC):
    """Subtracts a set from the full fit, unless the set holds nearly all of some direction in the data.

    The cases that hold such a direction are the set's core. It is either all of a factor level, say,
    and there is no fit, or a gross outlier, and subtraction would leave no digits. One fresh fit
    without the core tells which, and serves every set that contains it.
    """

    def __init__(self, model: Model, refit: Refit) -> None:
        super().__init__(model, refit)
        self._without_core: dict[tuple[int, ...], Deleter | None] = {}

    @abstractmethod
    def _downdate(self, sets: Ints) -> SetDeletion:
        """Delete sets that have no core."""

    @abstractmethod
    def _cores(self, sets: Ints) -> dict[int, tuple[int, ...]]:
        """The core of each set that has one, by row."""

    def _estimate(self, cases: Ints) -> Model:
        keep = np.ones(self.model.n, dtype=bool)
        keep[cases] = False
        return self.model.without(keep)

    def delete(self, sets: Ints) -> SetDeletion:
        if sets.shape[1] > _LARGEST_DOWNDATE:
            return super().delete(sets)
        cores = self._cores(sets)
        if not cores:
            return self._downdate(sets)
        result = SetDeletion.undefined(len(sets), self.model.rank)
        plain = np.delete(np.arange(len(sets)), list(cores))
        if len(plain):
            result.put(plain, self._downdate(sets[plain]))
        rows_by_core: dict[tuple[int, ...], list[int]] = {}
        for row, core in cores.items():
            rows_by_core.setdefault(core, []).append(row)
        for done, (core, rows) in enumerate(rows_by_core.items()):
            progress.report("Refitting doubtful sets", done / len(rows_by_core))
            if (inner := self._deleter_without(core)) is not None:
                result.put(np.array(rows), self._in_two_steps(sets[rows], np.array(core), inner))
        return result

    def _deleter_without(self, core: tuple[int, ...]) -> Deleter | None:
        if core not in self._without_core:
            if len(self._without_core) == _KEPT_CORES:
                del self._without_core[next(iter(self._without_core))]
            rest = np.delete(np.arange(self.model.n), core)
            try:
                self._without_core[core] = deleter_for(
                    self.refit(np.array(core)),
                    lambda cases: self.refit(np.append(core, rest[cases])),
                )
            except DiagnosticsError:
                self._without_core[core] = None
        return self._without_core[core]

    def _in_two_steps(self, sets: Ints, core: Ints, inner: Deleter) -> SetDeletion:
        first = self.compare(inner.model)
        if sets.shape[1] == len(core):
            return first
        others = sets[~np.isin(sets, core)].reshape(len(sets), -1)
        second = inner.delete(others - np.searchsorted(core, others))
        to_outer = np.linalg.solve(self.model.root, inner.model.root)
        return SetDeletion(
            first.shift + second.shift @ to_outer.T, second.sigma2, first.log_volume + second.log_volume
        )


def _find_cores(sets: Ints, rows: Ints, basis: Floats) -> dict[int, tuple[int, ...]]:
    """Cores among ``sets[rows]``, given their rows (len(rows), size, d) of an orthonormal basis."""
    shares, members = np.linalg.eigh(basis @ basis.transpose(0, 2, 1))
    holding = shares[:, -1] > 1 - NEARLY_ONE
    return {
        row: tuple(sorted(sets[row, np.abs(weights) > 0.05].tolist()))
        for row, weights in zip(rows[holding].tolist(), members[holding, :, -1], strict=True)
    }


def _suspects(sets: Ints, leverage: Floats) -> Ints:
    """The rows that may have a core: a set's share of any direction is at most its summed leverage."""
    return np.flatnonzero(leverage[sets].sum(axis=1) > 1 - NEARLY_ONE)


class _ClosedForm(_Downdater):
    @property
    def refit_cost(self) -> float:
        return self.model.refit_cost

    def set_cost(self, size: int) -> float:
        return self.refit_cost if size > _LARGEST_DOWNDATE else 0.5 + size**2 * (self.model.rank + 20) / 200

    @cached_property
    def _unit_residuals(self) -> Floats:
        """With `rows`, an orthonormal basis of the design and the response."""
        return self.model.residuals / (linalg.norm(self.model.residuals) or 1.0)

    def _cores(self, sets: Ints) -> dict[int, tuple[int, ...]]:
        rows = _suspects(sets, self.model.leverage + self._unit_residuals**2)
        basis = np.dstack([self.model.rows[sets[rows]], self._unit_residuals[sets[rows]]])
        return _find_cores(sets, rows, basis)

    def _downdate(self, sets: Ints) -> SetDeletion:
        model, size = self.model, sets.shape[1]
        rows, residuals = model.rows[sets], model.residuals[sets]
        slack = np.eye(size) - rows @ rows.transpose(0, 2, 1)  # I - H_I
        predicted = np.linalg.solve(slack, residuals[:, :, None])[:, :, 0]
        rss = model.n * model.sigma2 - np.einsum("si,si->s", residuals, predicted)
        return SetDeletion(
            np.einsum("si,sij->sj", predicted, rows), rss / (model.n - size), np.linalg.slogdet(slack)[1]
        )


class _PatternEM(_Downdater):
    model: em.JointNormal
    _retries = 0

    @property
    def refit_cost(self) -> float:
        model = self.model
        factorisations = model.n * model.rank * (model.rank + 20) * (1 + len(self._holed)) / 400
        return 3000 + factorisations + em_deletion.step_cost(model) / 5

    def set_cost(self, size: int) -> float:
        return (
            self.refit_cost
            if size > _LARGEST_DOWNDATE
            else 5 * size + em_deletion.step_cost(self.model) / 100
        )

    @cached_property
    def _holed(self) -> Ints:
        return np.flatnonzero(np.isnan(self.model.z).any(axis=0))

    @cached_property
    def _blocks(self) -> tuple[list[tuple[Ints, Floats]], Floats]:
        """Each regression that identifies the model (see `support`), and each case's greatest leverage.

        A block is the columns observed whenever a given one is, and the map that makes them orthonormal.
        """
        z, seen = self.model.z, ~np.isnan(self.model.z)
        blocks, leverage = [], np.zeros(len(z))
        for column in [*self._holed, -1]:
            rows = seen[:, column]
            columns = np.flatnonzero(seen[rows].all(axis=0))
            values = z[np.ix_(rows, columns)]
            whiten = linalg.inv(np.linalg.qr(values, mode="r"))
            blocks.append((columns, whiten))
            leverage[rows] = np.maximum(leverage[rows], np.square(values @ whiten).sum(axis=1))
        return blocks, leverage

    @cached_property
    def _scarce_pairs(self) -> list[Ints]:
        """For each two columns that are seldom observed together, the cases in which they are."""
        seen = ~np.isnan(self.model.z[:, self._holed])
        together = seen.T.astype(float) @ seen
        pairs = np.argwhere(np.triu(together <= _LARGEST_DOWNDATE, 1))
        return [np.flatnonzero(seen[:, a] & seen[:, b]) for a, b in pairs]

    def _cores(self, sets: Ints) -> dict[int, tuple[int, ...]]:
        if self.model.support.leverage_bound(sets).sum(axis=1).max(initial=0) < 1 - NEARLY_ONE:
            return {}
        blocks, leverage = self._blocks
        rows = _suspects(sets, leverage)
        cores: dict[int, tuple[int, ...]] = {}
        values = self.model.z[sets[rows]]
        for columns, whiten in blocks:  # a case outside the block has a hole in it, so its row becomes 0
            cores |= _find_cores(sets, rows, np.nan_to_num(values[:, :, columns] @ whiten))
        for cases in self._scarce_pairs:
            if len(cases) <= sets.shape[1]:
                emptied = np.flatnonzero(np.isin(sets, cases).sum(axis=1) == len(cases))
                cores |= dict.fromkeys(emptied.tolist(), tuple(cases.tolist()))
        return cores

    def _downdate(self, sets: Ints) -> SetDeletion:
        result = SetDeletion(*em_deletion.refit_sets(self.model, sets))
        failed = np.flatnonzero(np.isnan(result.sigma2 + result.log_volume))
        result.put(failed, SetDeletion.undefined(len(failed), self.model.rank))
        retried = failed[: _MOST_RETRIES - self._retries]
        self._retries += len(retried)
        result.put(retried, Deleter.delete(self, sets[retried]))
        return result
