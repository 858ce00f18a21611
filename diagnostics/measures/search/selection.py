"""Compiled kernels that choose a subset of the cases."""

import numpy as np

from diagnostics.core.arrays import Bools, Floats
from diagnostics.core.compiling import kernel


@kernel
def kth_smallest(values: Floats, k: int) -> float:
    """The value of rank k, counted from 1, by Hoare's selection."""
    work, low, high = values.copy(), 0, len(values) - 1
    while low < high:
        pivot, i, j = work[k - 1], low, high
        while i <= j:
            while work[i] < pivot:
                i += 1
            while work[j] > pivot:
                j -= 1
            if i <= j:
                work[i], work[j] = work[j], work[i]
                i, j = i + 1, j - 1
        if j < k - 1:
            low = i
        if k - 1 < i:
            high = j
    return work[k - 1]


@kernel
def mark_smallest(keys: Floats, size: int, inside: Bools) -> None:
    limit, left = kth_smallest(keys, size), size
    for i in range(len(keys)):
        inside[i] = keys[i] < limit
        left -= inside[i]
    for i in range(len(keys)):
        if left > 0 and keys[i] == limit:
            inside[i] = True
            left -= 1


@kernel
def _raises_rank(median_filled: Floats, i: int, basis: Floats, rank: int) -> bool:
    """Whether case i's predictors leave the span of ``basis[:rank]``. Writes the new direction after it."""
    r, before, after = len(basis), 0.0, 0.0
    for j in range(r):
        basis[rank, j] = median_filled[i, j]
        before += median_filled[i, j] ** 2
    for k in range(rank):
        along = 0.0
        for j in range(r):
            along += basis[k, j] * basis[rank, j]
        for j in range(r):
            basis[rank, j] -= along * basis[k, j]
    for j in range(r):
        after += basis[rank, j] ** 2
    for j in range(r):
        basis[rank, j] /= np.sqrt(after)
    return after > 1e-10 * before


@kernel
def choose(median_filled: Floats, keys: Floats, size: int, inside: Bools) -> None:
    """Mark the `size` cases with the smallest keys, exchanging the fewest needed for full rank."""
    n, r = len(median_filled), median_filled.shape[1] - 1
    mark_smallest(keys, size, inside)
    basis, needed, rank = np.empty((r, r)), np.zeros(n), int(np.int64(0))  # a literal would compile twice
    for i in range(n):
        if inside[i] and _raises_rank(median_filled, i, basis, rank):
            needed[i] = 1
            rank += 1
            if rank == r:
                return
    while rank < r:
        enters, leaves = int(np.int64(-1)), int(np.int64(-1))
        for i in range(n):
            if inside[i]:
                if needed[i] == 0 and (leaves < 0 or keys[i] > keys[leaves]):
                    leaves = i
            elif (enters < 0 or keys[i] < keys[enters]) and _raises_rank(median_filled, i, basis, rank):
                enters = i
        if enters < 0 or leaves < 0:
            return
        _raises_rank(median_filled, enters, basis, rank)
        inside[enters], inside[leaves], needed[enters] = True, False, 1
        rank += 1
