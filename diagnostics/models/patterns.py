"""Group cases by which of their cells are missing."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

from diagnostics.arrays import Bools, Floats, Ints
from diagnostics.models import kernels

_MANY_ROWS = 100_000


def pattern_runs(missing: Bools) -> tuple[Ints, Ints]:
    """An order of the rows in which equal patterns are adjacent, and the bounds of each run."""
    codes = np.zeros(len(missing), dtype=np.int64)
    holed = np.flatnonzero(missing.any(axis=0))
    for start in range(0, len(holed), 24):  # 24 columns at a time, so that the code cannot overflow
        for j in holed[start : start + 24]:
            codes = 2 * codes + missing[:, j]
        codes = pd.factorize(codes)[0]
    starts = np.concatenate([[0], np.cumsum(np.bincount(codes))])
    narrow = codes.astype(np.min_scalar_type(len(starts)))  # up to 16 bits, NumPy sorts in linear time
    return np.argsort(narrow, kind="stable").astype(np.int64), starts.astype(np.int64)


def reduce_to_patterns(z: Floats) -> kernels.Patterns:
    order, starts = pattern_runs(np.isnan(z))
    if len(z) < _MANY_ROWS:
        return kernels.reduce_rows(z, order, starts)
    # Two halves of the patterns, side by side.
    middle = int(np.clip(np.searchsorted(starts, len(z) // 2), 0, len(starts) - 1))
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(
            partial(kernels.reduce_rows, z, order), (starts[: middle + 1], starts[middle:])
        )
    return kernels.Patterns(
        missing=np.r_[first.missing, second.missing],
        missing_start=np.r_[first.missing_start, second.missing_start[1:] + len(first.missing)],
        factor=np.vstack([first.factor, second.factor]),
        factor_start=np.r_[first.factor_start, second.factor_start[1:] + len(first.factor)],
        size=np.r_[first.size, second.size],
        cross=first.cross + second.cross,
    )


def no_cases(d: int) -> kernels.Patterns:
    return kernels.reduce_rows(np.empty((0, d)), np.empty(0, np.int64), np.zeros(1, np.int64))
