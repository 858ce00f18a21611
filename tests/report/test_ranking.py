"""The findings of all the checks together."""

import numpy as np

import diagnostics as dx
from diagnostics.questions import summary as findings
from tests.tables import CREATININE, example, simulated


def said(name, formula):
    return dx.analyse(example(name), formula).findings


def test_a_dominant_case_comes_first_and_the_other_checks_follow():
    first, *rest = said("creatinine", CREATININE)
    assert first.startswith("Case 27 dominates")
    for words in ("misses: 30. Sensitivity", "They are 20 and 24.", "also points to case 27"):
        assert words in " ".join(rest)


def test_hidden_outliers_outrank_the_cases_that_deletion_blames():
    first, second, *rest = said("hbk", "Y ~ .")
    assert first.startswith("The forward search finds 10 outliers")
    assert (
        second == "Single deletion flags cases 11, 12, 13 and 14 instead, but they agree with the robust fit."
    )
    assert not any("Also flagged" in sentence or "Sensitivity check" in sentence for sentence in rest)


def test_a_pair_outranks_its_members():
    assert said("two_outliers", "y ~ x1 + x2")[0].startswith("Cases 29 and 30 act together")


def test_clean_tables_mostly_get_a_plain_all_clear():
    found = [dx.analyse(simulated(n=60, p=1, missing=0, seed=seed), "y ~ .").findings for seed in range(6)]
    calm = "No case stands out in single deletion, the forward search, pairs of cases or local influence."
    assert sum(sentences[0] == calm and len(sentences) == 2 for sentences in found) >= 4


def test_the_all_clear_claims_only_the_checks_that_ran(monkeypatch):
    table = simulated(n=40, missing=0, seed=1).assign(z=np.cos(np.arange(40)))
    several = dx.analyse(table, "y + z ~ x1").findings
    assert several[0] == "No case stands out in single deletion or local influence."
    assert several[-2].startswith("Not searched for hidden outliers. The forward search takes one response")
    monkeypatch.setattr(findings, "_MOST_WORK", 10)
    large = dx.analyse(table, "y + z ~ x1").findings
    assert large[0] == "No case stands out in single deletion."
    assert "only on request" in large[-1]


def test_the_findings_say_what_few_cases_overturn():
    table = dx.example("airquality")
    found = dx.analyse(table, table.attrs["formula"]).findings
    assert any("removing 6 of 116 cases makes Wind non-significant" in sentence for sentence in found)
