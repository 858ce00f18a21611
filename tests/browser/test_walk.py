"""The main job: open a table with holes, see who drives the regression, refit, exclude, export."""

import struct
from xml.etree import ElementTree

import diagnostics as dx
from diagnostics.core.phrases import distinct_numbers
from tests.tables import CREATININE, EXAMPLES

DROP = """
const files = new DataTransfer();
files.items.add(new File([arguments[0]], arguments[1]));
const drop = new DragEvent("drop", {dataTransfer: files, bubbles: true});
document.getElementById("drop-zone").dispatchEvent(drop);
"""
PENGUINS = "`Body Mass (g)` ~ `Flipper Length (mm)` + Species + Sex + log(`Delta 15 N (o/oo)`)"


def walk(page, formula, fit, plots):
    """From the formula on. Returns the two leaders, and the leader once the first is excluded."""
    page.type("[name=formula]", formula)
    page.tab("influence")
    first, second = fit.influence().cook.nlargest(2).index
    assert page.leaders(2) == [str(first), str(second)]

    page.click_case("cook-plot", first)
    page.expect("#selection-heading", f"Case {first}")
    rings = page.rings()
    assert len(rings) == plots
    assert all(rows == [first - 1] for rows in rings.values())
    refit = fit.without([first])
    shown = [cell.text.split("\n")[0] for cell in page.all("#selection-refit tbody td:last-child")]
    assert shown == [distinct_numbers(*pair)[1] for pair in zip(fit.coef, refit.coef, strict=True)]

    page.find("[name=reason]").send_keys("a known cause")
    page.click("#exclude")
    page.expect(".exclusions", "a known cause")
    page.expect("#exclusion-effect", f"Excluding case {first} moved")
    leader = refit.influence().cook.idxmax()
    page.until(lambda: page.leaders(1) == [str(leader)], "the new leader")

    svg = ElementTree.parse(page.export("cook-plot", "svg")).getroot()
    texts = {"".join(node.itertext()) for node in svg.iterfind(".//{*}text")}
    assert {"Cook's distance by case", str(leader), "Rough approximation", "Incomplete"} <= texts
    assert svg.find(".//{*}image") is None
    png = page.export("cook-plot", "png").read_bytes()
    assert png.startswith(b"\x89PNG")
    assert struct.unpack(">I", png[16:20]) == (4133,)  # 175 mm at 600 dpi
    return first, second, leader


def test_creatinine(page, creatinine):
    page.run(DROP, (EXAMPLES / "creatinine.csv").read_text(), "creatinine.csv")
    page.expect("#data-table", "6 missing cells in 6 of 34 rows")
    page.until(lambda: len(page.all(".ag-cell.missing")) == 6, "six marked cells")
    marked = [cell.find_element("xpath", "ancestor::*[@row-id]") for cell in page.all(".ag-cell.missing")]
    assert sorted(int(row.get_attribute("row-id")) + 1 for row in marked) == [29, 30, 31, 32, 33, 34]
    assert page.find("[name=formula]").get_attribute("value") == "CR ~ WT + SC + Age"
    assert walk(page, CREATININE, dx.fit(creatinine, CREATININE), plots=7) == (27, 30, 30)

    page.click(".exclusions [data-action=restore]")
    page.expect("#findings", "Case 27 dominates the fit: without it the log(SC) coefficient moves from −1.08")
    page.expect("#findings", "Second is case 30")


def test_penguins(page, public):
    path = public / "sets/penguins_raw.csv"
    page.upload(path)
    page.expect("#data-table", "336 missing cells")
    assert "Sample Number" not in page.find("[name=formula]").get_attribute("value")
    walk(page, PENGUINS, dx.fit(dx.read_table(path), PENGUINS), plots=8)
