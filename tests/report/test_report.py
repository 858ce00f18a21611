"""The report, its methods and its script."""

import html
import re
import shutil
from pathlib import Path

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest

import diagnostics as dx
from diagnostics.core.phrases import number
from tests.tables import CREATININE, EXAMPLES, example, simulated

HOSTILE = "<script>'\"\\ =1+1 {x}\x01"


def written(report, folder, **choices):
    """The report's text, and the variables that its script leaves."""
    report.save(folder / "report.html", **{"figures": []} | choices)
    page = (folder / "report.html").read_text(encoding="utf-8")
    variables = {}
    exec(html.unescape(re.search("<pre><code>(.*)</code>", page, re.DOTALL)[1]), variables)
    return html.unescape(re.sub("<[^>]*>", " ", page.partition("<body>")[2])), variables


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_script_reproduces_the_reports_numbers(folder):
    table = example("creatinine").assign(case=lambda t: t.case.astype(str).replace("16", 'it\'s "16"'))
    table.fillna({"WT": -9, "SC": 99}).to_csv("trial's.csv", sep=";", decimal=",", index=False)
    report = dx.analyse(
        "trial's.csv",
        CREATININE,
        "case",
        {'it\'s "16"': HOSTILE},
        options={"coverage": 90, "cook-cutoff": "4/n"},
        missing={None: [-9], "SC": [99]},
        seed=7,
    )
    text, made = written(report, folder, figures=["pooled-cook-plot"])
    fit, search = made["fit"], made["search"]
    assert (len(fit.cases), len(fit.incomplete)) == (33, 6)
    assert (search.options["coverage"], search.options["seed"]) == (0.9, 7)
    for coef in (made["before_exclusions"].coef, fit.coef, fit.complete_cases().coef, search.coef):
        assert all(number(value, 4) in text for value in coef)
    assert all(number(value) in text for value in made["cases"].cook.nlargest(10))
    assert f"exceeded {number(4 / 33)} (4/n)" in text
    for words in (HOSTILE[:-1], "seed 7", "missing at random", "20 proper imputations", "Technometrics 28"):
        assert words in text
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert re.findall(r'(?:src|href)="(.{5})', page) == ["data:"]


@pytest.mark.parametrize(
    ("formula", "model", "said", "unsaid"),
    [
        ("y ~ x3", {}, ["by least squares", "Liu, S."], ["missing at random", "Shih"]),
        ("y ~ x3", {"weights": "w"}, ["weighted least squares", "weights from w", "zero weight: 1"], ["Liu"]),
        (
            "ill ~ x1",
            {"family": "binomial", "imputations": 3, "engine": "imputation"},
            ["logit", "by 3 imputations", "held fixed", "Rubin, D. B. (1987)", "Pregibon, D."],
            ["EM"],
        ),
        (
            "y ~ x3",
            {"cluster": "g"},
            ["estimating equations", "sandwich", "deleted whole", "Preisser, J. S.", "Cook, R. D. (1977)"],
            ["trimmed squares"],
        ),
        ("y + x2 ~ x3", {}, ["constant covariance", "EM algorithm"], ["trimmed squares"]),
    ],
)
def test_the_methods_tell_what_was_run_for_each_kind_of_model(folder, formula, model, said, unsaid):
    table = simulated(n=24, missing=0).assign(w=np.arange(24.0), g=np.arange(24) // 2, ill=[0, 1, 1] * 8)
    table.loc[[2, 9], ["x1", "x2"]] = np.nan
    table.to_csv("t.csv", index=False)
    report = dx.analyse("t.csv", formula, exclude=[5], **model)
    text, made = written(report, folder)
    methods = text[text.index("Methods") : text.index("Reproducing")]
    assert [words for words in said if words not in methods] == []
    assert [words for words in unsaid if words in methods] == []
    pd.testing.assert_frame_equal(made["fit"].summary(), report.fit.summary())
    before = made["before_exclusions"].summary(exponentiate="family" in model).coef
    assert all(number(value, 3 if "family" in model else 4) in text for value in before.iloc[1:])


def test_single_marked_cells_are_reproduced_from_the_saved_analysis(folder):
    shutil.copy(Path(__file__).parents[1] / "export" / "version-1.stalactite", "kept.stalactite")
    report = dx.analyse("kept.stalactite", "CR ~ WT")
    pd.testing.assert_frame_equal(written(report, folder)[1]["fit"].summary(), report.fit.summary())


def test_word(folder):
    report = dx.analyse(EXAMPLES / "two_outliers.csv", "y ~ x1 + x2", exclude={3: HOSTILE})
    report.save("report.docx", figures=["cook-plot"])
    word = docx.Document("report.docx")
    assert len(word.inline_shapes) == 1
    assert report.findings[0] in [paragraph.text for paragraph in word.paragraphs]
    cells = [cell.text for table in word.tables for row in table.rows for cell in row.cells]
    assert {number(report.fit.coef["x2"], 4), HOSTILE.replace("\x01", "\ufffd")} <= set(cells)


def test_tables_keep_text_as_text_and_numbers_as_numbers(folder):
    table = example("creatinine").assign(case=["=1+1", "007", *(f"p{i}" for i in range(32))])
    report = dx.analyse(table, CREATININE, "case", {"p0": "@typo"})
    for name in ("cases.xlsx", "cases.json"):
        report.save(name)
    sheet = openpyxl.load_workbook("cases.xlsx")["Table"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:3]] == [("=1+1", "s"), ("007", "s")]
    assert sheet["B2"].value == pytest.approx(report.fit.influence().cook["=1+1"], rel=1e-14)
    records = pd.read_json("cases.json", dtype=False).set_index("case")
    assert len(records) == 34
    assert records.loc["p0", ["set_aside", "reason"]].tolist() == ["excluded", "@typo"]

    fits = report.results("coefficients").coef.unstack("fit")
    assert set(fits) == {"all cases", "after exclusions", "complete cases", "robust"}
    np.testing.assert_allclose(fits["all cases"], dx.fit(table, CREATININE).coef[fits.index])
    filled = report.results("filled")
    assert list(filled.index[filled.filter(like="sd: ").any(axis=1)]) == list(report.fit.incomplete)
    report.save("sets.csv", table="subsets")
    assert tuple(pd.read_csv("sets.csv").loc[0, ["case_1", "case_2"]]) == report.fit.subsets(2).cases[0]


def test_checks_that_made_no_finding_still_have_their_results(folder):
    report = dx.analyse(example("creatinine"), CREATININE, exclude=[27])
    report.save("creatinine.stalactite")
    text, _ = written(dx.analyse("creatinine.stalactite"), folder)
    assert number(report.fit.subsets(2).cook.iloc[0]) in text.partition("Groups of cases")[2]
    assert report.fit.fragility("log(140 - Age)").sentence.replace("140 - Age", "140 − Age") in text


def test_many_exclusions_are_read_from_the_saved_analysis(folder):
    simulated(n=700, p=1).to_csv("long.csv", index=False)
    report = dx.analyse("long.csv", "y ~ x1", exclude=dict.fromkeys(range(1, 602), "another site"))
    report.save("long.stalactite")
    text, made = written(report, folder, figures=["cook-plot"])
    assert "500 and 101 more" in text
    assert "601," not in text
    assert made["fit"].coef.equals(report.fit.coef)
