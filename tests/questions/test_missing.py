"""The findings, figures and report of the Missing values question."""

import diagnostics as dx
from diagnostics.core.document import Paragraph
from diagnostics.export.painting import paint
from diagnostics.export.sketch import Sketch
from diagnostics.export.style import Style
from diagnostics.questions.findings import Rank
from diagnostics.questions.missing.question import QUESTION
from diagnostics.results import missingness, tipping
from diagnostics.study.record import Record


def study(name, formula, **keywords):
    return dx.analyse(dx.example(name), formula, **keywords)._study


def test_a_changed_conclusion_is_found():
    pima = study("pima", "type ~ .", family="binomial")
    found, forest = QUESTION.answer(pima), QUESTION.figures(pima)["complete-case-plot"]
    assert "Odds ratio" in paint(Sketch.of(forest, {}), Style.of(pima), ["svg"]).files["svg"].decode()
    assert found.rank == Rank.MISSING and len(found.cases) == 100
    assert "is no longer significant at 5% (p from 0.016 to 0.111)" in str(found)


def test_it_applies_to_a_missing_response_and_not_to_a_complete_table():
    holed = study("airquality", "Ozone ~ Wind")
    assert QUESTION.applies(holed) and "sets aside 37 cases (24%)" in str(QUESTION.answer(holed))
    assert not QUESTION.applies(study("duncan", "prestige ~ income"))


def test_every_figure_exports_and_the_script_repeats_the_tipping_point(capsys, monkeypatch):
    for module in (missingness, tipping):
        monkeypatch.setattr(module, "_TABLES", 4)
    options = {"tipping-term": "Wind", "tipping-group": "Month == 6", "imputations": 3}
    record = Record(study("airquality", "Ozone ~ Solar.R + Wind + Month", options=options))
    QUESTION.findings(record, [])
    for figure in QUESTION.figures(record).values():
        assert paint(Sketch.of(figure, {4: "5"}), Style.of(record), ["svg"]).files["svg"]
    said = [block.text for block in QUESTION.section(record) if isinstance(block, Paragraph)]
    (sentence,) = (text for text in said if "21 missing values" in text)
    exec("\n".join(QUESTION.script(record)), {"fit": record.fit})
    assert sentence in capsys.readouterr().out
