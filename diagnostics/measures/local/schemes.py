"""The perturbations ω: of the case weights (Liu's section 5), or of the values (sections 6 and 7).

In whitened coordinates the score of the observed-data likelihood is (T - nI)/2, with T = Σ (ẑẑ' + C).
So T's derivative in ω is Liu's Δ, up to a constant; on complete data C is zero.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from diagnostics.core.arrays import Floats, Ints
from diagnostics.measures.local.frame import Frame

_MOST_WEIGHT_CHANGE = 0.9


class Scheme(ABC):
    """A perturbation is (n, width): a number for each case, or for each of its chosen cells."""

    @property
    @abstractmethod
    def width(self) -> int: ...

    @abstractmethod
    def derivatives(self, frame: Frame, block: slice, a: Ints, b: Ints) -> Floats:
        """(entries, width, cases): the derivatives of T's entries (a, b), a ≥ b, for a block of cases."""

    @abstractmethod
    def apply(self, frame: Frame, perturbation: Floats) -> tuple[Floats, Floats]:
        """The perturbed z and case weights."""

    @abstractmethod
    def longest_step(self, direction: Floats) -> float:
        """How far to follow a direction by default."""


class Weights(Scheme):
    """Case i's error covariance becomes Σ/w_i. The predictors' distribution is left alone."""

    @property
    def width(self) -> int:
        return 1

    def derivatives(self, frame: Frame, block: slice, a: Ints, b: Ints) -> Floats:
        # The weight multiplies T's rows for the errors, and adds P, the projector on them, to the
        # case's precision: so dẑ = -CPẑ and dC = -CPC.
        r = frame.rank
        z, cov = frame.whitened_cases(block)
        weighted = (a >= r)[:, None]
        change = weighted * z[a] * z[b]
        if cov is not None:
            pull = np.einsum("aei,ei->ai", cov[:, r:], z[r:])
            change += weighted * cov[a, b] - pull[a] * z[b] - z[a] * pull[b]
            for error in range(r, frame.d):
                change -= cov[a, error] * cov[b, error]
        return change[:, None, :]

    def apply(self, frame: Frame, perturbation: Floats) -> tuple[Floats, Floats]:
        return frame.z, 1 + perturbation[:, 0]

    def longest_step(self, direction: Floats) -> float:
        return _MOST_WEIGHT_CHANGE / float(np.abs(direction).max())


@dataclass(frozen=True)
class Values(Scheme):
    """The observed cells of some columns move by ω times the column's scale factor."""

    columns: Ints  # among the frame's d
    scale: Floats
    sd: Floats  # the columns' standard deviations

    @property
    def width(self) -> int:
        return len(self.columns)

    def _moves(self, frame: Frame) -> Floats:
        return frame.loadings[self.columns] * self.scale[:, None]

    def derivatives(self, frame: Frame, block: slice, a: Ints, b: Ints) -> Floats:
        # A move δ changes ẑ by its observed part, (I - C)δ, and leaves C as it is.
        z, cov = frame.whitened_cases(block)
        moves = self._moves(frame) @ frame.whitening
        moved = moves.T[:, :, None]
        if cov is not None:
            moved = (moved - moves @ cov) * ~np.isnan(frame.z[block, self.columns].T)
        change = moved[a] * z[b, None]
        change += moved[b] * z[a, None]
        return change

    def apply(self, frame: Frame, perturbation: Floats) -> tuple[Floats, Floats]:
        return frame.z + perturbation @ self._moves(frame), np.ones(frame.n)

    def longest_step(self, direction: Floats) -> float:
        """Until some cell has moved by its column's standard deviation."""
        return 1 / float(np.abs(direction * self.scale / self.sd).max())
