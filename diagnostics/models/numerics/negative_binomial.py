"""The negative binomial distribution with mean μ and variance μ + μ²/θ."""

import numpy as np
from scipy import special

from diagnostics.core.arrays import Floats

_LEAST, _POISSON = 1e-8, 1e6  # θ; above the second times the mean, the extra variance is lost in rounding
_ASYMPTOTIC = 1e3


def rising(start: Floats | float, count: Floats) -> tuple[Floats, Floats]:
    """log Γ(a + y) - log Γ(a) - y log a, and its derivative in log a; accurate however large a is."""
    end, ratio = start + count, np.log1p(count / start)
    value = (end - 0.5) * ratio - count - count / (12 * start * end)  # Stirling's series
    slope = start * ratio - count + count / (2 * end) + count * (start + end) / (12 * start * end**2)
    if (small := np.broadcast_to(start < _ASYMPTOTIC, end.shape)).any():
        a, y = np.broadcast_to(start, end.shape)[small], count[small]
        value[small] = special.gammaln(a + y) - special.gammaln(a) - y * np.log(a)
        slope[small] = a * (special.digamma(a + y) - special.digamma(a)) - y
    return value, slope


def log_density(y: Floats, mean: Floats, theta: Floats | float) -> tuple[Floats, Floats, Floats]:
    """Without its -log y!; and its derivatives in μ and in log θ."""
    (value, slope), excess = rising(theta, y), np.log1p(mean / theta)
    return (
        value + y * np.log(mean) - (theta + y) * excess,
        (y - mean) / (mean * (1 + mean / theta)),
        slope - theta * excess + (theta + y) * mean / (theta + mean),
    )


def likeliest_theta(y: Floats, mean: Floats, weights: Floats, near: float) -> float:
    """The ML estimate at these means, sought outwards from `near`. Infinite without overdispersion."""
    from scipy import optimize  # slow to import, and seldom needed

    counts, which = np.unique(y, return_inverse=True)
    totals = np.bincount(which, weights)

    def score(log_theta: float) -> float:
        theta = np.exp(log_theta)
        rest = (theta + y) * mean / (theta + mean) - theta * np.log1p(mean / theta)
        return float(totals @ rising(theta, counts)[1] + weights @ rest)

    least, most = np.log(_LEAST), np.log(_POISSON * max(1.0, y.mean()))
    here, step = float(np.clip(np.log(near), least, most)) if near < np.inf else 0.0, 0.05
    upwards = score(here) > 0
    while True:
        there = float(np.clip(here + (step if upwards else -step), least, most))
        if not np.isfinite(slope := score(there)):
            return np.nan
        if (slope > 0) != upwards:
            return float(np.exp(optimize.brentq(score, here, there, xtol=1e-13)))
        if there in (least, most):
            return np.inf if upwards else _LEAST
        here, step = there, 4 * step
