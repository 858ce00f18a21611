"""Names for array types, and two quick sorts."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def largest(values: Floats, count: int) -> Ints:
    """The indices of the `count` largest values, largest first. NaN is never among them."""
    if count <= 0:
        return np.empty(0, np.int64)
    keys = -values  # NaN is sorted last
    limit = np.partition(keys, count - 1)[count - 1] if count < len(keys) else np.nan
    places = np.flatnonzero(~np.isnan(keys) if np.isnan(limit) else keys <= limit)
    return places[np.argsort(keys[places], kind="stable")[:count]]


def order_by_value(values: Floats) -> Ints:
    """As ``np.lexsort(values.T)``. Only rows that tie on the last two columns are sorted by the rest."""
    order = np.lexsort(values.T[-2:])
    keys = np.nan_to_num(values[order, -2:], nan=np.inf)
    same = (keys[1:] == keys[:-1]).all(axis=1)
    tied = np.append(same, False) | np.append(False, same)
    order[tied] = order[tied][np.lexsort(values[order[tied]].T)]
    return order
