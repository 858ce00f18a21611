import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import diagnostics as dx
from tests.tables import example, reference

LOW = "low ~ age + lwt + smoke + ht"
MODELS = {
    "probit": ("low ~ lwt + smoke", {"family": "binomial", "link": "probit"}),
    "cloglog": ("low ~ lwt + smoke", {"family": "binomial", "link": "cloglog"}),
    "trials": ("cbind(ftv, 6 - ftv) ~ lwt + smoke", {"family": "binomial"}),
    "poisson": ("ftv ~ lwt + smoke + offset(log(age))", {"family": "poisson"}),
    "sqrt": ("ftv ~ lwt + smoke", {"family": "poisson", "link": "sqrt"}),
    "gamma": ("bwt ~ lwt + smoke", {"family": "gamma"}),
    "weighted_gamma": ("bwt ~ lwt + smoke", {"family": "gamma", "link": "log", "weights": "age"}),
    "log_normal": ("bwt ~ lwt + smoke", {"link": "log"}),
}


@pytest.fixture
def births():
    return example("birthwt")


def test_logistic_measures_are_those_of_r(births):
    table, expected = (
        dx.fit(births, LOW, family="binomial").influence("one-step"),
        reference("birthwt_logistic"),
    )
    assert_allclose(table[expected.columns], expected, rtol=1e-8)
    assert set(table.method) == {"one-step"}


@pytest.mark.parametrize("name", MODELS)
def test_families_and_links_agree_with_r(births, name):
    fit = dx.fit(births.iloc[3::4], MODELS[name][0], **MODELS[name][1])
    terms, cases = reference("glm_terms").loc[name], reference("glm_cases").loc[name]
    assert_allclose(fit.summary()[terms.columns], terms, rtol=1e-5)
    assert_allclose(fit.influence("one-step")[cases.columns].head(10), cases, rtol=1e-5)
    changes = fit.dfbeta("exact")
    for case in fit.cases[:3]:
        assert_allclose(changes.loc[case], fit.coef - fit.without([case]).coef, rtol=1e-5)


def test_exact_deletion_is_a_refit_by_statsmodels(births):
    births = births.iloc[::3]
    fit, x = dx.fit(births, "low ~ age + lwt", family="binomial"), sm.add_constant(births[["age", "lwt"]])
    full = sm.Logit(births.low, x).fit(disp=0)
    changes = np.array(
        [full.params - sm.Logit(births.low.drop(i), x.drop(i)).fit(disp=0).params for i in x.index]
    )
    cook = np.einsum("ij,jk,ik->i", changes, np.linalg.inv(full.cov_params()), changes) / 3
    assert_allclose(fit.dfbeta(), changes, rtol=1e-6)
    assert_allclose(fit.influence().cook, cook, rtol=1e-6)
    assert_allclose(fit.fitted, full.predict())


def test_every_way_to_give_a_binomial_response(births):
    births["size"] = np.where(births.low == 1, "small", "normal")
    expected = dx.fit(births, "low ~ smoke + ui", family="binomial").summary()
    for response in ("size", "I(bwt < 2500)", "C(low)"):
        assert_allclose(dx.fit(births, f"{response} ~ smoke + ui", family="binomial").summary(), expected)
    assert "'size' is 'small'" in dx.fit(births, "size ~ smoke", family="binomial").notes[0]
    cells = births.groupby(["smoke", "ui"], as_index=False).agg(events=("low", "sum"), n=("low", "size"))
    for response, options in [("events", {"trials": "n"}), ("I(events / n)", {"weights": "n"})]:
        fit = dx.fit(cells, f"{response} ~ smoke + ui", family="binomial", **options)
        assert_allclose(fit.summary(), expected, rtol=1e-7)


def test_order_units_and_aliases_change_nothing(births):
    expected = dx.fit(births, LOW, family="binomial").influence()
    other = births.sample(frac=1, random_state=1).assign(
        lwt=lambda t: 1e-6 * t.lwt, age=lambda t: t.age + 1e6
    )
    fit = dx.fit(other, f"{LOW} + I(2 * ht)", family="binomial")
    assert fit.aliased == ["I(2 * ht)"]
    columns = ["cook", "studentized", "dffits", "covratio"]
    assert_allclose(fit.influence().sort_index()[columns], expected[columns], rtol=1e-5)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_separation_is_named(births, link):
    with pytest.raises(dx.ConvergenceError, match="Separation: 'bwt' predicts 'low' perfectly"):
        dx.fit(births, "low ~ age + bwt + smoke", family="binomial", link=link)
    births["rare"] = births.index.isin([1, 2, 3]).astype(float)
    with pytest.raises(
        dx.ConvergenceError, match=r"'rare' predicts 'low' perfectly in 3 cases \(1, 2 and 3\)"
    ):
        dx.fit(births, "low ~ age + rare", family="binomial", link=link)


def test_a_level_of_zero_counts_is_separation(births):
    births["rare"] = births.index.isin(births.index[births.ftv == 0][:4]).astype(float)
    with pytest.raises(dx.ConvergenceError, match="Separation: 'rare'"):
        dx.fit(births, "ftv ~ age + rare", family="poisson")


def test_an_extreme_fitted_value_is_not_separation(births):
    births.loc[1, "lwt"] = 1e5
    fit = dx.fit(births, "low ~ lwt", family="binomial")
    assert_allclose(fit.coef, fit.without([1]).coef)


@pytest.mark.parametrize("method", ["auto", "exact", "one-step"])
def test_a_deletion_that_causes_separation_is_named(method):
    table = pd.DataFrame({"x": np.arange(12.0), "y": [0, 0, 0, 1, 0, 0, 0, 1, 1, 1, 1, 1]})
    result = dx.fit(table, "y ~ x", family="binomial").influence(method)
    assert list(result.index[result.note.str.contains("Separation: 'x'")]) == [3]
    assert result.cook.isna().sum() == (method != "one-step")


@pytest.mark.parametrize("seed", range(6))
def test_one_step_misses_no_separation(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=25)
    level = np.arange(25) < 4
    y = np.where(level, np.arange(25) == 0, rng.random(25) < 1 / (1 + np.exp(-x)))
    fit = dx.fit(pd.DataFrame({"x": x, "level": level, "y": y}), "y ~ x + level", family="binomial")
    assert "Separation" in fit.influence("exact").note[0]
    assert fit.influence("one-step").note.equals(fit.influence("exact").note)


def test_a_maximum_on_the_boundary_is_named():
    table = pd.DataFrame({"x": np.arange(10.0), "y": [0, 0, 1, 0, 1, 1, 1, 1, 1, 1]})
    with pytest.raises(dx.ConvergenceError, match="did not converge: the mean of case 9"):
        dx.fit(table, "y ~ x", family="binomial", link="log")


def test_overdispersion_is_noted(births):
    assert "Overdispersion" in dx.fit(births, "bwt ~ age", family="poisson").notes[0]


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("race ~ age", {"family": "binomial"}, "'race' is 2 and 3 for cases 1, 2"),
        ("C(race) ~ age", {"family": "binomial"}, "needs two categories"),
        ("ftv ~ age", {"family": "binomial", "trials": "race"}, "from 0 to the number of trials"),
        ("ftv ~ age", {"family": "gamma"}, "must be positive"),
        ("I(ftv - 1) ~ age", {"family": "poisson"}, "cannot be negative"),
        ("ftv ~ age", {"family": "poisson", "offset": "log(ptl)"}, "no finite value"),
        ("ftv ~ age:offset(lwt)", {"family": "poisson"}, "a term by itself"),
        ("I(0 * low) ~ age", {"family": "binomial"}, "same value in every case"),
    ],
)
def test_bad_responses_are_named(births, formula, options, message):
    with pytest.raises(dx.DiagnosticsError, match=message):
        dx.fit(births, formula, **options)
