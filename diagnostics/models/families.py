"""Distributions and links of generalised linear models, accurate far into their tails."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from diagnostics.core.arrays import Floats
from diagnostics.core.phrases import require_choice

# Each family's links; the first is the default, as in R.
LINKS = {
    "gaussian": ("identity", "log", "inverse"),
    "binomial": ("logit", "probit", "cloglog", "log", "identity"),
    "poisson": ("log", "identity", "sqrt"),
    "gamma": ("inverse", "log", "identity"),
}
_LOGARITHMIC = ("logit", "probit", "cloglog", "log")  # a mean of 0 lies at η = -∞
_FORWARD: dict[str, Callable[[Floats], Floats]] = {
    "identity": np.asarray,
    "log": np.log,
    "inverse": np.reciprocal,
    "sqrt": np.sqrt,
    "logit": special.logit,
    "probit": special.ndtri,
    "cloglog": lambda mean: np.log(-np.log1p(-mean)),
}


@dataclass(frozen=True)
class Means:
    mean: Floats
    complement: Floats  # 1 - μ, without the subtraction where that would lose digits
    slope: Floats  # dμ/dη


@dataclass(frozen=True)
class Family:
    name: str = "gaussian"
    link: str = "identity"

    @classmethod
    def named(cls, name: str, link: str | None) -> Family:
        name = name.lower() if isinstance(name, str) else name
        require_choice("family", name, LINKS)
        link = LINKS[name][0] if link is None else link
        require_choice(f"For the {name} family, link", link, LINKS[name])
        return cls(name, link)

    @property
    def title(self) -> str:
        name = self.name.capitalize() if self.name in ("gaussian", "poisson") else self.name
        return f"{name}, {self.link} link"

    @property
    def linear(self) -> bool:
        return self == Family()

    @property
    def discrete(self) -> bool:
        return self.name in ("binomial", "poisson")

    @property
    def logarithmic(self) -> bool:
        return self.link in _LOGARITHMIC

    @property
    def ratio(self) -> str:
        """What the exponential of a coefficient is called; "" where it has no meaning."""
        if self.link == "log":
            return {"binomial": "risk ratio", "gaussian": "mean ratio", "gamma": "mean ratio"}.get(
                self.name, "rate ratio"
            )
        return "odds ratio" if self.link == "logit" else ""

    def predictor(self, mean: Floats) -> Floats:
        return _FORWARD[self.link](mean)

    def means(self, eta: Floats) -> Means:
        """The limits on η keep the variance from underflowing."""
        if self.link == "logit":
            eta = eta.clip(-300, 300)
            mean, complement = special.expit(eta), special.expit(-eta)
            return Means(mean, complement, mean * complement)
        if self.link == "probit":
            eta = eta.clip(-24, 24)
            return Means(special.ndtr(eta), special.ndtr(-eta), np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi))
        if self.link == "cloglog":
            hazard = np.exp(eta.clip(-300, 5.7))
            return Means(-np.expm1(-hazard), np.exp(-hazard), hazard * np.exp(-hazard))
        if self.link == "log":
            mean = slope = np.exp(eta.clip(-300, 300))
        elif self.link == "inverse":
            mean, slope = 1 / eta, -1 / eta**2
        elif self.link == "sqrt":
            mean, slope = np.where(eta > 0, eta**2, np.nan), 2 * eta
        else:
            mean, slope = eta, np.ones_like(eta)
        return Means(mean, 1 - mean, slope)

    def variance(self, at: Means) -> Floats:
        """Not positive where the mean is outside the family's range."""
        if self.name == "binomial":
            return at.mean * at.complement
        if self.name == "gamma":
            return at.mean * np.abs(at.mean)
        return at.mean if self.name == "poisson" else np.ones_like(at.mean)

    def residuals(self, y: Floats, at: Means) -> Floats:
        return y * at.complement - (1 - y) * at.mean if self.name == "binomial" else y - at.mean

    def deviances(self, y: Floats, at: Means) -> Floats:
        """Each case's deviance at unit weight."""
        if self.name == "binomial":
            half = special.rel_entr(y, at.mean) + special.rel_entr(1 - y, at.complement)
        elif self.name == "poisson":
            half = special.kl_div(y, at.mean)
        elif self.name == "gamma":
            half = y / at.mean - 1 - np.log(y / at.mean)
        else:
            half = (y - at.mean) ** 2 / 2
        return 2 * np.maximum(half, 0)

    def escapes(self, y: Floats) -> Floats:
        """+1 or -1 for a case whose fit improves without end as η goes that way; else 0."""
        if not (self.discrete and self.logarithmic):
            return np.zeros_like(y)
        return ((y == 1) & (self.link != "log")).astype(float) - (y == 0)

    def on_edge(self, at: Means) -> np.ndarray:
        """The cases fitted at an end of the range that the link reaches with finite coefficients."""
        low = self.discrete and not self.logarithmic
        high = self.name == "binomial" and self.link in ("log", "identity")
        return (low & (at.mean < 1e-8)) | (high & (at.complement < 1e-8))
