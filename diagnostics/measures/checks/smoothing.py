"""Cleveland's robust locally weighted regression, with the defaults and the values of R's lowess."""

import numpy as np

from diagnostics.core.arrays import Floats

MOST_SMOOTHED = 5000


def lowess(x: Floats, y: Floats, iterations: int = 3, span: float = 2 / 3) -> tuple[Floats, Floats]:
    """The corners of the smooth. A longer table is smoothed through cases evenly spaced in the order of x."""
    order = np.lexsort((y, x))
    order = order[np.isfinite(x + y)[order]]
    if len(order) > MOST_SMOOTHED:
        order = order[np.linspace(0, len(order) - 1, MOST_SMOOTHED).round().astype(np.int64)]
    x, y = x[order], y[order]
    if len(x) < 2:
        return x, y
    corners, width = _corners(x), x[-1] - x[0]
    gaps = x - corners[:, None]
    neighbours = max(2, int(span * len(x) + 1e-7))
    reach = np.partition(np.abs(gaps), neighbours - 1, axis=1)[:, [neighbours - 1]]
    share = np.abs(gaps) / np.maximum(reach, 1e-300 + 1e-100 * width)
    tricube = np.where(share <= 0.001, 1.0, (1 - np.minimum(share, 1) ** 3) ** 3 * (share <= 0.999))
    trust = np.ones(len(x))
    for _ in range(iterations + 1):
        weights = tricube * trust
        total = weights.sum(axis=1)
        weights /= np.maximum(total, 1e-300)[:, None]
        centre = (weights * gaps).sum(axis=1)
        centred = gaps - centre[:, None]
        variance = (weights * centred**2).sum(axis=1)
        slope = (weights * centred) @ y / np.where(np.sqrt(variance) > 0.001 * width, variance, np.inf)
        smooth = np.where(total > 0, weights @ y - slope * centre, y[np.searchsorted(x, corners)])
        errors = np.abs(y - np.interp(x, corners, smooth))
        if (limit := 6 * np.median(errors)) <= 1e-7 * errors.mean():
            break
        share = errors / limit
        trust = np.where(share <= 0.001, 1.0, (1 - share**2) ** 2 * (share <= 0.999))
    return corners, smooth


def _corners(x: Floats) -> Floats:
    """Where the line is fitted: at most 1% of the range apart, where the values allow."""
    corners, step = [x[0]], 0.01 * (x[-1] - x[0])
    while corners[-1] < x[-1]:
        following, beyond = np.searchsorted(x, [corners[-1], corners[-1] + step], side="right")
        corners.append(x[max(following, beyond - 1)])
    return np.array(corners)
