"""Fewer points with the same look: the cloud keeps its outline, and every stray point."""

import numpy as np
import pandas as pd

from diagnostics.core.arrays import Floats, Ints

_RARE = 100  # a kind with no more points than this keeps them all
FLAGGED = 2  # a case's kind is this if it is flagged, plus 1 if it is incomplete


def thinned(pixels: Floats, kinds: Ints, shown: Ints, most: int) -> Ints:
    """Of the cases `shown`: the flagged ones, and one for each cell of a grid of at most `most` filled cells.

    A cell's case is chosen at random, so that the share of incomplete ones stays true.
    """
    if len(shown) <= most:
        return shown
    counts = np.bincount(kinds[shown], minlength=FLAGGED)
    whole = (counts <= _RARE) | (np.arange(len(counts)) >= FLAGGED)
    pool = np.random.default_rng(0).permutation(shown[~whole[kinds[shown]]])
    firsts = [
        pool[np.argmax(kinds[pool] == kind)] for kind in np.flatnonzero(~whole)
    ]  # at least one of each kind
    # Every grid is made of whole cells of the first. Grids that cut across each other would leave stripes.
    cells = np.floor(pixels[pool]).astype(np.int64)
    lone = _first_in_each(cells)
    pool, cells, width = pool[lone], cells[lone], 1
    while len(kept := pool[_first_in_each(cells // width)]) > most - len(firsts):
        width += 1
    return np.unique(np.concatenate([kept, firsts, shown[whole[kinds[shown]]]]).astype(np.int64))


def _first_in_each(cells: Ints) -> Ints:
    return np.flatnonzero(~pd.Index(cells[:, 0] * 2**20 + cells[:, 1]).duplicated())
