import re
import subprocess
import sys

import pytest

import app


def serve(port):
    command = [sys.executable, app.__file__, "--port", port, "--no-browser"]
    server = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    return server, re.search(r"http://127\.0\.0\.1:(\d+)/", server.stdout.readline())


@pytest.mark.alters_the_page
def test_the_page_outlives_a_restart_of_the_server(page, tmp_path, monkeypatch):
    monkeypatch.setenv("STALACTITE_CACHE", str(tmp_path))
    server, address = serve("0")
    try:
        page.address = address[0]
        page.visit()
        page.example("duncan")
        server.kill()
        server.wait()
        page.find("#findings .case[data-rows='[5]']").click()
        page.expect("#open-message", "The server does not answer")
        server, _ = serve(address[1])
        page.expect("#selection-refit", "Without minister")
        assert not page.all("#open-problem")[0].is_displayed()
        page.settle()
        assert page.driver.get_log("browser"), "the lost requests are in the console, and expected there"
    finally:
        server.kill()
        server.wait()
