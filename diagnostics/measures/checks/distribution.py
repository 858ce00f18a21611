"""Does the response follow the model's distribution? Normality, and the calibration of probabilities."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from diagnostics.core.arrays import Floats, Ints
from diagnostics.measures.checks.refit import Refit
from diagnostics.measures.checks.subject import Result, Subject, judged

_MOST_FOR_SHAPIRO = 5000  # its p is not known beyond this
_NEARLY_NORMAL = 0.97  # W, the squared correlation of the normal plot
_SKEWED = 0.15  # of the distance between the outer deciles, by which one side exceeds the other
_LEAST_MISCALIBRATION = 0.1  # the mean gap between observed and expected events, over the rarer outcome's
_GROUPS = 10


def normal_scores(n: int) -> Floats:
    """The normal quantiles at R's ppoints."""
    shift = 3 / 8 if n <= 10 else 1 / 2
    return special.ndtri((np.arange(1, n + 1) - shift) / (n + 1 - 2 * shift))


def _normality(residuals: Floats) -> tuple[float, float, float]:
    """The statistic, its p, and W."""
    from scipy import stats  # slow to import

    if len(residuals) <= _MOST_FOR_SHAPIRO:
        w, p = stats.shapiro(residuals)
        return w, p, w
    statistic, p = stats.jarque_bera(residuals)
    return statistic, p, np.corrcoef(np.sort(residuals), normal_scores(len(residuals)))[0, 1] ** 2


def normality(subject: Subject, level: float, only: Sequence[str] | None) -> Iterator[Result]:
    """Of the standardized residuals. With missing values, the median over the completions."""
    residuals = [each.standardized for each in subject.refits]
    statistic, p, w = np.median(list(map(_normality, residuals)), axis=0)
    low, middle, high = np.quantile(residuals, [0.1, 0.5, 0.9])
    skew = (high + low - 2 * middle) / ((high - low) or 1.0)
    skewed = bool(abs(skew) > _SKEWED)
    how = (
        f"are skewed to the {'right' if skew > 0 else 'left'}" if skewed else "are not normal in their tails"
    )
    test = "Shapiro–Wilk W" if len(residuals[0]) <= _MOST_FOR_SHAPIRO else "Jarque–Bera χ²"
    remedies = ("log", "robust") if skew > 0 and subject.family.linear else ("robust",)
    result = judged(
        # Long tails on both sides are a matter of outlying cases, and not of the model's shape.
        Result("normality", "", test, statistic, p, "", shape=skewed, remedies=remedies),
        level,
        p,
        w > _NEARLY_NORMAL,
        f"The residuals of {subject.response_title} {how}",
        "No clear sign that the residuals are not normal",
    )
    if result.flagged and subject.robust:
        result = result.excused("The robust standard errors do not assume normality.", allowed_for=True)
    yield result


class Groups(NamedTuple):
    """Cases of like fitted value. Counts are of events, or for other responses are weighted totals."""

    members: Ints  # each case's group
    weight: Floats
    observed: Floats
    expected: Floats
    variance: Floats  # of the observed total, at a dispersion of 1


def grouped(refit: Refit, count: int = _GROUPS) -> Groups:
    """Between the quantiles of the fitted values. Cases that tie stay together."""
    fitted, own = refit.fitted, refit.equations
    rounded = np.round(fitted / (np.abs(fitted).max() or 1.0), 11)
    breaks = np.quantile(rounded, np.arange(1, count) / count)
    members = np.unique(np.searchsorted(breaks, rounded), return_inverse=True)[1]
    values = (1.0, own.y, fitted, own.family.variance(refit.state.means))
    return Groups(members, *(np.bincount(members, own.prior * each).astype(float) for each in values))


def calibration(subject: Subject, level: float, only: Sequence[str] | None) -> Iterator[Result]:
    """Hosmer and Lemeshow's test. With missing values, the median over the completions."""
    found = []
    for groups in map(grouped, subject.refits):
        gaps, df = groups.observed - groups.expected, len(groups.weight) - 2
        if df < 1:
            return
        variance = np.maximum(groups.expected * (1 - groups.expected / groups.weight), 1e-300)
        statistic, events = np.sum(gaps**2 / variance), groups.observed.sum()
        size = np.abs(gaps).sum() / min(events, groups.weight.sum() - events)
        # One event where almost none is expected would be enough for the test itself.
        guarded = np.sum(gaps**2 / np.maximum(variance, 1))
        found.append((statistic, df, *special.chdtrc(df, [statistic, guarded]), size))
    statistic, df, p, confirming, size = np.median(found, axis=0)
    yield judged(
        Result("calibration", "", "Hosmer–Lemeshow χ²", statistic, p, "", df),
        level,
        confirming,
        size < _LEAST_MISCALIBRATION,
        "The fitted probabilities do not match the observed shares of events, across tenths of the risk",
        "No clear sign that the fitted probabilities differ from the observed shares",
        "a group in which almost no events are expected",
    )
