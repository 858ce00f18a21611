"""The tipping point, against the closed form, mice, and refits by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import diagnostics as dx
from diagnostics.measures.missing.completions import completions
from diagnostics.measures.missing.shifts import NumberShift
from tests.tables import example, reference, simulated


def trial(n=160, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"arm": rng.choice(["control", "drug"], n), "age": rng.normal(50, 10, n)})
    table["score"] = 5 * (table.arm == "drug") + 0.2 * table.age + rng.normal(0, 6, n)
    table["w"], table["site"] = rng.uniform(0.5, 2, n), rng.integers(20, size=n)
    table.loc[rng.random(n) < 0.25, "score"] = np.nan
    return table


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("score ~ arm + age", {}),
        ("score ~ arm + poly(age, 1)", {"weights": "w"}),
        ("score ~ arm + age", {"cluster": "site", "correlation": "independence"}),
    ],
)
def test_a_shifted_response_follows_the_closed_form(formula, options):
    table = trial()
    fit = dx.fit(table, formula, **options)
    path = fit.tipping_point("arm[T.drug]", "score", [-4, 0, 4], 'arm == "drug"', m=3).path
    x = np.column_stack([np.ones(len(table)), table.arm == "drug", table.age])
    weighted = x.T * (table.w.to_numpy() if "weights" in options else 1)
    slope = np.linalg.solve(weighted @ x, weighted @ (table.score.isna() & (table.arm == "drug")))[1]
    own = fit.summary().loc["arm[T.drug]", path.columns]
    assert path.coef.to_numpy() == pytest.approx(own.coef + slope * path.index.to_numpy(), rel=1e-8)
    assert path.loc[0].to_numpy() == pytest.approx(own.to_numpy(), rel=1e-12)


def test_p_is_five_percent_at_the_tipping_point_in_any_order_and_units():
    table, arguments = trial(), {"where": 'arm == "drug"', "m": 4}
    fit = dx.fit(table, "score ~ arm + age")
    found = fit.tipping_point("arm[T.drug]", "score", **arguments)
    there = fit.tipping_point("arm[T.drug]", "score", [found.shift], **arguments)
    assert there.path.p.item() == pytest.approx(0.05, abs=1e-6)
    assert (found.path.p[found.shift : 0] < 0.05).all() and " lower than the fit assumes" in found.sentence
    other = dx.fit(table.sample(frac=1, random_state=0).eval("score = 100 * score"), fit.formula)
    shift = other.tipping_point("arm[T.drug]", "score", **arguments).shift
    assert shift == pytest.approx(100 * found.shift, rel=1e-4)


def births():
    table = example("birthwt")
    return table.assign(smoke=table.smoke.where(table.index % 3 > 0))


@pytest.mark.parametrize(
    ("case", "formula", "term", "column", "where"),
    [
        ("response", "Ozone ~ Wind + Temp", "Wind", "Ozone", None),
        ("group", "Ozone ~ Wind + Temp", "Temp", "Ozone", "Temp > 78"),
        ("predictor", "Temp ~ Ozone + Wind", "Ozone", "Ozone", None),
        ("category", "bwt ~ lwt + smoke", "smoke", "smoke", None),
    ],
)
def test_the_path_is_mices(case, formula, term, column, where):
    mice = reference("mice_delta").loc[case]
    mice = mice[mice.term.str.startswith(term)].set_index("shift")
    if case == "category":
        fit = dx.fit(births(), formula)
    else:  # mice drew Ozone from a normal model
        fit = dx.fit(example("airquality"), formula, engine="normal")
    path = fit.tipping_point(term, column, mice.index, where).path
    assert np.abs((path.coef.to_numpy() - mice.coef) / mice.se).max() < 0.2
    assert path.se.to_numpy() == pytest.approx(mice.se.to_numpy(), rel=0.08)


def test_a_shift_in_own_units_reaches_every_term_that_reads_the_column():
    table = simulated(80, missing=0).assign(x1=lambda t: np.exp(t.x1 / 3))
    table.loc[table.index % 4 == 0, "x1"] = np.nan
    fit = dx.fit(table, "y ~ log(x1) * x2")
    shifted = NumberShift(
        fit._model, completions(fit._model, 2, True, 0), "x1", np.flatnonzero(table.x1.isna())
    )
    for design, own in zip(shifted.designs(0.7), fit.impute(2).completed, strict=True):
        logs = np.log(own.x1 + 0.7 * table.x1.isna())
        assert design.x[:, 1:] == pytest.approx(np.column_stack([logs, own.x2, logs * own.x2]))


def test_a_binary_response_moves_by_its_log_odds_and_smoothly():
    table = trial(600).assign(event=lambda t: (t.score > 12).astype(float).where(t.score.notna()))
    fit = dx.fit(table, "event ~ arm", family="binomial")
    path = fit.tipping_point("arm[T.drug]", "event", np.linspace(-1, 0, 21), 'arm == "drug"', m=10).path
    drug = table.event[table.arm == "drug"]
    risk, lost = drug.mean(), drug.isna().mean()
    mixed = (1 - lost) * risk + lost * special.expit(special.logit(risk) + path.index.to_numpy())
    expected = fit.coef["arm[T.drug]"] + special.logit(mixed) - special.logit(risk)
    assert path.coef.to_numpy() == pytest.approx(expected, abs=0.03)
    steps = np.diff(path.coef)
    assert steps.min() > 0 and np.abs(np.diff(steps)).max() < 0.3 * steps.mean()


def test_far_out_every_missing_category_is_the_chosen_level():
    table = example("duncan")
    table.loc[table.index % 5 == 0, "type"] = None
    fit = dx.fit(table, "prestige ~ type + income")
    far = fit.tipping_point("income", "type", [60], level="prof", m=3).path.loc[60]
    filled = dx.fit(table.fillna({"type": "prof"}), fit.formula).summary().loc["income"]
    assert (far.coef, far.se) == pytest.approx((filled.coef, filled.se))


def test_one_of_several_responses_follows_the_closed_form():
    table = example("airquality")
    fit = dx.fit(table, "Ozone + Solar.R ~ Wind")
    path = fit.tipping_point("Solar.R ~ Wind", "Solar.R", [0, 50], m=3).path
    slope = np.polyfit(table.Wind, table["Solar.R"].isna(), 1)[0]
    assert path.coef[50] - path.coef[0] == pytest.approx(50 * slope)


def test_values_stop_where_the_formula_ends_and_a_note_says_so():
    found = dx.fit(example("airquality"), "log(Ozone) ~ Temp").tipping_point("Temp", "Ozone", [-30], m=3)
    assert np.isfinite(found.path).all(axis=None) and "stop at 0.500" in found.notes[-1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("arm", "score"), "There is no coefficient 'arm'"),
        (("age", "scor"), "Did you mean 'score'"),
        (("age", "age"), "No value of 'age' is missing"),
        (("age", "score", [np.nan]), "finite numbers"),
        (("age", "score", None, "age"), "must be a condition"),
        (("age", "score", None, "age > 500"), "in this group"),
        (("age", "score", None, 'arm == "dreg"'), "no level 'dreg'"),
        (("age", "score", None, "__import__('os').getcwd()"), "must be a condition"),
    ],
)
def test_a_bad_request_names_its_cause(arguments, words):
    with pytest.raises(dx.DiagnosticsError, match=words):
        dx.fit(trial(40), "score ~ arm + age").tipping_point(*arguments, m=2)
