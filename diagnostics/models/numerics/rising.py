"""A direction of the coefficients along which a likelihood rises for ever, by linear programming."""

import numpy as np
from scipy import optimize

from diagnostics.core.arrays import Bools, Floats

_MOST_PRUNED = 12  # columns; each costs a linear programme


def rising_direction(ordered: Floats, equal: Floats, first: int = 0) -> tuple[Floats, Bools] | None:
    """A d with ``ordered @ d`` ≥ 0 and somewhere > 0, and ``equal @ d`` = 0; and the few columns it needs.

    The `first` columns count as needed.
    """
    places = np.arange(ordered.shape[1])
    if not len(ordered) or (direction := _solved(ordered, equal, places >= 0)) is None:
        return None
    needed = (np.abs(direction) > 1e-9) | (places < first)
    for j in [j for j in np.argsort(np.abs(direction)) if needed[j] and j >= first][:_MOST_PRUNED]:
        fewer = needed & (places != j)
        if fewer.any() and (shorter := _solved(ordered, equal, fewer)) is not None:
            needed, direction = fewer, shorter
    return direction * needed, needed


def _solved(ordered: Floats, equal: Floats, free: Bools) -> Floats | None:
    bounds = np.outer(free, [-1.0, 1.0])
    found = optimize.linprog(
        -ordered.sum(axis=0), -ordered, np.zeros(len(ordered)), equal, np.zeros(len(equal)), bounds
    )
    if not found.success:
        return None
    margins = ordered @ found.x
    return found.x if margins.max() > 1e-6 and margins.min() > -1e-9 * margins.max() else None
