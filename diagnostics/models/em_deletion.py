"""Deleting cases from an EM fit: one step, one Newton step, or to convergence."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from diagnostics import progress
from diagnostics.arrays import Floats, Ints
from diagnostics.data.design import Design
from diagnostics.errors import DiagnosticsError
from diagnostics.models import deletion_kernels, iteration
from diagnostics.models.base import METHODS, Deletion, Model
from diagnostics.phrases import quoted

if TYPE_CHECKING:
    from diagnostics.models.em import JointNormal

# "auto" counts multiplications, not seconds, so that it chooses alike on every machine.
_AUTO_BUDGET = 4e8  # for one EM step without each case
_LEADERS = 50
_BLOCK_WORK = 1e7
_EXACT = METHODS.index("exact")

Estimator = Callable[[Design, int], Model]


def delete_each(model: JointNormal, method: str, estimate: Estimator) -> Deletion:
    n, p = model.n, model.response_count
    if method == "auto" and n * step_cost(model) <= _AUTO_BUDGET:
        method = "exact"
    result = Deletion(
        shift=np.full((n, len(model.coef)), np.nan),
        sigma2=np.full(n, np.nan),
        log_volume=p * np.log(model.slack),  # a single step holds X̂ and Ŵ fixed
        method=np.full(n, METHODS.index("newton" if method == "auto" else method)),
        notes=model.leverage_notes(),
        spread=np.full((n if p > 1 else 0, p, p), np.nan),
    )
    possible, fragile = ~model.indispensable, model.support.fragile
    exact = np.ones(n, dtype=bool)
    if method != "exact":
        model.record_steps(method != "one-step", result)
        exact = np.isnan(result.sigma2)  # the step left the definite matrices
    if method == "auto":
        distance = np.nan_to_num(np.einsum("ij,ij->i", result.shift, result.shift))
        exact[_least(-distance)] = True
        exact[_least(result.sigma2)] = True
        exact |= fragile

    model.record_refits(np.flatnonzero(exact & possible & ~fragile), result)
    result.method[exact] = _EXACT
    doubtful = np.flatnonzero(possible & (fragile | np.isnan(result.sigma2)))
    for done, case in enumerate(doubtful.tolist()):
        progress.report("Refitting doubtful cases", done / len(doubtful))
        _refit_afresh(model, case, estimate, result, wanted=bool(exact[case]))
    undefined = list(result.notes)
    result.shift[undefined] = result.sigma2[undefined] = result.log_volume[undefined] = np.nan
    return result


def _least(values: Floats) -> Ints:
    return np.argpartition(values, min(_LEADERS, len(values) - 1))[:_LEADERS]


def step_cost(model: JointNormal) -> float:
    """Roughly the multiplications in one Newton iteration."""
    patterns, d = model.patterns, len(model.moments)
    holes, rows = np.diff(patterns.missing_start), np.diff(patterns.factor_start)
    return float(2 * d * rows @ holes + (holes**3).sum() + d**3 + model.solver.gain.size)


def refits_per_block(model: JointNormal) -> int:
    return int(np.clip(_BLOCK_WORK / step_cost(model), 1, 256))


def refit_sets(model: JointNormal, sets: Ints) -> tuple[Floats, Floats, Floats]:
    """Shift, variance and log volume (see `Deletion`) without each row of `sets`; NaN where EM fails.

    This does not notice a set whose deletion leaves the model unidentified: screen for those first.
    """
    r, sets = model.rank, np.ascontiguousarray(sets, dtype=np.int64)
    out = np.empty((len(sets), r + 2))

    def work(block: slice) -> None:
        deletion_kernels.refit_sets(
            model.patterns, model.z, sets[block], model.moments, model.solver, out[block]
        )

    progress.in_blocks(work, len(sets), refits_per_block(model), "Refitting without each case")
    log_det = 2 * np.log(np.abs(np.diag(model.metric_root))).sum()
    return _shift(model, out[:, :r]), out[:, r] * model.unit**2, out[:, r + 1] - log_det


def _shift(model: JointNormal, slopes: Floats) -> Floats:
    return (model.slopes - slopes) @ (model.metric_root.T * model.unit)


def first_steps(model: JointNormal, newton: bool, result: Deletion) -> None:
    """Shih & Weisberg's (3.3), or that step times (I - J)⁻¹."""
    r, solver = model.rank, model.solver
    if not newton:
        solver = iteration.Newton(solver.gain[:0], solver.active[:0])

    def work(block: slice) -> None:
        out = np.empty((block.stop - block.start, r + 1))
        deletion_kernels.first_steps(model.z[block], model.n, model.moments, model.precision, solver, out)
        result.shift[block], result.sigma2[block] = _shift(model, out[:, :r]), out[:, r] * model.unit**2

    progress.in_blocks(work, model.n, max(64, 400_000 // solver.gain.shape[1]), "Deleting each case")


def _refit_afresh(model: JointNormal, case: int, estimate: Estimator, result: Deletion, wanted: bool) -> None:
    """Fit from the rows, with every check: the answer where downdating fails, or the reason there is none."""
    design = model.design
    try:
        refit = estimate(design.subset(np.arange(model.n) != case), model.max_iter)
    except DiagnosticsError as error:
        result.notes[case] = f"There is no fit without this case. {error}"
        return
    if not np.array_equal(refit.kept, model.kept):
        lost = quoted(design.names[j] for j in np.setxor1d(model.kept, refit.kept))
        result.notes[case] = f"Without this case, {lost} cannot be estimated."
    elif wanted:
        result.shift[case] = np.linalg.solve(model.root, model.coef - refit.coef)
        result.sigma2[case] = refit.sigma2
        result.log_volume[case] = 2 * (np.linalg.slogdet(model.root)[1] - np.linalg.slogdet(refit.root)[1])
        if model.response_count > 1:
            result.spread[case] = np.linalg.solve(model.colouring.T, refit.colouring.T).T
