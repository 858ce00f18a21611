import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import diagnostics as dx
from tests.tables import example, reference

FORMULA = "prestige ~ income + education"
MEASURES = ["leverage", "standardized", "studentized", "cook", "dffits", "covratio"]


@pytest.fixture
def duncan():
    return example("duncan")


def test_measures_are_those_of_r(duncan):
    fit, expected = dx.fit(duncan, FORMULA, "occupation", (), "education"), reference("duncan_wls")
    assert_allclose(fit.influence()[MEASURES], expected[MEASURES], rtol=1e-9)
    assert_allclose(fit.dfbeta(), expected.filter(like="dfbeta"), rtol=1e-9)
    assert_allclose(fit.contrast().d, expected.cook, rtol=1e-9)
    assert_allclose(fit.fitted, fit.filled @ fit.coef)
    assert_allclose(fit.influence().pearson, np.sqrt(duncan.education) * fit.residuals.to_numpy())
    assert "Weighted least squares on 45 cases" in repr(fit)


@pytest.mark.parametrize("constant", [1, 1e-12, 1e12])
def test_equal_weights_give_least_squares(duncan, constant):
    plain, weighted = dx.fit(duncan, FORMULA), dx.fit(duncan, FORMULA, weights=np.full(45, constant))
    assert_allclose(weighted.summary(), plain.summary(), rtol=1e-9)
    assert_allclose(weighted.influence()[MEASURES], plain.influence()[MEASURES], rtol=1e-9)


def test_weights_as_an_expression_or_a_series(duncan):
    written = dx.fit(duncan, FORMULA, weights="1 / income^2")
    shuffled = dx.fit(duncan, FORMULA, weights=(1 / duncan.income**2).sample(frac=1, random_state=0))
    assert_allclose(written.coef, shuffled.coef)
    dotted = dx.fit(duncan[["prestige", "income", "education"]], "prestige ~ .", weights="education")
    assert list(dotted.coef.index) == ["Intercept", "income"]


def test_an_offset_comes_off_the_response(duncan):
    fit = dx.fit(duncan, "prestige ~ income + offset(education)")
    moved = dx.fit(duncan, "I(prestige - education) ~ income")
    assert_allclose(fit.summary(), moved.summary())
    assert_allclose(fit.fitted, moved.fitted + duncan.education)


def test_zero_weights_stay_listed_and_count_for_nothing(duncan):
    duncan["w"] = duncan.education.mask(duncan.index.isin([3, 7]), 0).mask(duncan.index == 9)
    fit = dx.fit(duncan, FORMULA, weights="w")
    rest = dx.fit(duncan.drop([3, 7, 9]), FORMULA, weights="w")
    assert fit.set_aside.to_dict() == {3: "zero weight", 7: "zero weight", 9: "no weight"}
    assert_allclose(fit.summary(), rest.summary())
    table = fit.influence()
    assert list(table.index) == list(fit.dfbeta().index) == list(duncan.index.drop(9))
    pd.testing.assert_frame_equal(table.drop([3, 7]), rest.influence())
    assert table.cook[3] == fit.contrast("income").d[3] == 0 and "Zero weight" in table.note[7]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "income - 8"}, "weight 'income - 8' is negative for case"),
        ({"weights": [np.inf] + [1] * 44}, "infinite for case 1"),
        ({"weights": "0 * income"}, "No case is left"),
        ({"weights": "type"}, "holds categories"),
        ({"weights": "incme"}, "Did you mean 'income'"),
        ({"weights": "__import__('os')"}, "Unknown function"),
        ({"weights": [1, 2]}, "one value for each of the 45 rows"),
        ({"weights": pd.Series(np.ones(45))}, "index of weights"),
        ({"family": "cauchy"}, "family must be"),
        ({"link": "logit"}, "For the gaussian family, link must be"),
        ({"trials": "income"}, "Trials belong to the binomial"),
        ({"time": "income"}, "name the cluster"),
        ({"cluster": "type", "correlation": "banded"}, "correlation must be"),
        ({"imputations": 1}, "imputations must be"),
    ],
)
def test_bad_options_are_named(duncan, options, message):
    with pytest.raises(dx.DiagnosticsError, match=message):
        dx.fit(duncan, FORMULA, **options)


def test_several_responses_take_no_weights(duncan):
    with pytest.raises(dx.OptionError, match="take one response"):
        dx.fit(duncan, "prestige + income ~ type", weights="education")
