import numpy as np
import pytest

import diagnostics as dx
from diagnostics.core.phrases import number
from diagnostics.questions.influence.findings import deletion_findings
from diagnostics.results.comparison import compare
from tests.tables import CREATININE, example, simulated


def sentences(fit, **options):
    return [str(finding) for finding in deletion_findings(fit, fit.influence(**options))]


def test_creatinine(creatinine):
    fit = dx.fit(creatinine, CREATININE)
    first, second = sentences(fit)
    assert (
        first == "Case 27 dominates the fit: without it the log(SC) coefficient moves from −1.08 to −0.775."
    )
    assert second.startswith("Second is case 30 (distance 0.200), an incomplete case")
    assert sentences(fit.without([27]))[0].startswith("Case 30, which is incomplete, is the most influential")


def test_clean_data_says_so():
    assert sentences(dx.fit(simulated(n=200), "y ~ ."))[0].startswith("No case stands out.")


def test_a_conclusion_that_hangs_on_one_case():
    table = simulated(missing=0).assign(z=np.cos(np.arange(60)))
    table.loc[1, ["z", "y"]] = 15, 40
    assert "Without it, z " in sentences(dx.fit(table, "y ~ ."))[0]
    assert "is no longer significant at 5% (p from <0.001" in sentences(dx.fit(table, "y ~ ."))[0]


@pytest.mark.parametrize(
    ("gone", "undefined"), [("wc", ["type[T.wc]"]), ("bc", ["Intercept", "type[T.prof]", "type[T.wc]"])]
)
def test_a_refit_that_loses_a_level_compares_only_like_with_like(gone, undefined):
    table = example("duncan")
    fit = dx.fit(table, "prestige ~ type + income")
    comparison = compare(fit, fit.without(table.index[table.type == gone]))
    assert list(comparison.after.index[comparison.after.coef.isna()]) == undefined
    assert comparison.notes


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.2, "0.200"),
        (-0.99996, "−1.00"),
        (1234.5, "1,234"),
        (2.5e-7, "2.50e−07"),
        (np.nan, "undefined"),
        (0, "0"),
    ],
)
def test_numbers(value, text):
    assert number(value) == text
