"""The Report tab, and the saved analysis."""

import base64
import threading
import zipfile

import openpyxl
import pytest

import diagnostics as dx
from diagnostics.export import painting


def cancel_a_slow_report(page, monkeypatch):
    """It shows its progress, and the page answers meanwhile."""
    release, paint = threading.Event(), painting.paint

    def slow(sketch, style, formats):
        if "png" in formats:
            release.wait()
        return paint(sketch, style, formats)

    monkeypatch.setattr(painting, "paint", slow)
    try:
        page.find("#report-docx").click()
        page.expect("#making", "Drawing figure 1 of")
        page.click("[data-action=choose-figures][data-argument='[]']")
        page.expect("#figure-zip", "Zip of 0")
        page.find("#making [data-stop]").click()
        assert not page.all("#making[data-shown]")
    finally:
        release.set()


def test_the_files_hold_what_the_page_shows_and_the_analysis_reopens(page, tmp_path, monkeypatch):
    page.example("two_outliers")
    page.click_case("cook-plot", 29)
    page.type("[name=reason]", "=wrong units")
    page.click_case("cook-plot", 12)
    effect = page.text("#exclusion-effect")
    page.tab("report")
    preview = base64.b64decode(page.find(".preview img").get_attribute("src").partition(",")[2]).decode()
    assert ">Selected</text>" in preview
    assert "Excluded from the fit: case 29." in preview
    assert page.find("#tick-refit-plot").get_attribute("aria-checked") == "true"
    cancel_a_slow_report(page, monkeypatch)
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

    assert not list(page.downloads.glob("*.docx"))

    page.click(".exclusions [data-action=restore]")
    (tmp_path / "cut.stalactite").write_bytes(file.read_bytes()[:400])
    page.upload(tmp_path / "cut.stalactite")
    page.expect("#open-message", "is damaged")
    page.upload(file)
    page.expect("#exclusion-effect", effect)
    page.expect(".exclusions", "=wrong units")


def test_an_analysis_is_saved_though_its_model_does_not_fit(page, no_searches):
    page.example("stackloss", "data")
    page.type("[name=formula]", "stack.loss ~ unfinished")
    page.tab("report")
    page.expect("#report-preview", "Not computed")
    with zipfile.ZipFile(page.download("#save-analysis")) as archive:
        assert b"stack.loss ~ unfinished" in archive.read("analysis.json")
