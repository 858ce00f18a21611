"""Deleting cases and sets. A refit moves every regression of the chain, and so the other cases' weights."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from diagnostics.core import progress, turns
from diagnostics.core.arrays import Floats, Ints, largest
from diagnostics.core.errors import DiagnosticsError
from diagnostics.core.notes import NOT_ESTIMABLE, Note, no_fit
from diagnostics.core.phrases import quoted
from diagnostics.models.base import EXACT, METHODS, Deletion
from diagnostics.models.likelihood.fit import LikelihoodFit
from diagnostics.models.likelihood.steps import first_steps
from diagnostics.models.set_deletion import Deleter, SetDeletion

_AUTO_BUDGET, _LEADERS_BUDGET = 1.2e6, 5e5  # in the units of `Model.refit_cost`
_FEWEST_LEADERS, _MOST_LEADERS = 3, 50
_EVALUATIONS = 8  # of the likelihood, for one exact deletion


def rough_deletion(model: LikelihoodFit) -> Deletion:
    """One step, with the case's own information taken out of the user's regression alone."""
    steps = first_steps(model.solution, newton=False)[model.cases] / model.one_minus_h[:, None]
    return _stepped(model, steps, "one-step")


def delete_each(model: LikelihoodFit, method: str) -> Deletion:
    progress.report("Deleting each case", 0.0)
    steps = first_steps(model.solution, method != "one-step")[model.cases]
    result = _stepped(model, steps, "one-step" if method == "one-step" else "newton")
    unsure = model.solution.vital[model.cases] | model.indispensable | np.isnan(result.shift).any(axis=1)
    cost = _EVALUATIONS * model.evaluation_cost
    exact = np.full(model.n, method == "exact" or (method == "auto" and model.n * cost <= _AUTO_BUDGET))
    if method == "auto":
        count = int(np.clip(_LEADERS_BUDGET / cost, _FEWEST_LEADERS, _MOST_LEADERS))
        exact[largest(np.square(result.shift).sum(axis=1), count)] = True
        exact[largest(-result.sigma2, 0 if model.dispersion_known else count // 3)] = True

    def refit(case: int) -> None:
        start = model.theta - steps[case]
        near = None if unsure[case] else model.solution.quickly_without(model.cases[[case]], start)
        change = model.change_at(*near) if near else _refitted(model, case, result)
        result.shift[case], result.sigma2[case], result.log_volume[case] = change
        result.method[case] = EXACT

    _each(model, refit, np.flatnonzero(exact | unsure), "Refitting without each case")
    return result


def _each(model: LikelihoodFit, work: Callable[[int], None], items: Ints, stage: str) -> None:
    with progress.one_blas_thread():
        for done, item in enumerate(items.tolist()):
            progress.report(stage, done / len(items))
            with turns.in_turn(model.refit_cost):
                work(item)


def _stepped(model: LikelihoodFit, steps: Floats, method: str) -> Deletion:
    shift, n = model.shifts(steps), model.effective_n
    if method == "newton" and not model.dispersion_known:
        # The step overshoots by the change in the dispersion; without that it is exact on complete data.
        shift /= np.maximum(1 + steps[:, [model.chain.places[model.chain.model_factor].stop - 1]], 0.5)
    excess = np.nan_to_num(model.completeness * (model.scaled_residuals() ** 2 - model.sigma2))
    sigma2 = np.maximum(model.sigma2 - excess / max(n - 1, 1), model.sigma2 / n)
    return Deletion(shift, sigma2, np.log(model.one_minus_h), np.full(model.n, METHODS.index(method)))


def _refitted(model: LikelihoodFit, case: int, result: Deletion) -> tuple[Floats, float, float]:
    """With every check: the answer, or in `result` the reason why there is none."""
    try:
        refit = model.without(np.arange(model.n) != case)
        if not (lost := [model.design.names[j] for j in np.setxor1d(model.kept, refit.kept)]):
            return model.change_to(refit)
        result.notes[case] = Note(
            NOT_ESTIMABLE, f"Without this case, {quoted(lost)} cannot be estimated.", lost
        )
    except DiagnosticsError as error:
        result.notes[case] = no_fit("this case", error)
    return np.full(model.rank, np.nan), np.nan, np.nan


class OnFixedNodes(Deleter):
    model: LikelihoodFit

    @property
    def refit_cost(self) -> float:
        return 4 * self.model.refit_cost  # with the steps that a search takes from it

    def set_cost(self, size: int) -> float:
        return _EVALUATIONS * self.model.evaluation_cost

    def delete(self, sets: Ints) -> SetDeletion:
        model, result = self.model, SetDeletion.undefined(len(sets), self.model.rank)

        def refit(row: int) -> None:
            if near := model.solution.quickly_without(model.cases[sets[row]]):
                result.shift[row], result.sigma2[row], result.log_volume[row] = model.change_at(*near)
            else:
                result.put(np.array([row]), Deleter.delete(self, sets[[row]]))

        _each(model, refit, np.arange(len(sets)), "Refitting without each set")
        return result
