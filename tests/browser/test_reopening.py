"""What the page says of a saved analysis in a later release, and its buttons."""

from tests import later


def test_an_old_method_is_kept_and_todays_is_offered(page):
    page.upload(later.VERSION_1)
    page.expect("#offers", "instead of Little's approximation")
    page.visit()
    page.expect("#offers button", "Use today's method")


def test_todays_method_takes_one_click(page, monkeypatch, no_searches):
    later.prefer_imputation(monkeypatch)
    page.upload(later.RELEASED / "missing_category.stalactite")
    page.expect("#offers", "multiple imputation, instead of normal model")
    assert "imputation" not in page.text("#method")
    page.click("#offers button")
    page.expect("#method", "imputation")
    assert not page.all("#offers button")


def test_todays_reading_keeps_an_exclusion_on_its_row(page, tmp_path, monkeypatch, no_searches):
    file = later.saved(tmp_path, exclude={4: "haemolysed"})
    later.skip_a_row(monkeypatch)
    page.upload(file)
    page.expect("#offers", "5 rows instead of 6")
    page.click_case("overview-cook-plot", 5)
    assert page.rings()["overview-cook-plot"] == [4]
    page.click("#offers button")
    page.until(lambda: not page.all("#offers button"))
    assert page.run("return stalactite.analysis.exclusions") == [[2, "haemolysed"]]
    assert not any(page.rings().values())


def test_differences_stand_above_the_findings(page, tmp_path, monkeypatch):
    file = later.rewritten(later.saved(tmp_path), lambda c: c["estimates"]["terms"][1].update(coef=0.5))
    later.misread(monkeypatch)
    page.upload(file)
    page.expect("#differences", "the table that was stored")
    page.expect("#differences", "The x coefficient was 0.500")
    page.expect("#offers", "52 becomes 25")
    page.tab("data")
    page.expect("#data-reading", "from the table stored in the saved analysis")
    page.expect("#data-table", "1.234")
