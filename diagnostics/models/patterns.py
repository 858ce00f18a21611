"""Group cases by which of their cells are missing."""

import numpy as np
import pandas as pd

from diagnostics.arrays import Bools, Floats, Ints
from diagnostics.models import kernels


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
    return kernels.reduce_rows(z, *pattern_runs(np.isnan(z)))


def no_cases(d: int) -> kernels.Patterns:
    return kernels.reduce_rows(np.empty((0, d)), np.empty(0, np.int64), np.zeros(1, np.int64))
