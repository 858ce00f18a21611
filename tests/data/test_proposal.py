import numpy as np
import pandas as pd
import pytest

import diagnostics as dx
from diagnostics.data.formula.pickers import Picks
from diagnostics.study.proposal import propose_formula, propose_label
from tests.tables import CREATININE, example, simulated


@pytest.mark.parametrize(
    ("name", "label", "formula"),
    [
        ("creatinine", "case", "CR ~ WT + SC + Age"),
        ("airquality", None, "Ozone ~ Solar.R + Wind + Temp"),
        ("duncan", "occupation", "prestige ~ type + income + education"),
        ("stackloss", None, "stack.loss ~ Air.Flow + Water.Temp + Acid.Conc."),
        ("hbk", None, "Y ~ X1 + X2 + X3"),
    ],
)
def test_the_usual_model_is_proposed(name, label, formula):
    table = example(name)
    assert (propose_label(table), propose_formula(table, label)) == (label, formula)


@pytest.mark.parametrize("name", ["ID", "PatientID", "Sample Number", "subject_id", "USUBJID", "record no"])
def test_an_identifier_is_never_a_predictor(name):
    table = simulated().assign(**{name: np.random.default_rng(0).integers(1000, 1040, 60)}, counter=range(60))
    assert propose_formula(table, None) == "y ~ x1 + x2 + x3"


@pytest.mark.parametrize("name", ["paid", "steroid", "uricacid", "phospholipid", "solid"])
def test_a_word_that_ends_in_id_is_no_identifier(name):
    table = simulated().assign(**{name: np.random.default_rng(0).permutation(900)[:60]})
    assert propose_label(table) is None
    assert propose_formula(table, None) == f"y ~ x1 + x2 + x3 + {name}"


def test_columns_that_would_break_the_fit_are_passed_over():
    table = simulated().assign(
        empty=np.nan, twice=lambda t: 2 * t.x1, constant=1, infinite=lambda t: t.x2 / 0
    )
    assert propose_formula(table, None) == "y ~ x1 + x2 + x3"
    assert propose_formula(pd.DataFrame({"text": list("abc")}), None) == ""


@pytest.mark.parametrize(
    "formula",
    [
        CREATININE,
        "CR / WT ~ SC * Age",
        "CR ~ 0 + poly(Age, 2) + I(Age > 50)",
        "CR + sqrt(SC) ~ 1",
        "CR ~ . - case",
    ],
)
def test_pickers_keep_the_model(creatinine, formula):
    again = Picks.of_formula(formula, dict.fromkeys(creatinine, True)).formula
    np.testing.assert_allclose(dx.fit(creatinine, again).coef, dx.fit(creatinine, formula).coef)
