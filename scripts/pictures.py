"""Takes the manual's screenshots from the real dashboard: ``python -m scripts.pictures``."""

import tempfile
from pathlib import Path

from benchmarks.browser import dashboard
from diagnostics.examples import EXAMPLES
from tests.browser.page import Page

FOLDER = Path(__file__).parents[1] / "docs" / "pictures"


def take(page: Page, name: str) -> None:
    page.run("document.activeElement.blur(); document.querySelector('main').scrollTo(0, 0)")
    page.hover_at(1000, 5)
    page.screenshot(FOLDER / f"{name}.png")


def overview(page: Page) -> None:
    page.example("creatinine", "overview")
    page.click_case("overview-cook-plot", 27)
    take(page, "overview")


def tutorial(page: Page) -> None:
    page.upload(EXAMPLES["pima"].path)
    page.tab("data")
    take(page, "tutorial-data")
    page.click(".suggestions button")
    page.type("[name=formula]", EXAMPLES["pima"].formula)
    page.choose("[name=term]", "npreg")
    page.tab("overview")
    take(page, "tutorial-overview")
    page.click("#answer-groups .case")
    take(page, "tutorial-refit")
    page.run("stalactite.select([])")
    for tab in ("missing", "checks"):
        page.tab(tab)
        take(page, f"tutorial-{tab}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache, dashboard(cache) as opened:
        tutorial(opened)
        opened.start_afresh()
        overview(opened)
