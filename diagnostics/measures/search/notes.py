"""What a reader must know before trusting a forward search."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from diagnostics.core.arrays import Bools, Floats
from diagnostics.core.phrases import counted, listing, named_cases, number, quoted, term_title
from diagnostics.measures.search.distances import Distances
from diagnostics.measures.search.kernels import COMPLETENESS, RESIDUAL, Problem
from diagnostics.measures.search.path import Path
from diagnostics.measures.search.result import ForwardSearch
from diagnostics.measures.search.reweighting import Reweighted
from diagnostics.measures.search.trimming import SMALL, Calibration

_MIN_CASES_PER_COEFFICIENT = 7  # complete cases, or their worth in incomplete ones, per coefficient
_COLLAPSED = 0.6  # the trimmed fit's scale, over that of the complete cases' residuals


def on_fit(
    problem: Problem, final: Reweighted, calibration: Calibration, mostly_exact: bool
) -> Iterator[str]:
    n, incomplete = len(problem.z), np.isnan(problem.z).any(axis=1)
    if final.variance == 0:
        yield (
            f"An exact fit: {int((final.t == 0).sum()):,} of {n:,} cases lie on one line or plane. "
            "The residual variance is 0, and t is infinite for any other case."
        )
    elif mostly_exact:
        yield (
            "More than half of the cases lie exactly on one line or plane, but fewer than the coverage "
            "asks for. Set the coverage to half (50%) to see that fit."
        )
    if incomplete.any() and not problem.likelihood:
        yield (
            "The published criterion fills in from the response, which shrinks incomplete cases' residuals. "
            "As in the paper, t is that of the trimmed fit, not of the reweighted one."
        )
        residuals = np.abs(final.trimmed.measures[RESIDUAL, ~incomplete])
        scale = final.trimmed.scale(calibration, problem.h)
        if len(residuals) < 5:
            yield "Too few cases are complete to tell whether it has collapsed. Use the likelihood criterion."
        elif scale < _COLLAPSED * np.median(residuals) / special.ndtri(0.75):
            yield (
                "Warning: the published criterion has collapsed. Its residual variance is far below that of "
                "the complete cases, so clean cases are flagged. Use the likelihood criterion."
            )
    if final.variance and final.trimmed.measures[COMPLETENESS].sum() < _MIN_CASES_PER_COEFFICIENT * len(
        final.coef
    ):
        yield (
            "The table holds few complete cases per coefficient, so clean cases pass the cut-off more often "
            "than usual. Doubt an outlier that is only just beyond it."
        )
    if np.all(incomplete, where=final.inside):
        yield (
            "No case of the final fit is complete, so its residual variance is inferred from partial cases "
            "alone. It is weakly determined, and may be near zero."
        )
    if final.readmitted:
        yield (
            f"Warning: the final fit takes back {counted(final.readmitted, 'rejected case')}, or the "
            "likelihood would have no maximum. Too few cases are complete for the flags to be trusted."
        )
    if n > SMALL:
        yield (
            f"With more than {SMALL} cases, each search adds cases in batches, and in a large table it "
            "starts on a subsample. The plots show a selection of the subset sizes."
        )


def on_outliers(outlier: Bools, h: int, x: Floats, names: list[str]) -> Iterator[str]:
    if len(outlier) > h and outlier.sum() >= len(outlier) - h:
        yield "The outliers fill all the room that the coverage leaves. There may be more: try a lower one."
    dummies = np.flatnonzero(((x == 0) | (x == 1) | np.isnan(x)).all(axis=0) & (x == 0).any(axis=0))
    split = [names[j] for j in dummies if 2 * outlier[x[:, j] == 1].sum() >= max((x[:, j] == 1).sum(), 1)]
    if split:
        yield (
            f"Half or more of the cases of {quoted(split)} are flagged: within so divided a level, "
            "the search cannot tell which cases are the outliers."
        )


def on_distances(distances: Distances, names: list[str], intercept: bool, robust: bool) -> Iterator[str]:
    unused = [names[j] for j in np.flatnonzero(~distances.columns) if j > 0 or not intercept]
    if not distances.count:
        yield "No predictor is continuous, so there are no distances and no leverage points."
    elif unused:
        left_out = quoted(map(term_title, unused))
        yield f"The distance of the predictors leaves out {left_out}, as most cases share a value."
    if not robust:
        yield (
            "The central cases' predictors are collinear, so distances are measured from all the cases "
            "of the final fit. Leverage points may mask one another."
        )


def on_path(path: Path) -> Iterator[str]:
    if len(path.skipped):
        yield (
            f"The path leaves out {counted(len(path.skipped), 'step')} at which the subset has no "
            f"maximum-likelihood fit that can be computed (size {listing(path.skipped)})."
        )


def on_searches(searches: pd.DataFrame) -> Iterator[str]:
    failed, agreeing = int(searches["score"].isna().sum()), int(searches["agrees"].sum())
    if failed:
        yield f"{counted(failed, 'search', 'searches')} found no subset that could be fitted."
    if agreeing < 3:
        yield f"Only {counted(agreeing, 'search', 'searches')} found these outliers: try more searches."


def on_rival(rival: ForwardSearch, ratio: float) -> str:
    flags = named_cases(rival.outliers) if len(rival.outliers) else "no case"
    return (
        f"A rival fit is nearly as good (its criterion is {number(100 * (ratio - 1), 2)}% higher) and flags "
        f"{flags} instead. The data barely choose between the two: look at both."
    )
