"""The first view, and the rail's choices about the kind of model."""

import numpy as np

import diagnostics as dx
from diagnostics.core.phrases import number
from tests.tables import EXAMPLES, example

IN_VIEW = """
return [...document.querySelectorAll(arguments[0])].map(element => element.getBoundingClientRect())
  .map(box => box.height > 0 && box.top >= 0 && box.bottom <= innerHeight);
"""


def formula(page):
    return page.find("[name=formula]").get_attribute("value")


def test_the_answers_four_linked_plots_and_the_result_fit_one_screen(page):
    page.example("creatinine", "overview")
    page.expect("#answer-influence", "Case 27 dominates")
    page.expect("#answer-outliers", "finds 2 outliers")
    page.expect("#answer-groups", "removing 2 of 34 cases")
    assert all(page.run(IN_VIEW, "#page-overview :is(.answer, .card), .coefficients"))
    page.click_case("overview-stalactite-plot", 27)
    assert list(page.rings().values()) == [[26]] * 4
    page.find("#page-overview .refit-line path")
    assert "log(CR) against log(SC)" in page.export("overview-scatter-1", "svg").read_text()

    page.choose("[name=term]", "log(WT)")
    page.expect("#answer-influence", "the most influence on log(WT)")
    page.expect("#overview-plot-0", "Effect of each case on log(WT)")
    page.resize(800, 700)
    page.reveal("#overview-plot-3")
    assert page.run(IN_VIEW, "#selection-refit h3")[0]
    page.click("#answer-groups .asks")
    page.find("#groups-sets")


def test_a_two_valued_response_is_logistic_with_its_event_in_view(page, no_searches):
    page.upload(EXAMPLES / "pbc.csv")
    page.expect("#model-guess", "This model is a guess")
    page.type("[name=formula]", "ascites ~ age + log(chol) + sex")
    assert page.text("#model-guess") == ""
    assert page.find("[name=model-kind]").get_attribute("value") == "logistic"
    ratios = np.exp(dx.fit(example("pbc"), formula(page), family="binomial").coef)
    page.expect(".coefficients", number(ratios["sex[T.m]"]))
    page.choose("[name=event]", "event: 0")
    page.expect(".coefficients", number(1 / ratios["sex[T.m]"]))
    page.choose("[name=reference]", "vs m")
    page.choose("[name=add-interaction]", "age × sex")
    assert formula(page) == 'ascites ~ age + log(chol) + C(sex, ref="m") + age:C(sex, ref="m")'
    page.choose("[name=data-column]", "age")
    page.type("[name=display-name]", "Age (years)")
    page.expect(".coefficients", "Age (years) × sex: f")
    page.choose("[name=model-kind]", "Linear")
    page.expect("#warnings", "takes only two values")


def test_levels_distributions_and_auxiliary_variables(page, no_searches, tmp_path):
    table = example("duncan").assign(
        type=lambda t: t.type.mask(t.index == 2), income=lambda t: t.income.mask(t.index < 6)
    )
    table.to_csv(tmp_path / "jobs.csv", index=False)
    page.upload(tmp_path / "jobs.csv")
    page.type("[name=formula]", "prestige ~ type + income")
    page.click("#missing-values summary")
    page.expect("#model-missing", "because 'type' has missing categories")
    page.choose("[data-column=income] select", "Box-Cox normal")
    page.choose("[name=auxiliary]", "education")
    fit = dx.fit(table, formula(page), auxiliary=["education"], distributions={"income": "box-cox"})
    page.expect(".coefficients", number(fit.coef["income"]))
    page.click("#data-grid .ag-row[row-id='1'] [col-id=label]")
    page.expect("#selection-values", f"missing type: prof {fit.probabilities['type'].prof[2]:.0%}")
    page.choose("[name=data-column]", "type")
    page.type("[name=merged-name]", "office")
    page.expect("#selection-refit", "type: office")
