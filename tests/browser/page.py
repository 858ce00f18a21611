"""The dashboard as a user meets it: real clicks and keys, in a real browser."""

import os
import shutil
from pathlib import Path

from selenium import webdriver
from selenium.common.exceptions import StaleElementReferenceException, TimeoutException
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.support.ui import Select, WebDriverWait

PATIENCE = 60  # seconds; the first fit may wait for the compiler

_POINT = """
const [id, label] = arguments, plot = document.querySelector(`#${id} .js-plotly-plot`);
plot.scrollIntoView({block: "center"});
const trace = plot._fullData.find(t => t.meta?.role === "cases" && t.text.includes(label));
const i = trace.text.indexOf(label), box = plot.getBoundingClientRect(), {xaxis, yaxis} = plot._fullLayout;
return [box.left + xaxis._offset + xaxis.d2p(trace.x[i]), box.top + yaxis._offset + yaxis.d2p(trace.y[i])];
"""
_RINGS = """
return Object.fromEntries([...document.querySelectorAll("main .js-plotly-plot")]
  .filter(plot => plot.offsetParent && plot.querySelector(".rings"))
  .map(plot => [plot.closest(".dash-graph").id, plot.rings.points.flatMap(point => [...point.rows])]));
"""
_SETTLED = """
return Boolean(window.stalactite?.ready) && !document.getElementById("busy").textContent
  && !document.querySelector("[data-dash-is-loading=true], [data-poll], .dash-graph--pending")
  && [...document.querySelectorAll(".dash-graph")]
    .every(g => !g.offsetParent || g.querySelector(".main-svg"))
  && stalactite.nearClouds().every(plot => plot.painted?.whole || plot.fetched?.error);
"""
_AFRESH = """
stalactite.select([]);
stalactite.closeProblem();
stalactite.store("analysis", null);
stalactite.store("tab", "overview");
stalactite.show("start");
document.querySelector("[name=drag]").value = "select";
"""


def chrome_options():
    os.environ.update(SE_OFFLINE="true", SE_AVOID_STATS="true")
    if driver := shutil.which("chromedriver"):
        os.environ.setdefault("SE_CHROMEDRIVER", driver)
    options = webdriver.ChromeOptions()
    names = (os.environ.get("STALACTITE_CHROME", "chromium"), "chromium-browser", "google-chrome")
    if binary := next(filter(None, map(shutil.which, names)), None):
        options.binary_location = binary
    for flag in (
        "--headless=new",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--no-first-run",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
    ):
        options.add_argument(flag)
    return options


class Page:
    def __init__(self, driver, address, downloads):
        self.driver, self.address, self.downloads = driver, address, Path(downloads)
        self.resize(1366, 768)
        driver.execute_cdp_cmd(
            "Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(downloads)}
        )
        self.start_afresh() if driver.current_url == address else self.visit()

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)

    def visit(self):
        self.driver.get(self.address)
        self.settle()

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)

    def until(self, condition, what=""):
        wait = WebDriverWait(self.driver, PATIENCE, 0.05, ignored_exceptions=[StaleElementReferenceException])
        return wait.until(lambda _: condition(), what)

    def settle(self):
        """Wait until nothing is being fetched or drawn, for three looks in a row."""
        looks = []
        self.until(lambda: looks.append(self.run(_SETTLED)) or looks[-3:] == [True] * 3, "the page to settle")

    def all(self, selector):
        return self.driver.find_elements("css selector", selector)

    def find(self, selector):
        return self.until(lambda: next((e for e in self.all(selector) if e.is_displayed()), None), selector)

    def text(self, selector):
        return self.run(
            "return [...document.querySelectorAll(arguments[0])].map(e => e.innerText).join('\\n')", selector
        )

    def expect(self, selector, words):
        try:
            self.until(lambda: words in self.text(selector))
        except TimeoutException:
            raise AssertionError(f"{words!r} is not in {selector}: {self.text(selector)!r}") from None

    def reveal(self, selector):
        element = self.find(selector)
        self.run("arguments[0].scrollIntoView({block: 'center'})", element)
        return element

    def click(self, selector):
        self.reveal(selector).click()
        self.settle()

    def type(self, selector, text):
        field = self.reveal(selector)
        field.send_keys(Keys.CONTROL, "a")
        field.send_keys(text or Keys.BACKSPACE, Keys.ENTER)
        self.settle()

    def choose(self, selector, title):
        Select(self.reveal(selector)).select_by_visible_text(title)
        self.settle()

    def upload(self, path):
        self.all("#file-input")[0].send_keys(str(Path(path).resolve()))
        self.until(lambda: not self.run("return document.getElementById('file-input').value"), "the upload")
        self.settle()

    def start_afresh(self):
        """As after a new visit, without the seconds that loading the scripts takes."""
        self.run(_AFRESH)
        self.settle()

    def example(self, name, tab="influence"):
        self.reveal(f"#example-{name}").click()
        self.find(f"#tab-{tab}")
        self.tab(tab)

    def tab(self, name):
        self.click(f"#tab-{name}")

    def point(self, graph, label):
        return self.run(_POINT, graph, str(label))

    def click_at(self, x, y):
        mouse = ActionBuilder(self.driver, duration=0)
        mouse.pointer_action.move_to_location(round(x), round(y)).pause(0.15).click()
        mouse.perform()
        self.settle()

    def double_click_at(self, x, y):
        mouse = ActionBuilder(self.driver, duration=0)
        mouse.pointer_action.move_to_location(round(x), round(y)).pause(0.15).double_click()
        mouse.perform()
        self.settle()

    def hover_at(self, x, y):
        """Arriving in small steps, as a hand does."""
        mouse = ActionBuilder(self.driver, duration=0)
        for short in (2, 1, 0):
            mouse.pointer_action.move_to_location(round(x) - short, round(y)).pause(0.1)
        mouse.perform()

    def click_case(self, graph, label, shift=False):
        if shift:
            ActionChains(self.driver).key_down(Keys.SHIFT).perform()
        self.click_at(*self.point(graph, label))
        if shift:
            ActionChains(self.driver).key_up(Keys.SHIFT).perform()

    def drag(self, *points):
        mouse = ActionBuilder(self.driver, duration=60)
        mouse.pointer_action.move_to_location(*map(round, points[0])).pointer_down()
        for point in points[1:]:
            mouse.pointer_action.move_to_location(*map(round, point))
        mouse.pointer_action.pause(0.15).pointer_up()
        mouse.perform()
        self.settle()

    def rings(self):
        """For each plot of cases on the open tab, the rows that are ringed."""
        return {graph: sorted(rows) for graph, rows in self.run(_RINGS).items()}

    def leaders(self, count):
        """The first labels of the case table, which starts sorted by distance."""
        self.reveal("#case-grid")
        cells = [f"#case-grid .ag-row[row-index='{i}'] [col-id=label]" for i in range(count)]
        return self.until(
            lambda: all(labels := [self.text(cell).strip() for cell in cells]) and labels, "case rows"
        )

    def download(self, selector):
        before = set(self.downloads.glob("*"))
        self.reveal(selector).click()

        def finished():
            return [
                path for path in set(self.downloads.glob("[!.]*")) - before if path.suffix != ".crdownload"
            ]

        return self.until(finished, "a download")[0]

    def export(self, graph, kind):
        return self.download(f".card:has(#{graph}) [data-export={kind}]")

    def screenshot(self, path):
        self.driver.save_screenshot(str(path))
