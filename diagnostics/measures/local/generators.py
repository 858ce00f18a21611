"""Error distributions, as density generators g of all the errors together: Liu's (2).

With N error values, the estimate puts z = tr(UΣ⁻¹U') at the z_g that maximises z^(N/2) g(z). Local
influence depends on g only near z_g, so each generator is given relative to that point, which may overflow.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Real

import numpy as np

from diagnostics.core.errors import OptionError
from diagnostics.core.phrases import require_choice

ERRORS = ("normal", "t", "power-exponential")
_SMALLEST, _LARGEST = 1e-3, 1e12  # for df or shape


class Generator(ABC):
    @abstractmethod
    def log_ratio(self, ratio: float, count: int) -> float:
        """log g(ratio · z_g) - log g(z_g), for `count` error values."""

    @abstractmethod
    def second_derivative(self, count: int) -> float:
        """The second derivative of `log_ratio` at 1: z_g² F(z_g), with the F of Liu's (8)."""


@dataclass(frozen=True)
class Normal(Generator):
    """g = exp(-z/2)."""

    def log_ratio(self, ratio: float, count: int) -> float:
        return count / 2 * (1 - ratio)

    def second_derivative(self, count: int) -> float:
        return 0.0

    def __str__(self) -> str:
        return "normal errors"


@dataclass(frozen=True)
class StudentT(Generator):
    """g = (1 + z/df)^(-(N + df)/2), for which z_g = N."""

    df: float

    def log_ratio(self, ratio: float, count: int) -> float:
        return -(count + self.df) / 2 * float(np.log1p((ratio - 1) * count / (count + self.df)))

    def second_derivative(self, count: int) -> float:
        return count**2 / (2 * (count + self.df))

    def __str__(self) -> str:
        return f"t errors (df {self.df:g})"


@dataclass(frozen=True)
class PowerExponential(Generator):
    """g = exp(-z^shape / 2), for which z_g^shape = N / shape."""

    shape: float

    def log_ratio(self, ratio: float, count: int) -> float:
        with np.errstate(over="ignore"):
            return -count / (2 * self.shape) * float(np.expm1(self.shape * np.log(ratio)))

    def second_derivative(self, count: int) -> float:
        return count / 2 * (1 - self.shape)

    def __str__(self) -> str:
        return f"power exponential errors (shape {self.shape:g})"


def choose_generator(errors: str, df: float | None, shape: float | None) -> Generator:
    if isinstance(errors, str):
        errors = errors.replace(" ", "-").replace("_", "-")
    require_choice("errors", errors, ERRORS)
    for name, value, law in (("df", df, "t"), ("shape", shape, "power-exponential")):
        if value is not None and errors != law:
            raise OptionError(f"{name} belongs to errors={law!r}, not to errors={errors!r}.")
    if errors == "t":
        return StudentT(_parameter("df", df, errors))
    return Normal() if errors == "normal" else PowerExponential(_parameter("shape", shape, errors))


def _parameter(name: str, value: object, errors: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not _SMALLEST <= float(value) <= _LARGEST:
        raise OptionError(
            f"errors={errors!r} needs {name}, a number from {_SMALLEST:g} to {_LARGEST:g}, not {value!r}."
        )
    return float(value)
