import pytest
from selenium.webdriver import ActionChains, Keys

from tests.tables import EXAMPLES

pytestmark = pytest.mark.usefixtures("no_searches")


def ringed(page):
    """The rows ringed, which must be the same in every plot."""
    (rows,) = {tuple(rows) for rows in page.rings().values()}
    return list(rows)


def test_plots_table_and_findings_share_one_selection(page):
    page.example("creatinine")
    page.click("#findings .case[data-rows='[29]']")
    assert ringed(page) == [29]
    x, y = page.point("scatter-0", 30)
    ring = page.run("return document.querySelector('#scatter-0 .rings path').getBoundingClientRect()")
    assert (ring["x"] + ring["width"] / 2, ring["y"] + ring["height"] / 2) == pytest.approx((x, y), abs=1)
    page.expect("#selection-values", "Filled in: log(WT) = 3.8")
    page.expect("#selection-standing", "ranked 2 of 34")

    page.click_case("scatter-1", 27, shift=True)
    assert ringed(page) == [26, 29]
    page.expect("#selection-refit", "Without 2 cases")
    assert {row.get_attribute("row-id") for row in page.all(".ag-row[data-selected]")} == {"26", "29"}

    page.click("#case-grid .ag-row[row-id='19'] [col-id=cook]")
    assert ringed(page) == [19]
    page.driver.switch_to.active_element.send_keys(Keys.ARROW_DOWN)
    page.driver.switch_to.active_element.send_keys(Keys.ENTER)
    page.expect("#selection-heading", "Case 22")

    page.choose("[name=measure]", "DFFITS")
    assert ringed(page) == [21]
    page.tab("data")
    assert page.find("#data-grid .ag-row[data-selected]").get_attribute("row-id") == "21"
    page.find("body").send_keys(Keys.ESCAPE)
    page.expect("#estimates", "Click a case")
    page.tab("influence")
    assert ringed(page) == []


def test_box_and_lasso(page):
    page.example("creatinine")
    (left, middle), (right, _) = page.point("cook-plot", 20), page.point("cook-plot", 22)
    page.drag((left - 7, middle - 25), (right, middle + 10), (right + 7, middle + 33))
    assert ringed(page) == [19, 20, 21]
    page.choose("[name=drag]", "Drag: lasso")
    x, y = page.point("leverage-plot", 27)
    page.drag((x - 25, y - 30), (x + 12, y - 30), (x + 12, y + 10), (x - 25, y + 10), (x - 25, y - 20))
    assert ringed(page) == [26]


def test_an_old_box_is_not_drawn_again(page):
    page.example("creatinine")
    (left, middle), (right, _) = page.point("cook-plot", 20), page.point("cook-plot", 22)
    page.drag((left - 7, middle - 25), (right, middle + 10), (right + 7, middle + 33))
    page.click_case("leverage-plot", 27)
    page.choose("[name=drag]", "Drag: lasso")
    assert ringed(page) == [26]
    page.click_case("cook-plot", 30)
    ActionChains(page.driver).send_keys(Keys.ESCAPE).perform()
    page.expect("#estimates", "Click a case")


def test_a_double_click_goes_back_to_this_figures_ranges(page):
    span = "return document.querySelector('#scatter-0 .js-plotly-plot').layout.xaxis.range"
    page.example("creatinine")
    page.type("[name=formula]", "CR ~ Age + WT")
    page.click_case("scatter-0", 27)
    whole = page.run(span)
    page.choose("[name=drag]", "Drag: zoom")
    x, y = page.point("scatter-0", 2)
    page.drag((x - 25, y - 25), (x, y), (x + 25, y + 25))
    assert page.run(span) != whole
    page.choose("[name=drag]", "Drag: box")
    page.double_click_at(*page.point("scatter-0", 2))
    assert page.run(span) == whole
    assert ringed(page) == [26]


def test_a_pattern_selects_its_rows(page):
    page.example("creatinine")
    page.tab("data")
    box = page.run(
        "return arguments[0].getBoundingClientRect()",
        page.reveal("#data-pattern-plot .bars .point:nth-child(2) path"),
    )
    page.click_at(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.expect("#selection-heading", "31, 32, 33 and 34")


def test_a_change_of_conclusion_is_called_out(page):
    page.upload(EXAMPLES / "two_outliers.csv")
    page.tab("influence")
    page.click_case("scatter-0", 29)
    page.click_case("scatter-0", 30, shift=True)
    page.expect(".reversal", "x2 changes sign and becomes significant at 5%")
