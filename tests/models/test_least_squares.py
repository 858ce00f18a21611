from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import diagnostics as dx
from diagnostics.models.numerics.tall import tall_qr


def test_longley_to_ten_digits(public):
    fit = dx.fit(dx.read_table(public / "sets/longley.csv"), "y ~ .")
    certified = pd.read_csv(public / "sets/longley_certified.csv")
    assert_allclose(fit.coef, certified.estimate, rtol=1e-10)
    assert_allclose(fit.se, certified.std_error, rtol=1e-10)
    assert np.sqrt(fit.sigma2 * 16 / 9) == pytest.approx(304.854073561965, rel=1e-10)


def test_filip_keeps_all_ten_powers(public):
    fit = dx.fit(dx.read_table(public / "sets/filip.csv"), "y ~ poly(x, 10, raw = TRUE)")
    certified = pd.read_csv(public / "sets/filip_certified.csv")
    assert_allclose(fit.coef, certified.estimate, rtol=1e-6)
    assert_allclose(fit.se, certified.std_error, rtol=1e-6)


def test_collinear_columns_to_ten_digits_of_exact_arithmetic():
    rng = np.random.default_rng(0)
    trend = np.arange(16)
    x = np.column_stack([1947 + trend, *(10**k + 997 * trend + rng.integers(-9, 9, 16) for k in (4, 5, 6))])
    y = x @ [900, 2, -1, 3] + rng.integers(-300, 300, 16)
    rows = np.column_stack([np.ones(16, dtype=int), x, y]).astype(object)
    system = (rows.T @ rows)[:-1] * Fraction(1)
    for k in range(5):
        pivot = system[k] / system[k, k]
        system -= np.outer(system[:, k], pivot)
        system[k] = pivot
    fit = dx.fit(pd.DataFrame(x, columns=list("abcd")).assign(y=y), "y ~ .")
    assert_allclose(fit.coef, system[:, -1].astype(float), rtol=1e-10)


@pytest.mark.parametrize("closeness", [1, 1e-2, 1e-4, 1e-8])
def test_a_long_matrix_is_factored_as_accurately_as_by_householder(closeness):
    matrix = np.random.default_rng(0).normal(size=(30_000, 4))
    matrix[:, 1] = matrix[:, 0] + closeness * matrix[:, 1]
    q, r = tall_qr(matrix)
    assert_allclose(q.T @ q, np.eye(4), atol=1e-13)
    assert_allclose(q @ r, matrix, rtol=0, atol=1e-13)
    assert_allclose(np.abs(r), np.abs(np.linalg.qr(matrix, mode="r")), rtol=1e-14 / closeness, atol=1e-11)
