"""The Report tab, and the saved analysis."""

import threading
import zipfile

import openpyxl
import pytest

import diagnostics as dx
from diagnostics.export import painting


def test_the_files_hold_what_the_page_shows_and_the_analysis_reopens(page, tmp_path):
    page.example("two_outliers")
    page.click_case("cook-plot", 29)
    page.type("[name=reason]", "=wrong units")
    page.click_case("cook-plot", 12)
    coefficients = page.text(".coefficients")
    page.tab("report")
    page.click("[data-action=choose-figures][data-argument='[]']")
    page.click("#tick-cook-plot")
    page.choose("[name=figure-size]", "single column, 85 mm")
    page.choose("[name=figure-format]", "SVG")
    with zipfile.ZipFile(page.download("#figure-zip")) as archive:
        figure, _ = archive.namelist()
        svg = archive.read(figure).decode()
    assert all(words in svg for words in ('width="240.9', ">12</text>", ">Selected</text>"))
    report = page.download("#report-html").read_text(encoding="utf-8")
    assert report.count("<figure>") == 1
    assert "=wrong units" in report
    sheet = openpyxl.load_workbook(page.download("#cases-xlsx"))["Table"]
    file = page.download("#save-analysis")
    assert file.name == "two-outliers.stalactite"
    assert sheet["B2"].value == pytest.approx(dx.analyse(file).fit.influence().cook[1])

    page.run("sessionStorage.clear()")
    page.visit()
    (tmp_path / "cut.stalactite").write_bytes(file.read_bytes()[:400])
    page.upload(tmp_path / "cut.stalactite")
    page.expect("#open-message", "is damaged")
    page.upload(file)
    page.expect(".coefficients", coefficients)
    page.expect(".exclusions", "=wrong units")


def test_a_slow_file_shows_progress_and_leaves_the_page_usable(page, monkeypatch):
    page.example("two_outliers")
    page.tab("report")
    release, paint = threading.Event(), painting.paint

    def slow(sketch, style, formats):
        if "png" in formats:
            release.wait()
        return paint(sketch, style, formats)

    monkeypatch.setattr(painting, "paint", slow)
    try:
        page.find("#report-docx").click()
        page.expect("#making", "Drawing figure 1 of 5")
        page.click("#tick-stalactite-plot")
        page.expect("#figure-zip", "Zip of 4")
        page.click("#making [data-stop]")
        assert not page.all("#making[data-shown]")
    finally:
        release.set()
    assert page.download("#figure-zip").suffix == ".zip"
    assert not list(page.downloads.glob("*.docx"))
