"""Plots with more cases than plotly is given."""

import base64
import io

import numpy as np
import pytest
from matplotlib.path import Path
from PIL import Image

import diagnostics as dx
from callbacks.actions import DOWNLOADS
from tests.tables import simulated

pytestmark = pytest.mark.usefixtures("no_searches")

PLOT = "document.querySelector('#scatter-0 .js-plotly-plot')"
AXES = f"""
const {{xaxis, yaxis}} = {PLOT}._fullLayout, box = {PLOT}.querySelector(".nsewdrag").getBoundingClientRect();
return [[box.left, box.top], [xaxis._length, yaxis._length], xaxis.range, yaxis.range];
"""
GIVEN = f"return {PLOT}._fullData.filter(t => t.meta?.role === 'cases').flatMap(t => [...t.customdata])"
TIP = "return document.querySelector('.tip')?.textContent ?? ''"
NO_WEBGL = """
const usual = HTMLCanvasElement.prototype.getContext;
HTMLCanvasElement.prototype.getContext = function (kind, ...rest) {
  return kind === "webgl" ? null : usual.call(this, kind, ...rest);
};
"""


@pytest.fixture
def table(tmp_path):
    table = simulated(n=6000, p=2).assign(name=lambda t: [f"<b>p{i}" for i in t.index])
    table.loc[100, ["x1", "x2", "y"]] = [-1, 0, -14]
    table.to_csv(tmp_path / "large.csv", index=False)
    return table


def show(page, tmp_path):
    page.upload(tmp_path / "large.csv")
    page.tab("influence")
    page.reveal("#scatter-0")
    page.settle()


def on_screen(page, table):
    """Where each case of y against x1 belongs, in pixels of the window; and the corner of the axes."""
    corner, size, across, up = page.run(AXES)
    x = dx.fit(table, "y ~ x1 + x2").filled.x1
    shares = np.column_stack([(x - across[0]) / np.ptp(across), (up[1] - table.y) / np.ptp(up)])
    return corner + shares * size, np.array(corner)


@pytest.mark.alters_the_page
@pytest.mark.parametrize("painter", ["WebGL", "2D"])
def test_every_case_is_painted_where_it_belongs(page, tmp_path, table, painter):
    if painter == "2D":
        page.visit()
        page.run(NO_WEBGL)
    show(page, tmp_path)
    assert page.run(f"return {PLOT}.painted.by") == painter
    address = page.run(f"return {PLOT}.painted.image.getAttribute('href')")
    picture = np.asarray(Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2]))), dtype=int)
    places, corner = on_screen(page, table)
    columns, rows = (places - corner + 8).astype(int).T
    assert (picture[rows, columns, 3] > 100).all()
    assert picture[rows[99], columns[99]].tolist() == [200, 80, 10, 255]  # flagged
    inked = np.argwhere(picture[:, :, 3] > 0)[::20]
    assert np.hypot(inked[:, :1] - rows, inked[:, 1:] - columns).min(axis=1).max() < 8


def test_a_lasso_takes_every_case_inside_and_a_zoom_lets_any_be_clicked(page, tmp_path, table):
    show(page, tmp_path)
    places, _ = on_screen(page, table)
    centre, given = np.median(places, axis=0).round(), page.run(GIVEN)
    corners = centre + np.array([[-50, 30], [0, -40], [50, 30], [-50, 30]])
    page.choose("[name=drag]", "Drag: lasso")
    page.reveal("#scatter-0")
    page.drag(*corners)
    selected = set(page.run("return stalactite.selection()"))
    surely, perhaps = sorted(
        (set(np.flatnonzero(Path(corners).contains_points(places, radius=edge))) for edge in (-2, 2)), key=len
    )
    assert surely <= selected <= perhaps
    assert len(selected) > 2 * len(given)

    page.choose("[name=drag]", "Drag: zoom")
    page.reveal("#scatter-0")
    page.drag(centre - 12, centre, centre + 12)
    places, corner = on_screen(page, table)
    row = next(i for i in np.argsort(np.abs(places - corner - 90).max(axis=1)) if i not in given)
    page.hover_at(*places[row])
    page.until(lambda: f"Case <b>p{row + 1}Click" in page.run(TIP), "the label")
    page.click_at(*places[row])
    page.expect("#selection-heading", f"Case <b>p{row + 1}")
    assert page.rings()["scatter-0"] == [row]

    page.double_click_at(*corner + 40)
    assert page.run("return stalactite.selection()") == [row]
    page.hover_at(*on_screen(page, table)[0][99])
    assert page.run(TIP) == "Case <b>p100x1: −1.000y: −14.00"


def test_cases_that_cannot_be_fetched_are_not_passed_over_in_silence(page, tmp_path, table, monkeypatch):
    def refuse(*_):
        raise dx.DataError("The upload has expired.")

    monkeypatch.setitem(DOWNLOADS, "cases", refuse)
    show(page, tmp_path)
    page.find(".card.thinned #scatter-0")
    centre = np.median(on_screen(page, table)[0], axis=0)
    page.drag(centre - 20, centre, centre + 20)
    page.expect("#open-message", "Nothing was selected. The upload has expired.")
    assert page.run("return stalactite.selection()") == []
