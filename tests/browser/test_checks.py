"""The Model checks tab."""


def test_a_curve_is_flagged_and_mended_with_a_click(page, no_searches):
    page.example("airquality", "overview")
    page.type("[name=formula]", "Ozone ~ Solar.R + Wind + Temp")
    page.expect("#answer-checks", "The relation of Ozone to Wind is curved")
    page.tab("checks")
    page.expect("#checks-term", "Partial residuals: Wind")
    page.click_case("residual-plot", 117)
    page.until(lambda: page.rings().get("partial-residual-plot-1") == [116], "the ring")

    page.click("#checks-summary [data-action=remedy]")
    page.until(lambda: "Ozone to Wind" not in page.text(".assumptions"), "the mended model")
    assert "ns(Wind, 3)" in page.find("[name=formula]").get_property("value")
