"""Tables whose true coefficient is known. Values are missing at random in all of them.

Unless a scenario says otherwise, about a third of x is missing, and more often where the response is large.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import stats
from scipy.special import expit, ndtr

BINOMIAL = {"family": "binomial"}


@dataclass(frozen=True)
class Scenario:
    whole: pd.DataFrame  # before any value is lost
    lost: dict[str, np.ndarray]  # by column
    formula: str = "y ~ x + z"
    term: str = "x"
    truth: float = 1.0
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def table(self) -> pd.DataFrame:
        return self.whole.assign(**{name: self.whole[name].mask(gone) for name, gone in self.lost.items()})


SCENARIOS: dict[str, Callable[[Generator, int], Scenario]] = {}


def scenario(function: Callable[[Generator, int], Scenario]) -> Callable[[Generator, int], Scenario]:
    SCENARIOS[function.__name__] = function
    return function


def lost(rng: Generator, cause: np.ndarray, share: float = 0.35) -> np.ndarray:
    """Which cells go missing: more often where `cause`, which is observed, is large."""
    score = 1.5 * (cause - cause.mean()) / cause.std()
    offsets = np.linspace(-4, 4, 161)
    offset = offsets[np.argmin([abs(expit(a + score).mean() - share) for a in offsets])]
    return rng.random(len(score)) < expit(offset + score)


def predictors(rng: Generator, n: int) -> tuple[np.ndarray, np.ndarray]:
    z = rng.normal(size=n)
    return 0.5 * z + np.sqrt(0.75) * rng.normal(size=n), z


def of(y: np.ndarray, x: np.ndarray, z: np.ndarray, gone: np.ndarray, *rest: Any, **more: Any) -> Scenario:
    return Scenario(pd.DataFrame({"y": y, "x": x, "z": z}), {"x": gone}, *rest, **more)


def linear(rng: Generator, x: np.ndarray, z: np.ndarray) -> Scenario:
    y = x + z + rng.normal(size=len(x))
    return of(y, x, z, lost(rng, stats.rankdata(y)))


def shaped(rng: Generator, n: int, shape: Callable[[np.ndarray], np.ndarray]) -> Scenario:
    x, z = predictors(rng, n)
    return linear(rng, shape(x), z)


def events(rng: Generator, log_odds: np.ndarray) -> np.ndarray:
    return 1 * (rng.random(len(log_odds)) < expit(log_odds))


@scenario
def plain(rng: Generator, n: int) -> Scenario:
    x, z = predictors(rng, n)
    y = x + z + rng.normal(size=n)
    return of(y, x, z, lost(rng, y))


@scenario
def category(rng: Generator, n: int) -> Scenario:
    z = rng.normal(size=n)
    x = events(rng, z - 1.5)
    y = 2 * x + z + rng.normal(size=n)
    return of(y, np.where(x, "b", "a"), z, lost(rng, y), term="x[T.b]", truth=2)


@scenario
def interaction(rng: Generator, n: int) -> Scenario:
    x, z = predictors(rng, n)
    y = x + z + x * z + rng.normal(size=n)
    return of(y, x, z, lost(rng, y), "y ~ x * z", "x:z")


@scenario
def square(rng: Generator, n: int) -> Scenario:
    x, z = predictors(rng, n)
    y = x + z + x * x + rng.normal(size=n)
    return of(y, x, z, lost(rng, y), "y ~ x + I(x^2) + z", "I(x^2)")


@scenario
def lognormal(rng: Generator, n: int) -> Scenario:
    return shaped(rng, n, lambda x: np.exp(0.8 * x))


@scenario
def gamma(rng: Generator, n: int) -> Scenario:
    return shaped(rng, n, lambda x: stats.gamma.ppf(ndtr(x), 1.5) / np.sqrt(1.5))


@scenario
def uniform(rng: Generator, n: int) -> Scenario:
    return shaped(rng, n, lambda x: (ndtr(x) + 0.01) * np.sqrt(12))


@scenario
def logistic(rng: Generator, n: int) -> Scenario:
    x, z = predictors(rng, n)
    y = events(rng, x + z - 1)
    return of(y, x, z, lost(rng, y + z), options=BINOMIAL)


@scenario
def logistic_category(rng: Generator, n: int) -> Scenario:
    z = rng.normal(size=n)
    x = events(rng, z - 1.5)
    y = events(rng, 1.5 * x + z - 1)
    return of(y, np.where(x, "b", "a"), z, lost(rng, y + z), term="x[T.b]", truth=1.5, options=BINOMIAL)


@scenario
def logistic_interaction(rng: Generator, n: int) -> Scenario:
    """Missing completely at random."""
    x, z = predictors(rng, n)
    y = events(rng, x + z + x * z - 0.5)
    return of(y, x, z, rng.random(n) < 0.35, "y ~ x * z", "x:z", options=BINOMIAL)


@scenario
def poisson(rng: Generator, n: int) -> Scenario:
    """Missing completely at random."""
    x, z = predictors(rng, n)
    y = rng.poisson(np.exp(0.5 * x + 0.5 * z))
    return of(y, x, z, rng.random(n) < 0.35, truth=0.5, options={"family": "poisson"})


@scenario
def auxiliary(rng: Generator, n: int) -> Scenario:
    """The response is missing, depending on a column outside the model."""
    x, z = predictors(rng, n)
    error = rng.normal(size=n)
    a = x + error + 0.5 * rng.normal(size=n)
    whole = pd.DataFrame({"y": x + z + error, "x": x, "z": z, "a": a})
    return Scenario(whole, {"y": lost(rng, a)}, options={"auxiliary": ["a"]})


@scenario
def several(rng: Generator, n: int) -> Scenario:
    """A skewed, a normal, a binary and a three-level predictor each lack a fifth, and two interact."""
    latent, z = predictors(rng, n)
    x, b = np.exp(0.6 * latent), events(rng, 0.7 * latent)
    u = 0.4 * latent + 0.5 * b + rng.normal(size=n)
    g = np.digitize(0.5 * z + rng.logistic(size=n), [-0.7, 0.7])
    y = x + z + b + 0.5 * u + 0.5 * u * b + 0.7 * (g == 2) + rng.normal(size=n)
    whole = pd.DataFrame({"y": y, "x": x, "z": z, "u": u, "b": b, "g": np.array(["p", "q", "r"])[g]})
    return Scenario(whole, {name: lost(rng, y, 0.2) for name in "xubg"}, "y ~ x + z + u * b + g")


@scenario
def several_logistic(rng: Generator, n: int) -> Scenario:
    """The same predictors, with no interaction."""
    whole = several(rng, n).whole
    y = events(rng, (whole.x + 0.5 * whole.z + whole.b - 0.5 * whole.u - 2).to_numpy())
    gone = {name: lost(rng, y + 0.5 * whole.z.to_numpy(), 0.2) for name in "xubg"}
    return Scenario(whole.assign(y=y), gone, "y ~ x + z + u + b + g", options=BINOMIAL)


@scenario
def zero_inflated(rng: Generator, n: int) -> Scenario:
    """Half the cases have 0, and the rest a gamma amount."""
    z = rng.normal(size=n)
    return linear(rng, events(rng, z) * rng.gamma(2, 0.7 * np.exp(0.2 * z)), z)


@scenario
def ordinal(rng: Generator, n: int) -> Scenario:
    """A skewed item with five values."""
    return shaped(rng, n, lambda x: 1.0 * np.digitize(x, [0, 0.6, 1.1, 1.7]))


@scenario
def count(rng: Generator, n: int) -> Scenario:
    """A negative binomial predictor, with some thirty values."""
    z = rng.normal(size=n)
    return linear(rng, rng.negative_binomial(2, 1 / (1 + 2 * np.exp(0.3 * z))) / 3, z)


@scenario
def bimodal(rng: Generator, n: int) -> Scenario:
    z = rng.normal(size=n)
    return linear(rng, 2.5 * events(rng, z - 0.5) + 0.5 * rng.normal(size=n), z)


@scenario
def long_tails(rng: Generator, n: int) -> Scenario:
    """t errors on 4 degrees of freedom."""
    z = rng.normal(size=n)
    return linear(rng, 0.5 * z + 0.7 * rng.standard_t(4, n), z)


@scenario
def skewed_errors(rng: Generator, n: int) -> Scenario:
    """x is linear in z, with exponential errors."""
    z = rng.normal(size=n)
    return linear(rng, 0.5 * z + rng.exponential(size=n), z)


@scenario
def curved(rng: Generator, n: int) -> Scenario:
    """x depends on the square of z, and its variance on z."""
    z = rng.normal(size=n)
    return linear(rng, 0.5 * z * z + 0.8 * np.exp(0.3 * z) * rng.normal(size=n), z)


@scenario
def product_of_two(rng: Generator, n: int) -> Scenario:
    """Both x and z lack a quarter."""
    x, z = predictors(rng, n)
    y = x + z + x * z + rng.normal(size=n)
    gone = {name: lost(rng, stats.rankdata(y), 0.25) for name in "xz"}
    return Scenario(pd.DataFrame({"y": y, "x": x, "z": z}), gone, "y ~ x * z", "x:z")


@scenario
def weighted(rng: Generator, n: int) -> Scenario:
    """The weights are related to x."""
    x, z = predictors(rng, n)
    w = np.exp(0.5 * x + 0.7 * rng.normal(size=n))
    y = x + z + rng.normal(size=n) / np.sqrt(w)
    return Scenario(
        pd.DataFrame({"y": y, "x": x, "z": z, "w": w}), {"x": lost(rng, y)}, options={"weights": "w"}
    )


@scenario
def poisson_rate(rng: Generator, n: int) -> Scenario:
    """A skewed predictor, and an offset."""
    latent, z = predictors(rng, n)
    x, years = stats.gamma.ppf(ndtr(latent), 3) / np.sqrt(3), rng.uniform(0.5, 3, n)
    y = rng.poisson(years * np.exp(0.5 * x + 0.3 * z - 1))
    whole, options = (
        pd.DataFrame({"y": y, "x": x, "z": z, "years": years}),
        {"family": "poisson", "offset": "log(years)"},
    )
    return Scenario(whole, {"x": lost(rng, stats.rankdata(y))}, truth=0.5, options=options)


@scenario
def gamma_response(rng: Generator, n: int) -> Scenario:
    x, z = predictors(rng, n)
    y = rng.gamma(3, np.exp(0.5 * x + 0.5 * z) / 3)
    return of(y, x, z, lost(rng, np.log(y)), truth=0.5, options={"family": "gamma", "link": "log"})


@scenario
def auxiliary_logistic(rng: Generator, n: int) -> Scenario:
    """A binary response and x are both missing, depending on a column outside the model."""
    x, z = predictors(rng, n)
    y = events(rng, x + z - 0.5)
    a = 1.5 * y + 0.7 * x + rng.normal(size=n)
    whole, gone = (
        pd.DataFrame({"y": y, "x": x, "z": z, "a": a}),
        {"y": lost(rng, a, 0.3), "x": lost(rng, a, 0.2)},
    )
    return Scenario(whole, gone, options=BINOMIAL | {"auxiliary": ["a"]})
