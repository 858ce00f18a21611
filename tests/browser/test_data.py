import pandas as pd
import pytest
from selenium.webdriver import ActionChains

from diagnostics.data.reading import MAX_UPLOAD_BYTES
from tests.browser.page import Page
from tests.tables import CREATININE, EXAMPLES, example

pytestmark = pytest.mark.usefixtures("no_searches")

PASTE = """
const clipboardData = new DataTransfer();
clipboardData.setData("text/plain", arguments[0]);
document.body.dispatchEvent(new ClipboardEvent("paste", {clipboardData, bubbles: true}));
"""


def cell(row, column):
    return f"#data-grid .ag-row[row-id='{row}'] [col-id=c{column}]"


def test_codes_and_single_cells(page, creatinine, tmp_path):
    creatinine.fillna(-999).to_csv(tmp_path / "coded.csv", index=False)
    page.upload(tmp_path / "coded.csv")
    page.expect("#data-table", "No missing cells")
    page.expect(".suggestions", "-999")
    page.type("[name=formula]", CREATININE)
    page.expect("#model-problem", "(it is given -999)")
    page.type("[name=codes]", "-999")
    page.expect("#data-table", "6 missing cells")
    page.expect(".coefficients", "−1.08")

    ActionChains(page.driver).double_click(page.reveal(cell(1, 2))).perform()
    page.expect(cell(1, 2), "missing (1.48161)")
    page.expect("#method", "7 of them incomplete")
    page.driver.switch_to.active_element.send_keys("m")
    page.expect("#method", "6 of them incomplete")

    page.choose("[name=data-rows]", "rows with missing cells")
    page.until(lambda: len(page.all("#data-grid [col-id=label].ag-cell")) == 6, "six rows")
    page.click(cell(28, 1))
    page.click("#toggle-cell")
    page.expect("#data-table", "5 missing cells")
    page.choose("[name=data-rows]", "all rows")
    page.until(lambda: page.all(cell(0, 1)) and page.all(cell(33, 1)), "all rows")
    page.click("[aria-label='Undo: -999 is missing in every column']")
    page.expect("#data-table", "No missing cells")


def test_a_blank_cell_cannot_be_restored(page):
    page.upload(EXAMPLES / "airquality.csv")
    page.click(cell(4, 0))
    page.expect("#selection-standing", "Not in the fit (no response)")
    page.click("#toggle-cell")
    page.expect("#data-table .error", "blank in the file")


def test_suggestions_and_kinds(page, tmp_path):
    table = example("duncan").astype({"income": object}).assign(site=lambda t: t.index % 3)
    table.loc[2, "income"], table.loc[3, "type"] = "<5", "PROF"
    table.to_csv(tmp_path / "untidy.csv", index=False)
    page.upload(tmp_path / "untidy.csv")
    page.type("[name=formula]", "prestige ~ income + type + site")
    page.expect("#model-problem", "'<5' (case pilot)")
    while page.all(".suggestions button"):
        page.click(".suggestions button")
    page.choose(".form:has(#set-kind) [name=column]", "site")
    page.click("#set-kind")
    page.expect(".coefficients", "site = 2")
    assert page.text(".coefficients").count("type: ") == 2
    page.expect("#method", "1 of them incomplete")


def test_a_guess_can_be_overridden(page, creatinine, tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        example("stackloss").to_excel(book, sheet_name="plant", index=False)
        creatinine.to_excel(book, sheet_name="kidney", index=False)
    page.upload(tmp_path / "book.xlsx")
    page.expect(".reading", "Read 21 rows")
    page.click(".reading summary")
    page.choose(".reading [name=sheet]", "kidney")
    page.click("#reading-submit")
    page.expect("#data-table", "6 missing cells in 6 of 34 rows")
    page.until(lambda: page.all(cell(33, 1)), "the new rows")
    assert page.find("[name=formula]").get_attribute("value") == "CR ~ WT + SC + Age"


def test_pasting_cells(page, creatinine):
    page.run(PASTE, creatinine.to_csv(sep="\t", index=False, decimal=","))
    page.expect("#data-table", "6 missing cells")
    page.expect(cell(0, 2), "0.71253")


def test_a_bad_file_leaves_the_analysis(page, tmp_path):
    page.example("creatinine", "overview")
    (tmp_path / "empty.csv").touch()
    page.upload(tmp_path / "empty.csv")
    page.expect("#open-message", "empty")
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_UPLOAD_BYTES + 1)
    page.upload(tmp_path / "huge.csv")
    page.expect("#open-message", "limit of 100 MB")
    page.expect("#answer-influence", "Case 27 dominates")
    assert page.text("#file-name") == "creatinine.csv"


def test_markup_in_names_and_labels_stays_text(page, creatinine, tmp_path):
    name, label = "<b>a.b</b> %{x} $x$", "<img src=x id=bad>"
    table = creatinine.rename(columns={"WT": name}).assign(case=lambda t: [f"p{case}" for case in t.case])
    table.loc[27, "case"] = label
    table.to_csv(tmp_path / "<i>.csv", index=False)
    page.upload(tmp_path / "<i>.csv")
    page.expect("#data-grid", name)
    page.expect(cell(0, 1), "71")
    page.tab("influence")
    page.click("#findings .case")
    page.expect("#selection-heading", label)
    page.expect("#scatter-0", name)
    page.expect("#cook-plot", label)
    assert not page.all("#bad")
    exported = page.export("scatter-0", "svg")
    assert exported.name == "i-CR-against-b-a-b-b-x-x.svg"
    assert (
        exported.read_text().count("&lt;b&gt;a.b&lt;/b&gt; %{x} $x$")
        + exported.read_text().count("&#60;b&#62;a.b")
        >= 2
    )
    assert all(
        url.startswith((page.address, "data:", "blob:"))
        for url in page.run("return performance.getEntriesByType('resource').map(entry => entry.name)")
    )


def test_two_browsers_never_see_each_others_data(page, second_browser, tmp_path):
    page.upload(EXAMPLES / "creatinine.csv")
    other = Page(second_browser.driver, page.address, tmp_path)
    assert other.find("#drop-zone")
    other.upload(EXAMPLES / "stackloss.csv")
    other.expect("#method", "21 cases")
    page.visit()
    page.expect("#method", "34 cases")
    # Even the first browser's whole state is no key to its table.
    other.run("stalactite.store('analysis', arguments[0])", page.run("return stalactite.analysis"))
    other.expect("#data-reading", "no longer has this file")
    other.settle()
    assert "0.71253" not in other.driver.page_source
