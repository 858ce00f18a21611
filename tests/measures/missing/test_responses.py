"""Missing responses are drawn with the spread that the model gives them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import diagnostics as dx
from diagnostics.results.missingness import filled_in

CASES, TRIALS = 400, 30


def table_of(response):
    rng = np.random.default_rng(0)
    x = rng.normal(size=CASES)
    y = np.where(np.arange(CASES) % 4 == 0, np.nan, response(rng, 0.2 * x))
    return pd.DataFrame({"y": y, "x": x, "n": TRIALS})


def overdispersed(rng, eta):
    return rng.binomial(TRIALS, rng.beta(4 * expit(eta), 4 * expit(-eta)))


@pytest.mark.parametrize(
    ("response", "options"),
    [
        (lambda rng, eta: rng.binomial(TRIALS, expit(eta)) / TRIALS, {"family": "binomial", "weights": "n"}),
        (overdispersed, {"family": "quasibinomial", "trials": "n"}),
        (lambda rng, eta: overdispersed(rng, eta) / TRIALS, {"family": "quasibinomial", "weights": "n"}),
    ],
)
def test_shares_and_successes_vary_as_the_observed_ones(response, options):
    filled = filled_in(dx.fit(table_of(response), "y ~ x", **options))["y"]
    assert not filled.levels
    assert_allclose(filled.drawn.std(), filled.observed.std(), rtol=0.1)


def test_a_pooled_negative_binomial_keeps_its_extra_variance():
    table = table_of(lambda rng, eta: rng.poisson(rng.gamma(1.5, np.exp(2 + eta) / 1.5)))
    table.loc[1::8, "x"] = np.nan
    filled = filled_in(dx.fit(table, "y ~ x", family="negative-binomial", engine="imputation"))["y"]
    assert_allclose(filled.drawn.std(), filled.observed.std(), rtol=0.2)


def test_a_clustered_fit_shows_its_own_draws_of_a_category():
    table = table_of(lambda rng, eta: eta + rng.normal(size=CASES)).dropna().head(100)
    table = table.assign(id=np.arange(100) // 5, g=pd.Series(["a", "b", "b", None, "a"] * 20, table.index))
    fit = dx.fit(table, "y ~ x + g", cluster="id")
    filled = filled_in(fit)["g"]
    assert filled.levels == ("a", "b")
    assert_allclose(filled.drawn.mean(axis=0), fit.filled["g[T.b]"][fit.incomplete])


def test_a_logarithm_to_a_computed_base_is_undone():
    table = table_of(lambda rng, eta: rng.lognormal(eta))
    assert_allclose(filled_in(dx.fit(table, "log(y, sqrt(4)) ~ x"))["y"].observed, table.y.dropna())
