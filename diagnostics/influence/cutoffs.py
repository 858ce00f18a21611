"""Cut-offs that allow for the number of cases, so that clean data comes back with few flags or none."""

from dataclasses import dataclass
from functools import lru_cache
from numbers import Real

import numpy as np
from scipy import optimize, special

from diagnostics.errors import OptionError
from diagnostics.models.base import Model

FALSE_COOK_FLAGS = 0.1  # expected in a whole table of clean normal data
RESIDUAL_LEVEL = 0.05


@dataclass(frozen=True)
class Cutoffs:
    cook: float
    cook_name: str
    residual: float
    residual_name: str
    leverage: float  # drawn for reference; leverage alone flags nothing


def cutoffs(model: Model, cook: float | str | None = None, residual: float | None = None) -> Cutoffs:
    """The defaults, or the user's values. `cook` may also be "4/n"."""
    n, r = model.n, model.rank
    if cook is None:
        # Incomplete cases carry less weight, which leaves more leverage to the others.
        cook_value, cook_name = size_adjusted_cook(round(model.completeness.sum()), r), "size-adjusted"
    elif cook == "4/n":
        cook_value, cook_name = 4 / n, "4/n"
    else:
        cook_value, cook_name = _positive("Cook's distance", cook), "chosen"
    if residual is None:
        bonferroni = -special.stdtrit(max(n - r - 1, 1), RESIDUAL_LEVEL / (2 * n))
        residual_value, residual_name = float(bonferroni), "Bonferroni 5%"
    else:
        residual_value, residual_name = _positive("the residual", residual), "chosen"
    return Cutoffs(cook_value, cook_name, residual_value, residual_name, leverage=3 * r / n)


def _positive(measure: str, value: object) -> float:
    if not isinstance(value, Real) or not float(value) > 0:
        raise OptionError(f"The cut-off for {measure} must be a positive number, not {value!r}.")
    return float(value)


@lru_cache(maxsize=256)
def size_adjusted_cook(n: int, r: int) -> float:
    """The distance that FALSE_COOK_FLAGS of n clean cases are expected to pass, or 1 if that is less.

    D = t² h / (r (1 - h)). With normal errors t²/(n - r) is Beta(1/2, (n - r - 1)/2), and with normal
    predictors (h - 1/n)/(1 - 1/n) is Beta((r - 1)/2, (n - r)/2), independently.
    """
    if n < r + 2:
        return 1.0
    edges = np.concatenate([np.linspace(1, 0.02, 50, endpoint=False), np.geomspace(0.02, 1e-4 / n, 150)])
    tails = np.sqrt(edges[:-1] * edges[1:])
    share = special.betainccinv((r - 1) / 2, (n - r) / 2, tails) if r > 1 else 0 * tails
    leverage = 1 / n + (1 - 1 / n) * share

    def excess(distance: float) -> float:
        needed = np.minimum(distance * r * (1 - leverage) / (leverage * (n - r)), 1)
        return n * -np.diff(edges) @ special.betaincc(0.5, (n - r - 1) / 2, needed) - FALSE_COOK_FLAGS

    return 1.0 if excess(1.0) >= 0 else float(optimize.brentq(excess, 0, 1, xtol=1e-9 / n))
