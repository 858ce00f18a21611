"""What the browser keeps, seen through a proxy's path prefix."""

import threading

import pytest

import app
from callbacks.services.listening import listen

FILL = """
for (let size = 2 ** 22, i = 0; size >= 1; size /= 2) {
  try { for (;;) sessionStorage[`filler${i++}`] = "x".repeat(size); } catch {}
}
"""


@pytest.fixture
def address(tmp_path):
    server = listen(app.create_app(tmp_path / "cache", prefix="/tools/").server, "127.0.0.1", 0)
    threading.Thread(target=server.run, daemon=True).start()
    return f"http://127.0.0.1:{server.effective_port}/tools"


def exclude(page, rows, reason):
    page.run("stalactite.act('exclude', arguments[0], {reason: arguments[1]})", rows, reason)
    page.expect(".exclusions", reason)


@pytest.mark.alters_the_page
def test_a_closed_tab_is_offered_again_and_a_full_storage_is_said(page, tmp_path, no_searches):
    page.click("#example-duncan")
    exclude(page, list(range(21)), "a first reason")
    page.run("sessionStorage.clear()")  # as closing the tab does
    page.visit()
    page.expect("#recent", "duncan.csv")
    page.click("#recent .reopen")
    page.expect(".exclusions", "a first reason")

    assert not page.text("#storage-problem")
    page.run(FILL)
    exclude(page, [30], "a second reason, for which there is no room")
    page.expect("#storage-problem", "no room to keep the analysis")

    for upload in (tmp_path / "cache").glob("*/uploads/*"):
        upload.unlink()
    page.click("[data-view=start]:not(body)")
    page.until(lambda: page.run("return localStorage.length") == 0 and not page.all("#recent li"))
