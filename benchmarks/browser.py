"""Times as a user feels them, taken inside a headless Chromium: ``python -m benchmarks.browser``.

NHANES is included if STALACTITE_PUBLIC_DATA is set.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dash.testing.browser import Browser

import diagnostics as dx
from benchmarks.tables import simulated
from diagnostics.examples import EXAMPLES
from tests.browser import page as driving

ROOT = Path(__file__).parents[1]
NHANES = "BPSysAve ~ Age + BMI + Gender + TotChol + Pulse"
TABS = ("overview", "influence", "outliers", "groups", "sensitivity", "missing", "checks", "data", "report")
FIRST_PLOT = "$('#overview-plot-0 .point')"
ANSWERED = "!$('main [data-poll], main .dash-graph--pending, main .placeholder')"
# Milliseconds from an act until the first frame at which each condition holds.
TIMER = """
const [act, conditions, done] = arguments, times = conditions.map(() => null), start = performance.now();
const $ = (selector) => document.querySelector(selector);
const rings = () => stalactite.all("main .js-plotly-plot").filter((plot) => plot.offsetParent && plot.rings);
eval(act);
requestAnimationFrame(function look() {
  conditions.forEach((condition, i) => (times[i] ??= eval(condition) ? performance.now() - start : null));
  if (times.includes(null)) requestAnimationFrame(look);
  else done(times);
});
"""


@contextmanager
def dashboard(folder: str) -> Iterator[driving.Page]:
    command = [sys.executable, str(ROOT / "app.py"), "--port", "0", "--no-browser"]
    environment = os.environ | {"STALACTITE_CACHE": folder}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            with Browser("chrome", options=[driving.chrome_options()]) as browser:
                browser.driver.implicitly_wait(0)
                browser.driver.set_script_timeout(60)
                assert server.stdout
                yield driving.Page(browser.driver, server.stdout.readline().split()[-1], folder)
        finally:
            server.terminate()


def timed(page: driving.Page, act: str, *conditions: str) -> list[float]:
    times = page.driver.execute_async_script(TIMER, act, conditions)
    page.settle()
    return times


def selections(page: driving.Page, rows: list[int]) -> str:
    times = [
        timed(
            page,
            f"stalactite.select([{row}])",
            f"rings().every((plot) => plot.rings.selected.has({row}))",
            f"/^Without P?{row + 1}$/.test($('#selection-refit th:last-child')?.textContent)"
            f" && /^Without P?{row + 1}$/.test($('#refit-plot .js-plotly-plot')?._fullData?.[1].name)",
        )
        for row in rows
    ]
    shown, refit = map(statistics.median, zip(*times, strict=True))
    return f"a selection shown in {shown:.0f} ms, its refit in {refit:.0f} ms"


def gestures(page: driving.Page) -> str:
    """On the plot of Cook's distance: a lasso around the left half of the cases, and a zoom on them."""
    start = (
        "const plot = $('#cook-plot .js-plotly-plot'), [a, b] = plot.layout.xaxis.range, mid = (a + b) / 2;"
    )
    press = "plot.querySelector('.nsewdrag').dispatchEvent(new PointerEvent('pointerdown', {bubbles: true}));"
    lasso = press + "plot.emit('plotly_selected', {lassoPoints: {x: [a, mid, mid, a], y: [-1, -1, 9, 9]}})"
    shown, refit = timed(
        page,
        start + lasso,
        "rings().every((plot) => plot.rings.selected.size > 1000)",
        "$('#selection-refit th:last-child')?.textContent.endsWith(' cases')",
    )
    page.run("stalactite.select([])")
    page.settle()
    (zoom,) = timed(
        page,
        start + "window.before = plot.painted; Plotly.relayout(plot, {'xaxis.range': [a, mid]})",
        "$('#cook-plot .js-plotly-plot').painted !== window.before",
    )
    return f"half the cases lassoed in {shown:.0f} ms, their refit in {refit:.0f} ms; a zoom in {zoom:.0f} ms"


def example(page: driving.Page) -> None:
    page.upload(EXAMPLES["creatinine"].path)  # under another model than the example's
    time.sleep(5)  # the kernels are loaded in the background
    times = {}
    for name in sorted(EXAMPLES, key=lambda name: name == "creatinine"):
        page.run("sessionStorage.clear()")
        page.visit()
        time.sleep(1)  # a visitor reads the cards
        times[name] = timed(page, f"$('#example-{name}').click()", FIRST_PLOT, f"{FIRST_PLOT} && {ANSWERED}")
    first, whole = (statistics.median(column) for column in zip(*times.values(), strict=True))
    print(f"An example card to its first plot: {first:.0f} ms; to its whole Overview: {whole:.0f} ms")
    print("  " + ", ".join(f"{name} {whole:.0f}" for name, (_, whole) in times.items()))
    print(f"Creatinine: {selections(page, [26, 29, 19, 21, 4, 7, 11])}")
    page.run("sessionStorage.clear()")
    page.visit()
    page.upload(EXAMPLES["pima"].path)
    page.tab("data")
    page.type("[name=formula]", "type ~ .")
    page.tab("influence")
    print(f"Pima: {selections(page, [26, 29, 19, 21, 4, 7, 11])}")
    start = time.perf_counter()
    page.tab("groups")
    print(f"Pima: Groups finished in {time.perf_counter() - start:.1f} s")
    page.tab("data")


def large(page: driving.Page, name: str, path: Path, formula: str, rows: list[int]) -> None:
    """`rows` are 45 that the fit uses: five for each tab, so that no refit comes from the cache."""
    start = time.perf_counter()
    page.upload(path)
    print(f"{name}: opened in {time.perf_counter() - start:.1f} s")
    page.tab("data")
    page.type("[name=formula]", formula)
    for place, tab in enumerate(TABS):
        start = time.perf_counter()
        page.tab(tab)
        took = time.perf_counter() - start
        print(f"  {tab}: drawn in {took:.1f} s; {selections(page, rows[place :: len(TABS)])}", flush=True)
        if tab == "influence":
            print(f"    {gestures(page)}", flush=True)


def main() -> None:
    driving.PATIENCE = 180
    with tempfile.TemporaryDirectory() as folder, dashboard(folder) as page:
        example(page)
        if "small" in sys.argv:
            return
        if public := os.environ.get("STALACTITE_PUBLIC_DATA"):
            path = Path(public, "sets/NHANES_10000.csv")
            large(page, "NHANES", path, NHANES, (dx.fit(dx.read_table(path), NHANES).cases[:45] - 1).tolist())
        path = Path(folder, "large.csv")
        simulated(200_000, 5).round(4).rename(lambda row: f"P{row + 1}").to_csv(path)
        large(page, "200,000 x 5", path, "y ~ .", list(range(45)))


if __name__ == "__main__":
    main()
