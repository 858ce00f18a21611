"""The QR decomposition of a matrix with many rows and few columns."""

from scipy import linalg
from scipy.linalg import blas

from diagnostics.core.arrays import Floats

_MANY_ROWS = 20_000
# Condition numbers. Going through X'X loses the square of one in digits; a second pass wins them back.
_ONE_PASS, _TWO_PASSES = 20.0, 1e5


def tall_qr(matrix: Floats) -> tuple[Floats, Floats]:
    """Q and R. Householder's passes over a long matrix are bound by memory, so a well-conditioned one
    is orthogonalised through Cholesky factors instead, to the same accuracy."""
    if len(matrix) >= _MANY_ROWS and matrix.size:
        gram = matrix.T @ matrix
        least, most = linalg.eigvalsh(gram, check_finite=False)[[0, -1]]
        if most < least * _TWO_PASSES**2:
            r = linalg.cholesky(gram)
            q = blas.dtrsm(1.0, r, matrix, side=1)
            if most < least * _ONE_PASS**2:
                return q, r
            again = linalg.cholesky(q.T @ q)
            return blas.dtrsm(1.0, again, q, side=1, overwrite_b=True), again @ r
    return linalg.qr(matrix, mode="economic", check_finite=False)
