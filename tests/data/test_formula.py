import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import diagnostics as dx
from tests.tables import CREATININE, example, reference, simulated

R_FITS = reference("duncan_formulas")


@pytest.mark.parametrize("formula", R_FITS.index.unique())
def test_formulas_mean_what_they_mean_in_r(formula):
    found = dx.fit(example("duncan"), formula).summary()
    assert_allclose(found[["coef", "se", "p"]], R_FITS.loc[[formula]], rtol=1e-9)


@pytest.mark.parametrize(
    ("formula", "terms"),
    [
        (
            "prestige ~ education * type + income",
            "education, type[T.prof], type[T.wc], education:type[T.prof], education:type[T.wc], income",
        ),
        ("prestige ~ .", "type[T.prof], type[T.wc], income, education"),
        ("prestige ~ . - occupation - type", "income, education"),
        ("log(prestige) ~ . - type", "income, education"),
        ("prestige ~ C(type, ref='wc')", "C(type, ref='wc')[T.bc], C(type, ref='wc')[T.prof]"),
        ("prestige ~ np.log(income) + I(income**2) + I( income ^ 2 )", "np.log(income), I(income**2)"),
    ],
)
def test_terms_are_named_and_ordered_as_typed(formula, terms):
    fit = dx.fit(example("duncan"), formula, label="occupation")
    assert ", ".join(fit.coef.index) == f"Intercept, {terms}"


def test_odd_names_in_backticks():
    plain = simulated()
    odd = plain.set_axis(["Body Mass (g)", "a`b ~ c", "lambda", 2020], axis=1)
    fit = dx.fit(odd, "`2020` ~ `Body Mass (g)` + I(2 * `a``b ~ c`) + center(lambda)")
    assert list(fit.coef.index)[1] == "Body Mass (g)"
    assert_allclose(fit.coef.iloc[1:] * [1, 2, 1], dx.fit(plain, "y ~ .").coef.iloc[1:])


@pytest.mark.parametrize("dtype", [object, "str", "string", "category"])
def test_every_kind_of_text_column_is_a_factor(dtype):
    table = example("duncan")
    table.loc[3, "type"] = None
    fit = dx.fit(table.astype({"type": dtype, "income": "Int64"}), "prestige ~ type + income")
    assert list(fit.incomplete) == [3]
    assert_allclose(fit.coef, dx.fit(table, "prestige ~ I(type == 'prof') + I(type == 'wc') + income").coef)


def test_booleans_and_dates():
    table = simulated(missing=0).assign(day=range(60))
    table["treated"] = (table.x1 > 0).astype("boolean").mask(table.index == 2)
    table["date"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(table.day, unit="D")
    fit = dx.fit(table, "y ~ treated + date")
    assert list(fit.coef.index) == ["Intercept", "treated[T.True]", "date"]
    assert_allclose(fit.coef.iloc[1:], dx.fit(table, "y ~ I(treated) + day").coef.iloc[1:])
    assert "days since" in fit.notes[0]


def test_a_refit_keeps_the_centre_and_scale():
    fit = dx.fit(simulated(), "y ~ scale(x1) + center(x2) + poly(x3, 2)", engine="normal")
    assert_allclose(fit.coef - fit.without([9]).coef, fit.dfbeta("exact").loc[9], atol=1e-8)


@pytest.mark.parametrize(
    "term",
    [
        "__import__('pathlib').Path({path}).touch()",
        "open({path}, 'w')",
        "I(open({path}, 'w'))",
        "log(x1, open({path}, 'w'))",
        "{{open({path}, 'w')}}",
        "`open({path}, 'w')`",
        "x1.to_csv({path})",
        "C(x1, ref=eval({path}))",
        "I([open({path}, 'w') for _ in x1])",
    ],
)
def test_a_formula_never_runs_code(term, tmp_path):
    with pytest.raises(dx.FormulaError):
        dx.fit(simulated(), "y ~ " + term.format(path=repr(str(tmp_path / "made"))))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("", "Write the model as a formula"),
        ("CR + WT", "one ~"),
        ("~ WT", "needs a response"),
        ("CR ~ WT +", "ends too soon"),
        ("CR ~ log(WT", "never closed"),
        ("CR ~ `WT", "never closed"),
        ("CR ~ body weight", "backticks"),
        ("CR ~ 2nd", "backticks"),
        ("CR ~ lgo(WT)", "Unknown function 'lgo'. Did you mean 'log'"),
        ("CR ~ age", "no column 'age'. Did you mean 'Age'"),
        ("CR ~ log(Agee)", "no column 'Agee'. Did you mean 'Age'"),
        ("CR ~ zzz", "Its columns are 'case', 'WT'"),
        ("CR ~ WT^2", r"write I\(WT\^2\)"),
        ("CR ~ WT / SC", r"inside I\(\)"),
        ("CR ~ WT - SC", "not in the model"),
        ("CR ~ 140 - Age", "'140' is not a term"),
        ("CR ~ CR + WT", "both the response and a predictor"),
        ("CR ~ 0", "no terms"),
        ("1 ~ WT", "names no column"),
        ("CR ~ poly(Age)", "needs a degree"),
        ("CR ~ sqrt(Age, 2)", "takes one column"),
        ("CR ~ C(Age, ref=1)", "no level '1'"),
        ("CR ~ " + "(" * 500 + "WT" + ")" * 500, "nested"),
        ("CR ~ " + "-" * 500 + "WT", "nested"),
        ("CR ~ " + "WT + " * 3000 + "SC", "limit is 10,000"),
        ("CR ~ " + " * ".join(f"I(Age + {k})" for k in range(40)), "more than 500 terms"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_formula_is_explained(creatinine, formula, message):
    with pytest.raises(dx.FormulaError, match=message):
        dx.fit(creatinine, formula)


def test_scrambled_formulas_give_a_fit_or_a_sentence(creatinine):
    rng = np.random.default_rng(0)
    pieces = [
        *"+-*/^:(),.=<10",
        "WT",
        "Age",
        "log(",
        "I(",
        "C(",
        "poly(",
        "scale(",
        "'a'",
        "2",
        "TRUE",
        "1e999",
    ]
    outcomes = set()
    for _ in range(3000):
        formula = (
            "CR ~ " + " ".join(rng.choice(pieces, rng.integers(1, 6))) + rng.choice(["", ")", "))", "Age)"])
        )
        try:
            outcomes.add(type(dx.fit(creatinine, formula)))
        except dx.DiagnosticsError as error:
            outcomes.add(type(error))
    assert {dx.Fit, dx.FormulaError} <= outcomes


def test_a_very_long_sum_is_fine(creatinine):
    long = dx.fit(creatinine, CREATININE.replace("140 - Age", "140 - Age" + "+0" * 2000))
    assert_allclose(long.coef, dx.fit(creatinine, CREATININE).coef)
