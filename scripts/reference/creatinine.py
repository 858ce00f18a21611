"""Writes creatinine_cases.csv and creatinine_triples.csv, by plain EM refits in NumPy.

Run from the root of the repository: python scripts/reference/creatinine.py FOLDER
"""

import itertools
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Sets = Sequence[tuple[int, ...]]


class Fits:
    """The normal model of Shih & Weisberg (1986) for z = (predictors, response), without each set of rows.

    Every array has one entry for each set along its first axis.
    """

    def __init__(self, z: Floats, deleted: Sets) -> None:
        kept = np.array([[row not in rows for row in range(len(z))] for rows in deleted], dtype=float)
        self.z, self.n = z, kept.sum(axis=1)
        shares = kept / self.n[:, None]
        self.mean = np.tile(np.nanmean(z, axis=0), (len(kept), 1))
        self.cov = np.tile(np.diag(np.nanvar(z, axis=0)), (len(kept), 1, 1))
        for _ in range(5000):
            filled, conditional = self.expected()
            self.mean = np.einsum("si,sij->sj", shares, filled)
            gaps, old = filled - self.mean[:, None], self.cov
            self.cov = gram(gaps, shares) + np.einsum("si,sijk->sjk", shares, conditional)
            if np.abs(self.cov - old).max() < 1e-14:
                break
        else:
            raise RuntimeError("EM did not converge.")
        slopes, self.sigma2 = regression(self.cov)
        self.coef = np.column_stack([self.mean[:, -1] - (slopes * self.mean[:, :-1]).sum(axis=1), slopes])
        self.x = np.insert(self.expected()[0][..., :-1], 0, 1, axis=2)
        own = [regression(self.cov[:, seen][:, :, seen])[1] for seen in ~np.isnan(z)]
        self.completeness = self.sigma2[:, None] / np.column_stack(own)
        self.metric = gram(self.x, kept * self.completeness)

    def expected(self) -> tuple[Floats, Floats]:
        """Their (2.1) and (2.2): the filled rows, and each row's conditional covariance."""
        filled = np.tile(self.z, (len(self.cov), 1, 1))
        conditional = np.zeros((*filled.shape, self.z.shape[1]))
        for row in np.flatnonzero(np.isnan(self.z).any(axis=1)):
            m, o = np.flatnonzero(np.isnan(self.z[row])), np.flatnonzero(~np.isnan(self.z[row]))
            slopes = np.linalg.solve(self.cov[:, o[:, None], o], self.cov[:, o[:, None], m])
            gaps = self.z[row, o] - self.mean[:, o]
            filled[:, row, m] = self.mean[:, m] + np.einsum("so,som->sm", gaps, slopes)
            explained = self.cov[:, m[:, None], o] @ slopes
            conditional[:, row, m[:, None], m] = self.cov[:, m[:, None], m] - explained
        return filled, conditional


def gram(rows: Floats, weights: Floats) -> Floats:
    return rows.transpose(0, 2, 1) @ (rows * weights[..., None])


def regression(cov: Floats) -> tuple[Floats, Floats]:
    """The slopes and residual variance of the last variable on the others."""
    slopes = np.linalg.solve(cov[:, :-1, :-1], cov[:, :-1, -1:])[..., 0]
    return slopes, cov[:, -1, -1] - (slopes * cov[:, -1, :-1]).sum(axis=1)


def cook(full: Fits, changes: Floats) -> Floats:
    n, r = full.z.shape
    return ((changes @ full.metric[0]) * changes).sum(axis=1) / (r * full.sigma2 * n / (n - r))


def internal(changes: Floats) -> Floats:
    """Their (5.5) and (5.6): each change in the metric of all the changes."""
    return ((changes @ np.linalg.inv(changes.T @ changes)) * changes).sum(axis=1)


def one_step(full: Fits) -> Floats:
    """Their (3.3): the change in the coefficients after one EM step without each case."""
    x, coef = full.x[0], full.coef[0]
    corrections = np.pad(full.expected()[1][0, :, :-1, :-1], ((0, 0), (1, 0), (1, 0)))
    products = x[:, :, None] * x[:, None] + corrections
    scores = x * (full.z[:, -1] - x @ coef)[:, None] - corrections @ coef
    return np.linalg.solve(products.sum(axis=0) - products, scores[..., None])[..., 0]


def write(path: Path, key: str, sets: Sets, columns: dict[str, Floats]) -> None:
    lines = [",".join([key, *columns])]
    for rows, *values in zip(sets, *columns.values(), strict=True):
        lines.append(",".join([" ".join(str(row + 1) for row in rows), *(f"{v:.8g}" for v in values)]))
    path.write_text("\n".join(lines) + "\n")


def main(folder: Path) -> None:
    table = np.genfromtxt("diagnostics/examples/creatinine.csv", delimiter=",", names=True)
    z = np.log(np.column_stack([table["WT"], table["SC"], 140 - table["Age"], table["CR"]]))
    full = Fits(z, [()])
    folder.mkdir(parents=True, exist_ok=True)

    singles = list(itertools.combinations(range(len(z)), 1))
    exact, approximate = full.coef - Fits(z, singles).coef, one_step(full)
    columns = {
        "completeness": full.completeness[0],
        "cook_exact": cook(full, exact),
        "cook_one_step": cook(full, approximate),
        "cook_internal_exact": internal(exact),
        "cook_internal_one_step": internal(approximate),
    }
    write(folder / "creatinine_cases.csv", "case", singles, columns)

    # r and q are (15) and (16) of Atkinson & Cheng (2000).
    triples = list(itertools.combinations(range(len(z)), 3))
    left = Fits(z, triples)
    distances, share = cook(full, full.coef - left.coef), left.n * left.sigma2 / (full.n * full.sigma2)
    volume = np.linalg.det(left.metric) / np.linalg.det(full.metric)
    top = np.argsort(-distances)[:30]
    columns = {"cook": distances[top], "r": 1 - share[top], "q": (share * volume)[top]}
    write(folder / "creatinine_triples.csv", "cases", [triples[i] for i in top], columns)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("Give one argument: the folder to write to.")
    main(Path(sys.argv[1]))
