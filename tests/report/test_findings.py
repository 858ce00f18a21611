import numpy as np
import pytest

import diagnostics as dx
from diagnostics.core.phrases import number
from diagnostics.questions.influence.findings import Focus, deletion_findings
from diagnostics.results.comparison import compare
from tests.tables import CREATININE, example, simulated


def sentences(fit, **options):
    slopes = Focus(tuple(fit.coef.index[1:]))
    return [str(finding) for finding in deletion_findings(fit, fit.influence(**options), slopes)]


def test_creatinine(creatinine):
    fit = dx.fit(creatinine, CREATININE)
    first, second = sentences(fit)
    moved = number((fit.without([27]).coef - fit.coef)["log(SC)"] / fit.se["log(SC)"], 2)
    assert first == (
        "Case 27 dominates the fit: without it the log(SC) coefficient moves from −1.08 to −0.775 "
        f"({moved} standard errors)."
    )
    assert second == "Second is case 30, which a complete-case analysis would drop."
    assert sentences(fit.without([27]))[0].startswith("Case 30, which is incomplete, is the most influential")


def test_clean_data_says_so():
    fit = dx.fit(simulated(n=400), "y ~ .")
    largest = (fit.dfbeta("exact") / fit.se).iloc[:, 1:].abs().max(axis=1)
    assert sentences(fit)[0] == (
        f"No single case moves an estimate by more than {number(largest.max(), 2)} standard errors; "
        f"case {largest.idxmax()} comes nearest."
    )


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
        (2.5e-7, "2.50×10⁻⁷"),
        (np.nan, "undefined"),
        (0, "0"),
    ],
)
def test_numbers(value, text):
    assert number(value) == text
