"""Deleting each case or cluster of a GLM or GEE: by one step, or by scoring to convergence."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from diagnostics import progress
from diagnostics.arrays import Bools, Floats
from diagnostics.errors import DiagnosticsError
from diagnostics.models.base import METHODS, Deletion

if TYPE_CHECKING:
    from diagnostics.models.generalised import Generalised

_AUTO_BUDGET = 1e6  # in the units of `Model.refit_cost`
_FEWEST_LEADERS, _MOST_LEADERS = 5, 50


def one_step(shift: Floats, sigma2: Floats, log_volume: Floats, notes: dict[int, str]) -> Deletion:
    return Deletion(shift, sigma2, log_volume, np.full(len(shift), METHODS.index("one-step")), notes)


def delete(models: Sequence[Generalised], method: str, level: str) -> list[Deletion]:
    """A deletion for each model. They are fits to completions of one table, so the same units are refitted.

    A scoring step is Newton's, so "newton" and "one-step" are the same.
    """
    results = [model.first_steps(level) for model in models]
    distance = np.mean([np.square(result.shift).sum(axis=1) for result in results], axis=0)
    doubtful = [model.doubtful(level, result) for model, result in zip(models, results, strict=True)]
    affordable = int(_AUTO_BUDGET / sum(model.refit_cost for model in models))
    exact = np.full(len(distance), method == "exact" or (method == "auto" and len(distance) <= affordable))
    if method == "auto":
        exact[np.argsort(-distance, kind="stable")[: np.clip(affordable, _FEWEST_LEADERS, _MOST_LEADERS)]] = 1
        exact |= np.any(doubtful, axis=0)
    for place, (model, result) in enumerate(zip(models, results, strict=True)):
        units, chosen = model.units(level), np.flatnonzero((exact | doubtful[place]) & ~np.isnan(distance))
        result.method[exact] = METHODS.index("exact")
        for done, unit in enumerate(chosen.tolist()):
            progress.report(f"Refitting without each {level}", (place + done / len(chosen)) / len(models))
            try:
                refit = _refit(model, units != unit)
            except DiagnosticsError as error:
                result.notes[unit] = f"There is no fit without this {level}. {error}"
                refit = np.full(model.rank, np.nan), np.nan, np.nan
            if exact[unit]:
                result.shift[unit], result.sigma2[unit], result.log_volume[unit] = refit
    return results


def _refit(model: Generalised, keep: Bools) -> tuple[Floats, float, float]:
    """Shift, mean square and log volume, as in `Deletion`. The working correlation is estimated anew."""
    if keep.sum() <= model.rank:
        raise DiagnosticsError(f"Too few cases are left for {model.rank} coefficients and their residuals.")
    equations = model.equations.subset(keep)
    solution = equations.solve(model.state.beta)
    if not solution.converged:
        solution = equations.solve(equations.flat_start())
    state = model.settled(solution, keep)
    log_volume = np.linalg.slogdet(state.information)[1] - 2 * np.log(np.diag(model.metric_root)).sum()
    return model.metric_root @ (model.state.beta - state.beta), float(np.mean(state.pearson**2)), log_volume
