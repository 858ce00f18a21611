import numpy as np
import pytest

from diagnostics.core.arrays import largest, order_by_value


def tied_with_holes(seed, shape):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(shape) < 0.2, np.nan, rng.integers(2 + 3 * seed, size=shape))


@pytest.mark.parametrize("seed", range(5))
def test_the_order_of_rows_is_numpys(seed):
    values = tied_with_holes(seed, (200, 1 + seed))
    assert order_by_value(values).tolist() == np.lexsort(values.T).tolist()


@pytest.mark.parametrize("count", [0, 1, 7, 45, 50, 60])
def test_the_largest_are_those_of_a_full_sort(count):
    values = tied_with_holes(3, 50)
    ranked = sorted(np.flatnonzero(~np.isnan(values)), key=lambda i: -values[i])
    assert largest(values, count).tolist() == ranked[:count]
