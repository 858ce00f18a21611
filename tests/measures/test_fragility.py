import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import diagnostics as dx
from diagnostics.core import progress
from tests.oracles import PlainFit
from tests.tables import AIRQUALITY, example, normal_fit, simulated

COLUMNS = ["coef", "se", "p", "lower", "upper"]


def borderline(n, t, seed, missing=0.0):
    """The t value of x1 is about `t`."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 2))
    y = x[:, 0] * t / np.sqrt(n) + x[:, 1] + rng.normal(size=n)
    x[rng.random((n, 2)) < missing] = np.nan
    return pd.DataFrame({"x1": x[:, 0], "x2": x[:, 1], "y": y})


def regress(x, y, weights):
    """For each row of 0/1 weights: coefficients, the ML variance, (X'X)⁻¹ and the number of cases."""
    x, y, n = np.column_stack([np.ones(len(y)), x]), np.asarray(y), weights.sum(axis=1)
    inverse = np.linalg.inv(np.einsum("si,ij,ik->sjk", weights, x, x))
    coef = np.einsum("sjk,sk->sj", inverse, weights * y @ x)
    return coef, (weights * (y - coef @ x.T) ** 2).sum(axis=1) / n, inverse, n


def least_squares_t(table, weights):
    coef, variance, inverse, n = regress(table[["x1", "x2"]], table.y, weights)
    return coef[:, 1] / np.sqrt(variance * n / (n - 3) * inverse[:, 1, 1])


def factored_likelihood_t(table, weights):
    """With holes in x2 alone, ML needs no EM: regress y on x1, and x2 on x1 and y where it is observed."""
    seen = weights * table.x2.notna().to_numpy()
    a, s, a_inverse, n = regress(table.x1, table.y, weights)
    b, v, b_inverse, m = regress(table[["x1", "y"]], table.x2.fillna(0), seen)
    theta, cov = np.array([a[:, 1], s, b[:, 1], b[:, 2], v]), np.zeros((len(n), 5, 5))
    cov[:, 0, 0], cov[:, 1, 1], cov[:, 4, 4] = s * a_inverse[:, 1, 1], 2 * s**2 / n, 2 * v**2 / m
    cov[:, 2:4, 2:4] = v[:, None, None] * b_inverse[:, 1:, 1:]

    def slope(a, s, b, c, v):
        return a - c * s / (v + c**2 * s) * (b + c * a)

    gradient = np.array([slope(*(theta + 1e-20j * step[:, None])).imag * 1e20 for step in np.eye(5)])
    return slope(*theta) / np.sqrt(np.einsum("js,sjk,ks->s", gradient, cov, gradient))


def brute_force(table, change, limit, t_values):
    """The size of the smallest set that changes the conclusion about x1, or None."""
    n, conclusions = len(table), []
    for size in range(limit + 1):
        sets = np.array(list(itertools.combinations(range(n), size)), dtype=int)
        t = t_values(table, 1 - np.eye(n)[sets].sum(axis=1))
        conclusions.append(t > 0 if change == "sign" else 2 * stats.t.sf(np.abs(t), n - size - 3) < 0.05)
        if (conclusions[-1] != conclusions[0]).any():
            return size
    return None


def size_of(result):
    return None if result.cases is None else len(result.cases)


@pytest.fixture(scope="module")
def air():
    return dx.fit(example("airquality"), AIRQUALITY)


@pytest.fixture(scope="module")
def wind(air):
    return air.fragility("Wind")


@pytest.mark.parametrize(("change", "t"), [("significance", 4), ("significance", 0.5), ("sign", 1.5)])
def test_complete_tables_match_brute_force(change, t):
    tables = [borderline(20, t, seed) for seed in range(10)]
    found = [size_of(dx.fit(table, "y ~ .").fragility("x1", change)) for table in tables]
    smallest = [brute_force(table, change, 5, least_squares_t) for table in tables]
    assert sum(a == b for a, b in zip(found, smallest, strict=True)) >= 9
    assert sum(size is not None and size > 1 for size in smallest) >= 3  # or the match would be trivial


@pytest.mark.parametrize(("change", "t"), [("significance", 3), ("sign", 1)])
def test_incomplete_tables_match_brute_force(change, t):
    tables = [borderline(18, t, seed) for seed in range(10)]
    for table in tables:
        table.loc[:4, "x2"] = np.nan
    found = [size_of(normal_fit(table, "y ~ .").fragility("x1", change)) for table in tables]
    smallest = [brute_force(table, change, 4, factored_likelihood_t) for table in tables]
    assert sum(a == b for a, b in zip(found, smallest, strict=True)) >= 9
    assert sum(size is not None and size > 1 for size in smallest) >= 3


def test_the_path_holds_exact_refits_and_crosses_only_at_its_end(air, wind):
    path = wind.path
    assert path.index.tolist() == list(range(len(wind.cases) + 1))
    assert tuple(sorted(path.case[1:])) == wind.cases
    for removed in path.index:
        refit = air.without(path.case.loc[1:removed].tolist())
        assert_allclose(path.loc[removed, COLUMNS].astype(float), refit.summary().loc["Wind", COLUMNS], 1e-7)
    assert (path.p.iloc[:-1] < 0.05).all() and wind.refit.summary().p["Wind"] >= 0.05
    assert wind.refit.cases.equals(air.cases.drop(list(wind.cases))) and len(wind.refit.incomplete)


def test_the_wording_is_a_sensitivity_check_and_an_upper_bound(wind):
    assert f"Sensitivity check: removing {len(wind.cases)} of 116 cases makes Wind non-sig" in wind.sentence
    assert "upper bound" in repr(wind) and "no reason to exclude" in wind._repr_html_()


def test_the_result_survives_pickling(wind):
    copy = pickle.loads(pickle.dumps(wind))
    assert repr(copy) == repr(wind) and copy.refit.coef.equals(wind.refit.coef)


def test_a_change_of_sign_holds_under_plain_em():
    table = borderline(40, 1, seed=0, missing=0.15)
    result = dx.fit(table, "y ~ .").fragility("x1", "sign")
    full = PlainFit(table)
    left = full.without(list(result.cases))
    assert full.coef[1] * left.coef[1] < 0 and "changes the sign of x1" in result.sentence
    assert_allclose(result.refit.coef, left.coef, atol=1e-7)


def test_a_term_can_become_significant_with_the_other_sign():
    x = np.linspace(-1, 1, 30)
    table = pd.DataFrame({"x": [*x, 3], "y": [*(0.3 * np.cos(40 * x) - x), 5]})
    fit = dx.fit(table, "y ~ x")
    result = fit.fragility("x")
    assert fit.coef["x"] > 0 > result.refit.coef["x"]
    assert result.cases == (30,) and "makes x significant" in result.sentence


def test_the_level_and_the_kind_of_standard_error_are_respected():
    fit = dx.fit(example("airquality"), AIRQUALITY, se="little")
    result = fit.fragility("Wind", alpha=0.01)
    expected = result.refit.summary(0.99).loc["Wind", COLUMNS]
    assert_allclose(result.path[COLUMNS].iloc[-1], expected, rtol=1e-7)
    assert result.path.p.iloc[-2] < 0.01 <= expected.p and "1% level" in result.sentence


def test_finding_nothing_states_the_share_searched(air):
    result = air.fragility("Temp", "sign", max_share=0.05)
    assert result.cases is None and result.refit is None and result.limit == 5
    assert "no set of up to 5 of 116 cases (4.31%)" in result.sentence and "may still exist" in repr(result)
    assert len(result.path) == 6 and result.path.coef.is_monotonic_decreasing


def test_a_masked_group_that_makes_the_effect_is_found():
    table = borderline(100, 0, seed=0)
    table.loc[:7, ["x1", "x2", "y"]] = [12.0, 0.0, 12.0]
    assert dx.fit(table.loc[8:], "y ~ .").summary().p["x1"] > 0.05
    assert dx.fit(table, "y ~ .").fragility("x1").cases == tuple(range(8))


@pytest.mark.parametrize("missing", [0, 0.1])
def test_row_order_units_and_labels_do_not_matter(missing):
    table = borderline(40, 3.5, seed=1, missing=missing)
    other = table.sample(frac=1, random_state=0).rename(index="p{:02d}".format)
    other = other.assign(x1=-1e5 * other.x1 + 1e6, y=other.y / 1e3)
    first, second = (dx.fit(t, "y ~ .").fragility("x1") for t in (table, other))
    assert second.cases == tuple(f"p{case:02d}" for case in first.cases)
    assert_allclose(second.path.p, first.path.p, rtol=1e-6)


@pytest.mark.parametrize("holes", [[], [10, 20]])
def test_the_reference_level_is_never_emptied(holes):
    table = simulated(n=30, p=1, missing=0).assign(g=[*"aa", *"bc" * 14])
    table.loc[[1, 2], "y"] -= 30
    table.loc[holes, "x1"] = np.nan
    result = dx.fit(table, "y ~ x1 + g").fragility("g[T.b]", "sign", max_share=0.1)
    assert result.cases is None and not {1, 2} <= set(result.path.case)


def test_a_large_table_is_searched_in_batches():
    fit = dx.fit(borderline(20_000, 12, seed=0), "y ~ .")
    result = fit.fragility("x1")
    # Ranking once by DFBETA is the plain method; the search must do no worse.
    plain = fit.dfbeta().x1.nlargest(len(result.cases) - 1).index
    assert fit.without(plain).summary().p["x1"] < 0.05 <= result.refit.summary().p["x1"]
    assert result.path.index[-1] == len(result.cases) >= len(result.path)
    assert any("The path shows" in note for note in result.notes)


def test_the_search_can_be_cancelled(air):
    def watcher(stage, share):
        if share > 0:
            raise InterruptedError

    with progress.watching(watcher), pytest.raises(InterruptedError):
        air.fragility("Wind")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"term": "x11"}, "Did you mean 'x1'"),
        ({"term": 1}, "name of one coefficient"),
        ({"term": "g"}, r"Choose one of 'g\[T.b\]'"),
        ({"term": "twice"}, "aliased"),
        ({"term": "x1", "change": "size"}, "change must be"),
        ({"term": "x1", "alpha": 5}, "alpha must"),
        ({"term": "x1", "max_share": float("nan")}, "max_share must"),
        ({"term": "x1", "max_share": 0.01}, "less than one"),
    ],
)
def test_bad_options_are_named(arguments, message):
    table = simulated(n=30, p=1, missing=0)
    fit = dx.fit(table.assign(g=[*"abc" * 10], twice=2 * table.x1), "y ~ x1 + twice + g")
    with pytest.raises(dx.OptionError, match=message):
        fit.fragility(**arguments)


@pytest.mark.parametrize(
    ("y", "change", "message"),
    [([1, 2, 3, 4, 5], "significance", "perfect fit"), ([2, 1, 0, 1, 2], "sign", "no sign")],
)
def test_a_conclusion_that_does_not_exist_is_refused(y, change, message):
    with pytest.raises(dx.DataError, match=message):
        dx.fit(pd.DataFrame({"x": range(5), "y": y}), "y ~ x").fragility("x", change)


def test_several_responses_are_refused():
    with pytest.raises(dx.OptionError, match="one response"):
        dx.fit(simulated(), "y + x3 ~ x1").fragility("x1")
