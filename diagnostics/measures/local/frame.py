"""A fit as a normal model of z = (x, y), complete or not. Notation as in `models.normal.kernels`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from diagnostics.core.arrays import Bools, Floats
from diagnostics.models.numerics.holes import conditional_covariances


@dataclass(frozen=True)
class Frame:
    """The r estimable columns and the p responses, in well-conditioned coordinates.

    Whitened coordinates, ``z @ whitening``, have A = I: their first r are orthonormal predictors, and
    their last p the standardised errors. There the coefficients and Σ are, to first order, entries of A.
    """

    z: Floats  # (n, d); NaN where missing
    moments: Floats  # the estimate of A
    rank: int
    loadings: Floats  # (d, d): row j is the change in z per unit of the user's column j

    @property
    def n(self) -> int:
        return len(self.z)

    @property
    def d(self) -> int:
        return len(self.moments)

    @property
    def missing(self) -> Bools:
        return np.isnan(self.z)

    @cached_property
    def complete(self) -> bool:
        return not self.missing.any()

    @cached_property
    def root(self) -> Floats:
        """The upper triangle whose cross-product is A."""
        return linalg.cholesky(self.moments)

    @cached_property
    def whitening(self) -> Floats:
        return linalg.solve_triangular(self.root, np.eye(self.d))

    def whitened_cases(self, block: slice) -> tuple[Floats, Floats | None]:
        """Some cases' conditional means, (d, cases), and covariances, (d, d, cases), whitened.

        Each covariance projects on what the case leaves unobserved. None stands for all zeros.
        """
        missing = np.isnan(self.z[block])
        whitened = np.where(missing, 0, self.z[block]) @ self.whitening
        if not missing.any():
            return np.ascontiguousarray(whitened.T), None
        cov = conditional_covariances(missing, self.whitening @ self.whitening.T)
        cov = np.ascontiguousarray((self.whitening.T @ cov @ self.whitening).transpose(1, 2, 0))
        return whitened.T - np.einsum("abi,ib->ai", cov, whitened), cov
