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

from benchmarks.tables import simulated
from tests.browser import page as driving

ROOT = Path(__file__).parents[1]
NHANES = "BPSysAve ~ Age + BMI + Gender + TotChol + Pulse"
# Milliseconds from an act until each condition first holds at a frame.
TIMER = """
const [act, conditions, done] = arguments, times = conditions.map(() => null), start = performance.now();
const $ = (selector) => document.querySelector(selector);
const plots = () => stalactite.all("main .js-plotly-plot").filter((plot) => plot.offsetParent && plot.data);
const rings = () => plots().flatMap((plot) => plot.data.filter((trace) => trace.meta?.role === "selection"));
eval(act);
(function look() {
  conditions.forEach((condition, i) => (times[i] ??= eval(condition) ? performance.now() - start : null));
  if (times.includes(null)) requestAnimationFrame(look);
  else done(times);
})();
"""


@contextmanager
def dashboard(folder: str) -> Iterator[driving.Page]:
    command = [sys.executable, str(ROOT / "app.py"), "--port", "0", "--no-browser"]
    environment = os.environ | {"STALACTITE_CACHE": folder}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            with Browser("chrome", options=[driving.chrome_options()]) as browser:
                browser.driver.implicitly_wait(0)
                browser.driver.set_script_timeout(300)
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
            f"rings().some((trace) => trace.customdata?.[0] === {row}) || !rings().length",
            f"$('#selection-refit th:last-child')?.textContent === 'Without {row + 1}'",
        )
        for row in rows
    ]
    shown, refit = map(statistics.median, zip(*times, strict=True))
    return f"a selection shown in {shown:.0f} ms, its refit in {refit:.0f} ms"


def example(page: driving.Page) -> None:
    page.example("airquality")  # the kernels are compiled or loaded by now
    times = []
    for name in ("duncan", "stackloss", "salinity", "hbk", "creatinine"):
        page.run("sessionStorage.clear()")
        page.visit()
        time.sleep(1)  # a visitor reads the cards
        times += timed(
            page, f"$('#example-{name}').click()", "$('#cook-plot .point') && $('#pair-plot .point')"
        )
    print(f"An example card to its plots: {statistics.median(times):.0f} ms (target 1,500)")
    print(f"Creatinine: {selections(page, [26, 29, 19, 21, 4, 7, 11])} (targets 100 and 300)")


def large(page: driving.Page, name: str, path: Path, formula: str, rows: list[int]) -> None:
    start = time.perf_counter()
    page.upload(path)
    print(f"{name}: opened in {time.perf_counter() - start:.1f} s")
    page.type("[name=formula]", formula)
    for tab in ("influence", "outliers", "groups", "sensitivity", "data"):
        start = time.perf_counter()
        page.tab(tab)
        took = time.perf_counter() - start
        print(f"  {tab}: drawn in {took:.1f} s; {selections(page, rows)}", flush=True)
        rows = [row + 1000 for row in rows] if name != "NHANES" else rows[::-1]


def main() -> None:
    driving.PATIENCE = 600
    with tempfile.TemporaryDirectory() as folder, dashboard(folder) as page:
        example(page)
        if "small" in sys.argv:
            return
        if public := os.environ.get("STALACTITE_PUBLIC_DATA"):
            large(page, "NHANES", Path(public, "sets/NHANES_10000.csv"), NHANES, [0, 4, 6])
        path = Path(folder, "large.csv")
        simulated(200_000, 5).round(4).to_csv(path, index=False)
        large(page, "200,000 x 5", path, "y ~ .", [10, 20, 30])


if __name__ == "__main__":
    main()
