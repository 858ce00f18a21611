import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import requests

import app
from tests.tables import EXAMPLES


def test_a_file_is_served_only_with_the_printed_address(tmp_path, monkeypatch):
    monkeypatch.setenv("STALACTITE_CACHE", str(tmp_path))
    command = [sys.executable, app.__file__, EXAMPLES / "creatinine.csv", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as server:
        try:
            address, secret = re.search(
                r"(http://127\.0\.0\.1:\d+/)\?open=(\S+)", server.stdout.readline()
            ).groups()
            with requests.Session() as browser:
                browser.trust_env = False
                assert browser.get(address).headers["Server"] == "waitress"
                upload = browser.post(f"{address}_offer/{secret}").json()
                reply = browser.post(
                    f"{address}_action", json={"name": "open-file", "argument": upload}
                ).json()
                assert reply["analysis"]["formula"] == "CR ~ WT + SC + Age"
                assert "restarted" in browser.post(f"{address}_offer/guess").json()["error"]
        finally:
            server.terminate()


def test_a_missing_file_is_one_line(capsys):
    assert app.main(["no-such-file.csv"]) == 1
    assert (
        capsys.readouterr().err
        == "stalactite: 'no-such-file.csv' cannot be opened: No such file or directory.\n"
    )


def test_a_port_in_use_is_one_line(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert app.main(["--port", str(taken.getsockname()[1]), "--no-browser"]) == 1
    assert "cannot listen on 127.0.0.1" in capsys.readouterr().err


def test_a_bad_port(capsys):
    with pytest.raises(SystemExit):
        app.main(["--port", "99999"])
    assert "not a port" in capsys.readouterr().err


def test_the_readme_example_prints_what_it_says(capsys):
    readme = (Path(app.__file__).parent / "README.md").read_text()
    code, printed = re.search(r"```python\n(.*?)```\s+```text\n(.*?)```", readme, re.DOTALL).groups()
    exec(code, {})
    assert capsys.readouterr().out.split() == printed.split()
