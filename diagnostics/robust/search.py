"""`forward_search`: outliers that hide each other, in data with missing predictors."""

from __future__ import annotations

import inspect
import threading
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from diagnostics import progress
from diagnostics.arrays import Ints
from diagnostics.errors import ConvergenceError, DataError, OptionError
from diagnostics.phrases import counted, require_choice, require_whole
from diagnostics.robust import notes
from diagnostics.robust.assembly import Setting
from diagnostics.robust.coordinates import covered
from diagnostics.robust.kernels import Problem
from diagnostics.robust.result import ForwardSearch
from diagnostics.robust.reweighting import Reweighted, no_maximum, reweight
from diagnostics.robust.trimming import (
    CUTOFF,
    SMALL,
    TIE,
    Calibration,
    Candidate,
    Searches,
    calibrate,
    disagree,
    run_searches,
    transfer,
)

if TYPE_CHECKING:
    from diagnostics.fitting import Fit

CRITERIA = ("likelihood", "published")
IMPUTATIONS = ("em", "mi")
MAX_SEARCHES = 10_000
_FINALISTS = 3
_outliers: WeakKeyDictionary[Fit, Ints] = WeakKeyDictionary()
_searching: WeakKeyDictionary[Fit, threading.Lock] = WeakKeyDictionary()


def forward_search(
    fit: Fit,
    coverage: float = 0.75,
    searches: int = 100,
    criterion: str = "likelihood",
    imputation: str = "em",
    seed: int = 0,
    *,
    m: int = 5,
    cutoff: float = CUTOFF,
) -> ForwardSearch:
    """Find outliers that mask each other, by least trimmed squares with EM inside a forward search.

    Parameters
    ----------
    coverage : float
        The share of the cases that the fit must suit, from 0.5 to 1. The rest may be outliers.
    searches : int
        The number of random starts.
    criterion : {"likelihood", "published"}
        "likelihood" judges a case by its observed predictors. "published" is Atkinson & Cheng's, which
        flags clean cases when many cells are missing. On complete data they are the same.
    imputation : {"em", "mi"}
        Within each step, EM's estimate or the mean over `m` imputations.
    seed : int
        The same seed gives the same result, in any row order and on any number of threads.
    m : int
        The number of imputations, for ``imputation="mi"``.
    cutoff : float
        A case is an outlier if its absolute ``t`` is larger. It does not change the fit.

    Returns
    -------
    ForwardSearch

    Raises
    ------
    DiagnosticsError
        For a bad option, too few cases, or a model that cannot be fitted without the outliers.

    Notes
    -----
    The clean cases are assumed to follow the fit's model. About 1.2% of them pass a cut-off of 2.5,
    and more in a table with few complete cases per coefficient.

    References
    ----------
    Atkinson, A. C. & Cheng, T.-C. (2000). On robust linear regression with incomplete data.
    Computational Statistics & Data Analysis 33, 361-380.

    Examples
    --------
    >>> import diagnostics as dx
    >>> fit = dx.fit(dx.example("stackloss"), "stack.loss ~ .")
    >>> fit.forward_search().outliers.tolist()
    [1, 3, 4, 21]
    """
    fit._model.require_one_response("The forward search")
    fit._model.require_plain("The forward search", "it trims independent normal errors of one variance")
    require_choice("criterion", criterion, CRITERIA)
    require_choice("imputation", imputation, IMPUTATIONS)
    require_whole("searches", searches, 1, MAX_SEARCHES)
    require_whole("m", m, 2, 100)
    require_whole("seed", seed, 0)
    if not isinstance(coverage, Real) or not 0.5 <= coverage <= 1:
        raise OptionError(f"coverage must be a share from 0.5 to 1, not {coverage!r}.")
    if not isinstance(cutoff, Real) or not cutoff > 0:
        raise OptionError(f"cutoff must be a positive number, not {cutoff!r}.")
    n, r = fit._model.n, fit._model.rank
    if n < max(2 * r + 1, r + 4):
        raise DataError(
            f"Too few cases for a forward search: with {counted(r, 'coefficient')} it needs "
            f"{max(2 * r + 1, r + 4)}, and has {n}. Take terms out of the model."
        )
    options = {"coverage": coverage, "searches": searches, "criterion": criterion, "imputation": imputation}
    options |= {"seed": seed, "m": m, "cutoff": cutoff}

    for_noise, for_starts, for_calibration = np.random.SeedSequence(seed).spawn(3)
    h, imputations = covered(coverage, n, r), m if imputation == "mi" else 0
    setting = Setting(fit._model, h, criterion == "likelihood", imputations, np.random.default_rng(for_noise))
    found = run_searches(setting.problem, searches, for_starts)
    calibration = calibrate(setting.problem, for_calibration)
    winners = _winners(setting.problem, found, calibration)
    best, *rivals = (
        setting.result(
            final,
            calibration,
            _tally(found, origin, calibration, setting.axes.unit),
            found.mostly_exact,
            float(cutoff),
            options,
            fit,
        )
        for origin, final in winners
    )
    for result in (best, *rivals):
        if h > np.ceil(coverage * n):
            result.notes.append(
                f"The coverage was raised to {h} cases, the fewest that suit {r} coefficients."
            )
        result.notes.extend(fit.notes)
    usual = inspect.signature(forward_search).parameters
    if all(value == usual[name].default for name, value in options.items()):
        _outliers[fit] = np.flatnonzero(best.cases.outlier)
    if not rivals:
        return best
    ratio = winners[1][1].trimmed.score / winners[0][1].trimmed.score
    rivals[0].notes.insert(0, "This is the rival fit: its criterion is slightly worse than the best one's.")
    return replace(best, rival=rivals[0], notes=[notes.on_rival(rivals[0], ratio), *best.notes])


def usual_outliers(fit: Fit) -> Ints:
    """The outliers under the default options. The searches over sets all ask, often at the same time."""
    with _searching.setdefault(fit, threading.Lock()):
        if fit not in _outliers:
            forward_search(fit)
    return _outliers[fit]


def _winners(
    problem: Problem, found: Searches, calibration: Calibration
) -> list[tuple[Candidate, Reweighted]]:
    """The best fit, and its near rival if it has one: each as its search left it, and reweighted."""
    ranked = sorted((fit for fits in found.candidates for fit in fits), key=lambda fit: fit.score)
    if not ranked:
        raise no_maximum(problem, np.ones(len(problem.z), dtype=bool))
    h = found.problem.h
    leading = ranked[0].t(calibration, h)
    near = [fit for fit in ranked if _is_near(fit, ranked[0], h)]
    others = [fit for fit in near if disagree(fit.t(calibration, h), leading)]

    finalists: list[tuple[Candidate, Candidate]] = []
    for origin in _distinct(ranked)[:_FINALISTS] + _distinct(others)[:_FINALISTS]:
        progress.report("Refining the best fits", len(finalists) / (2 * _FINALISTS))
        if fit := origin if len(problem.z) <= SMALL else transfer(origin, problem, steps=8):
            finalists.append((origin, fit))
    if not finalists:
        raise no_maximum(problem, np.ones(len(problem.z), dtype=bool))
    (origin, fit), *rest = sorted(finalists, key=lambda pair: pair[1].score)
    best = reweight(problem, fit, calibration)
    for other_origin, other in rest:
        if _is_near(other, fit, problem.h) and disagree(other.t(calibration, problem.h), best.trimmed_t):
            try:
                rival = reweight(problem, other, calibration)
            except ConvergenceError:  # a fit that does not exist is no rival
                continue
            if disagree(rival.t, best.t):
                return [(origin, best), (other_origin, rival)]
    return [(origin, best)]


def _is_near(fit: Candidate, best: Candidate, h: int) -> bool:
    """The log of a trimmed sum of squares varies between samples by about 2/√h."""
    return bool(np.log(fit.score / best.score) <= 2 / np.sqrt(h))


def _distinct(ranked: list[Candidate]) -> list[Candidate]:
    """One of each tie: the search that came closest to the fit before concentration, for the path."""
    distinct: list[Candidate] = []
    for fit in ranked:
        if not distinct or fit.score > distinct[-1].score * (1 + TIE):
            distinct.append(fit)
        elif fit.score_in_search < distinct[-1].score_in_search * (1 - TIE):
            distinct[-1] = fit
    return distinct


def _tally(found: Searches, chosen: Candidate, calibration: Calibration, unit: float) -> pd.DataFrame:
    h = found.problem.h
    t = chosen.t(calibration, h)
    score = np.array([min((fit.score for fit in fits), default=np.nan) for fits in found.candidates])
    alike = [[fit for fit in fits if not disagree(fit.t(calibration, h), t)] for fits in found.candidates]
    agrees = [bool(fits) for fits in alike]
    reached = [
        any(len(t) > SMALL or abs(fit.score / chosen.score - 1) <= TIE for fit in fits) for fits in alike
    ]
    index = pd.RangeIndex(1, len(score) + 1, name="search")
    return pd.DataFrame({"score": score * unit**2, "reached": reached, "agrees": agrees}, index)
