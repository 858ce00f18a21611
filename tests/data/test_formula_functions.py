"""Splines, and what R and statsmodels users type."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import diagnostics as dx

IN_R = pd.read_csv(Path(__file__).parents[1] / "reference" / "remedies_formulas.csv")


@pytest.fixture(scope="module")
def births():
    table = dx.example("birthwt")
    return table.assign(group=np.array(["a", "b", "c"])[table.index % 3], **{"own weight": table.lwt})


@pytest.mark.parametrize("terms", IN_R.terms.unique())
def test_the_coefficients_are_those_of_r(births, terms):
    fit, expected = dx.fit(births, f"bwt ~ {terms}"), IN_R[IN_R.terms == terms]
    assert_allclose(fit.coef, expected.coef, rtol=1e-8)
    if terms.startswith("cut"):
        levels = [name.partition("[T.")[2][:-1] for name in fit.coef.index[1:]]
        assert levels == [name[len(terms) :].replace(" ", "") for name in expected.name[1:]]


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ('Q("own weight")', "lwt"),
        ('C(group, Treatment("b"))', 'C(group, ref="b")'),
        ("C(group, Treatment(reference='c'))", 'relevel(group, "c")'),
        ("C(group, Treatment(1))", 'C(group, ref="b")'),
        ("C(group, Treatment)", "group"),
        ("C(group, levels=['b', 'a', 'c'])", 'C(group, ref="b")'),
        ("np.where((age > 20) & (lwt < 120), 1, 0)", "I((age > 20) * (lwt < 120))"),
        ("np.minimum(age, 30)", "ifelse(age < 30, age, 30)"),
        ("bs(age, knots=(20, 30), lower_bound=10)", "bs(age, knots=c(20, 30), Boundary.knots=c(10, 45))"),
        ("I(group %in% c('a', 'b'))", "I(group != 'c')"),
    ],
)
def test_other_spellings_give_the_same_fit(births, theirs, ours):
    assert_allclose(dx.fit(births, f"bwt ~ {theirs}").coef, dx.fit(births, f"bwt ~ {ours}").coef)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("rcs(age, 4)", r"write ns\(x, df = 3\)"),
        ("cr(age, df=4)", r"write ns\(x, df = 3\)"),
        ("C(group, Sum)", "reference level"),
        ("gam(age)", "Unknown function 'gam'. A formula offers"),
        ("max(age, 30)", "pmax"),
        ("age & lwt", r"inside I\(\)"),
        ("cut(age, c(20, 30))", "has no interval for"),
        ("cut(age)", "needs its breaks"),
        ("cut(age, 1:1e9)", "fewer than 200"),
        ("factor(group, levels=c('a', 'b'))", "lists no level"),
        ("factor(group, labels=c('a', 'b'))", "one for each"),
        ("ns(age, knots=c(5, 20))", "lie between 14 and 45"),
        ("bs(age, df=2)", "from 3 to"),
        ("ns(age, df=5, knots=20)", "2 for these knots"),
        ("log(ns(age, 2))", "a predictor by itself"),
        ("ifelse(age > 40, NA, age)", "cannot make a value missing"),
        ("ifelse(ftv < 2, log(ftv), 0)", "no finite value"),
        ("ns(age, knots=eval('1'))", "Unknown function 'eval'"),
        ("I(" + "!" * 500 + "age)", "nested"),
    ],
    ids=lambda value: value[:24],
)
def test_what_cannot_be_done_is_explained(births, terms, message):
    with pytest.raises(dx.DiagnosticsError, match=message):
        dx.fit(births, f"bwt ~ {terms}")


def test_scrambled_calls_give_a_fit_or_a_sentence(births):
    rng, outcomes = np.random.default_rng(0), set()
    functions = ["ns", "bs", "cut", "factor", "relevel", "ifelse", "pmin", "as.numeric", "scale", "I", "!"]
    values = [
        "age",
        "group",
        "age > 20",
        "3",
        "0",
        "'a'",
        "T",
        "Inf",
        "c(20, 30)",
        "ns(age, 2)",
        "1:3",
        "[0]",
    ]
    values += ["Treatment()", "mean(age)", "1e999", "group %in% 'a'", "ref=2", "labels=F", "knots='a'", "."]
    for _ in range(300):
        arguments = ", ".join([rng.choice(values[:10]), *rng.choice(values, rng.integers(0, 3))])
        try:
            outcomes.add(type(dx.fit(births, f"bwt ~ {rng.choice(functions)}({arguments})")))
        except dx.DiagnosticsError as error:
            outcomes.add(type(error))
    assert {dx.Fit, dx.FormulaError} <= outcomes


def test_knots_and_breaks_are_held_through_exclusions(births):
    fit = dx.fit(births, "bwt ~ ns(lwt, 3) + cut(age, 2) + I(ftv - mean(ftv))")
    case = births.lwt.idxmax()
    label = fit.cases[births.index.get_loc(case)]
    assert_allclose(fit.coef - fit.without([label]).coef, fit.dfbeta("exact").loc[label], atol=1e-7)


def test_a_value_that_is_not_needed_may_be_missing(births):
    holed = births.assign(lwt=births.lwt.where(births.smoke == 1))
    for terms in ("ifelse(smoke == 1, lwt, 0)", "I(smoke == 1 & lwt > 120)"):
        assert_allclose(dx.fit(holed, f"bwt ~ {terms}").coef, dx.fit(births, f"bwt ~ {terms}").coef)


@pytest.mark.parametrize(
    "terms",
    [
        "ns(x, 3)",
        "bs(x, df=4)",
        "pmin(x, 0.5) + pmax(x - 0.5, 0)",
        "x + cut(x, c(-Inf, 0, Inf))",
        "ifelse(z > 0, x, 0) + x",
        "x + I(x > median(x) | z > 1)",
        "x + ifelse(x > 0, 'high', 'low')",
    ],
)
def test_an_incomplete_column_is_filled_in_on_its_own_scale(terms):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.normal(size=(300, 2)), columns=["x", "z"])
    table["y"] = table.x + 0.3 * rng.normal(size=300)
    holed = table.assign(x=table.x.mask((table.y > 0) & (rng.random(300) < 0.4)))
    holed.loc[[table.x.idxmin(), table.x.idxmax()], "x"] = table.x.min(), table.x.max()
    fit, whole = dx.fit(holed, f"y ~ {terms}"), dx.fit(table, f"y ~ {terms}")
    assert fit.engine == "likelihood"
    assert np.sqrt(np.mean((fit.fitted - whole.fitted) ** 2)) < 0.15


def test_titles_read_as_words(births):
    fit = dx.fit(
        births, "bwt ~ ns(lwt, 2) + I(ftv %in% c(1, 2)) + I(age > 20 & !ht) + cut(age, c(0, 30, 50))"
    )
    assert [fit._design.titles(name) for name in fit.coef.index[2:]] == [
        "lwt (spline 2)",
        "ftv in {1, 2}",
        "(age > 20) and not ht",
        "age: (30,50]",
    ]
