"""What the models of several responses share."""

import numpy as np

from diagnostics.arrays import Floats
from diagnostics.models.base import Deletion, Model


class SeveralResponses(Model):
    """A regression of p responses, put so that the formulas for one response still hold.

    `coef` is flat, (pr,), response by response, and so are the rows of a deletion's `shift`.
    `sigma2` is the generalised variance |Σ|^(1/p), and G is `sigma2` times the information on `coef`:
    on complete data, Δ'GΔ/s² is then tr(S⁻¹Δ'X'XΔ). `root` is (pr, pr) and `residuals` is (n, p).
    """

    whitened: Floats  # (n, p): residuals = whitened @ colouring

    def _set_residuals(self, whitened: Floats, colouring: Floats) -> None:
        self.whitened, self._colouring = whitened, colouring
        self.residuals = whitened @ colouring
        self.sigma2 = float(np.exp(2 * np.linalg.slogdet(colouring)[1] / len(colouring)))

    @property
    def colouring(self) -> Floats:
        return self._colouring

    def in_deviations(self, values: Floats, deletion: Deletion | None = None) -> Floats:
        """The Mahalanobis length of each row of whitened values."""
        if deletion is None:
            return np.linalg.norm(values, axis=1)
        lengths = np.where(deletion.sigma2 == 0, np.inf, np.nan)
        regular = deletion.sigma2 > 0
        roots = self._observed_spread(deletion.spread)[regular]
        lengths[regular] = np.linalg.norm(np.linalg.solve(roots.mT, values[regular, :, None]), axis=(1, 2))
        return lengths

    def _observed_spread(self, spread: Floats) -> Floats:
        """A deletion's `spread`, for the responses that each case has."""
        return spread

    def variances_without(self, deletion: Deletion) -> Floats:
        unit_columns = self.colouring / np.linalg.norm(self.colouring, axis=0)
        return self.sigma2 * ((deletion.spread @ unit_columns) ** 2).sum(axis=1)
