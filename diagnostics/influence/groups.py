"""What the searches over groups of cases share."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import copy_context
from typing import TYPE_CHECKING

import numpy as np

from diagnostics import progress
from diagnostics.arrays import Ints
from diagnostics.errors import DataError, DiagnosticsError
from diagnostics.models.set_deletion import Deleter, deleter_for
from diagnostics.robust.search import usual_outliers

if TYPE_CHECKING:
    from diagnostics.fitting import Fit


def deleter_of(fit: Fit) -> Deleter:
    """How to delete sets from this fit, if that is defined for it."""
    fit._model.require_one_response("Deleting sets")
    if fit._model.sigma2 == 0:
        raise DataError(
            f"A perfect fit: '{fit._design.response}' has no residual variance to measure influence against."
        )
    return deleter_for(fit._model, lambda cases: fit.without(fit.cases[cases].tolist())._model)


def hidden_outliers(fit: Fit) -> tuple[Ints, list[str]]:
    """The forward search's outliers, or none and a note."""
    if not fit._model.plain:
        note = "The forward search does not apply to this model, so cases that mask each other may be missed."
        return np.empty(0, np.int64), [note]
    try:
        return usual_outliers(fit), []
    except DiagnosticsError as error:
        note = f"The forward search gave no candidates, so cases that mask each other may be missed. {error}"
        return np.empty(0, np.int64), [note]


def sorted_labels(labels: list[Hashable]) -> tuple[Hashable, ...]:
    try:
        return tuple(sorted(labels))  # type: ignore[type-var]
    except TypeError:  # numbers mixed with text
        return tuple(sorted(labels, key=str))


@contextmanager
def stage(name: str, share: float) -> Iterator[None]:
    """Report the work inside as one point of a longer task. It can still be cancelled."""
    progress.report(name, share)
    outer = copy_context()
    with progress.watching(lambda *_: outer.run(progress.report, name, share)):
        yield
