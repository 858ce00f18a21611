import pandas as pd

import diagnostics as dx
from diagnostics.export.tables import to_csv
from diagnostics.questions.findings import CaseLink
from diagnostics.questions.groups.findings import fragility_finding
from diagnostics.questions.outliers.findings import search_findings, search_summary
from tests.tables import AIRQUALITY, example, simulated


def said(fit):
    return search_findings(
        fit.forward_search(), fit.influence(), fit.se, lambda cases: fit.without(cases).coef
    )


def test_masked_outliers_are_reported_as_missed():
    found, _ = said(dx.fit(example("hbk"), "Y ~ ."))
    named = [case for part in found.parts if isinstance(part, CaseLink) for case in part.cases]
    assert sorted(named) == list(range(1, 11))


def test_clean_tables_seldom_get_a_sentence():
    fits = [dx.fit(simulated(n=150, missing=0.05, seed=seed), "y ~ .") for seed in range(12)]
    assert sum(bool(said(fit)) for fit in fits) <= 2
    assert any("Clean data could give that" in str(search_summary(fit.forward_search())) for fit in fits)


def test_the_fragile_set_is_a_link_in_the_results_own_sentence():
    check = dx.fit(example("airquality"), AIRQUALITY).fragility("Wind")
    found = fragility_finding(check)
    assert str(found) == check.sentence
    assert found.parts[1].cases == check.cases


def test_csv_keeps_text_inert_and_numbers_numbers():
    table = pd.DataFrame({"=x": [-1.5, 2.0]}, index=pd.Index(["=1+1", -3], name="case"))
    assert to_csv(table).decode("utf-8-sig").split() == ["case,'=x", "'=1+1,-1.5", "-3,2.0"]


def test_a_large_searchs_summary_says_what_chance_would_give():
    table = simulated(n=5000, missing=0)
    table.loc[1:3, "y"] += 12
    search = dx.fit(table, "y ~ .").forward_search()
    far = (search.cases.t.abs() > 4.42).sum()  # Bonferroni's limit for 5,000
    assert f"would give about 62, but seldom any as far out as the first {far}." in str(
        search_summary(search)
    )
