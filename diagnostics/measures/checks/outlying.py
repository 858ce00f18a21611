"""Keeps a few outlying cases from being reported as the model's shape."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import special

from diagnostics.core.arrays import Bools, Floats, Ints, largest
from diagnostics.core.errors import DiagnosticsError
from diagnostics.measures.checks.subject import CONFIRMED, Check, Result, Subject

_MOST_OUTLIERS = 3  # more than these are a feature of the table, unless they stand well apart
_MOST_REMOTE = 0.25  # of the cases
_FEW_VALUES = 5
_LARGE_COOK = 0.5


def _suspects(subject: Subject) -> list[Ints]:
    """Cases to try leaving out: the worst outlier, the most influential, the few worst, a remote group."""
    refits = subject.refits
    sizes = np.abs(np.mean([each.standardized for each in refits], axis=0))
    leverage = np.minimum(np.mean([each.leverage for each in refits], axis=0), 1 - 1e-10)
    # A gross outlier inflates the SD that it is measured by, so the median gives the scale.
    scale = np.median(sizes) / special.ndtri(0.75)
    gross = sizes > -special.ndtri(0.025 / len(sizes)) * scale
    outliers = [case for case in largest(sizes, _MOST_OUTLIERS) if gross[case] and not subject.binary]
    cook = sizes**2 * leverage / (1 - leverage) / subject.model.rank
    sets = [outliers[:1], [case for case in largest(cook, 1) if cook[case] > _LARGE_COOK], outliers]
    remote = np.logical_or.reduce([_remote(column) for column in refits[0].x.T])
    remote |= False if subject.discrete else _remote(refits[0].standardized)
    sets.append(np.flatnonzero(remote).tolist() if remote.mean() <= _MOST_REMOTE else [])
    return [np.array(cases) for cases in dict.fromkeys(map(tuple, sets)) if cases]


def _remote(values: Floats) -> Bools:
    """The cases beyond a gap that is over twice as wide as the middle half of the values."""
    ordered, outer = np.sort(values), int(_MOST_REMOTE * len(values))
    bulk = ordered[outer : len(values) - outer]
    if np.count_nonzero(np.diff(bulk)) < _FEW_VALUES:
        return np.zeros(len(values), dtype=bool)
    group = np.searchsorted(ordered[1:][np.diff(ordered) > 2 * np.ptp(bulk)], values, side="right")
    return group != np.median(group)


def _without(subject: Subject, cases: Ints) -> Subject:
    keep = np.ones(subject.model.n, dtype=bool)
    keep[cases] = False
    scaled = subject.refits[0].standardized[cases]
    if subject.model.incomplete.any() and scaled @ scaled > 0.1 * subject.model.n:  # they bent the draws too
        with suppress(DiagnosticsError):
            return replace(subject, model=subject.model.without(keep), drawn=None)
    return replace(subject, keep=keep)


def not_from_outliers(subject: Subject, results: list[Result], checks: Sequence[Check]) -> list[Result]:
    """A departure that goes with a case or two is theirs, and not the model's."""
    by_name = {check.name: check for check in checks}

    def doubtful(result: Result) -> bool:
        return (result.flagged or result.allowed_for) and by_name[result.kind].by_residuals

    for cases in _suspects(subject) if subject.has_mean and any(map(doubtful, results)) else ():
        if subject.refits[0].df - len(cases) < 3 or not any(map(doubtful, results)):
            continue
        rest, labels = _without(subject, cases), tuple(subject.design.labels[cases].tolist())
        for place, result in enumerate(results):
            if doubtful(result) and not _persists(by_name[result.kind], rest, result):
                results[place] = result.resting_on(labels)
    return results


def _persists(check: Check, rest: Subject, result: Result) -> bool:
    again = check.run(rest, CONFIRMED, [result.term])
    return any(each.flagged or each.allowed_for for each in again)
