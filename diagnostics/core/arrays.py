"""Names for array types, and a partial sort."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def largest(values: Floats, count: int) -> Ints:
    """The indices of the `count` largest values, largest first. NaN is never among them."""
    places = np.flatnonzero(~np.isnan(values))
    if len(places) > count > 0:
        places = places[values[places] >= np.partition(values[places], -count)[-count]]
    return places[np.argsort(-values[places], kind="stable")[:count]]
