"""Whom the server answers, where, and with which types."""

import contextlib
import http.client
import mimetypes
import re
import socket
import threading

import pytest

import app
from callbacks.services import listening

PROXY = {"Host": "stats.example.org", "Origin": "https://stats.example.org"}
SAME = {"Sec-Fetch-Site": "same-origin"}


@pytest.fixture(scope="module")
def server():
    return app.create_app().server


def upload(server, headers):
    return server.test_client().post(
        "/_upload", data=b"x", content_type="application/octet-stream", headers=headers
    )


@pytest.mark.parametrize(
    "headers",
    [
        {},
        {"Host": "127.0.0.1:8050", "Origin": "http://127.0.0.1:8050"},
        {"Host": "[::1]:8050", "Origin": "http://[::1]:8050"} | SAME,
        {"Host": "web:8050"},
        {"Host": f"{socket.gethostname()}.local:8050"},
        # The nginx of the manual passes on no name; in an older browser the page's own header tells.
        {"Host": "127.0.0.1:8050", "Origin": "https://stats.example.org"} | SAME,
        {"Host": "127.0.0.1:8050", "Origin": "https://stats.example.org", "X-Stalactite": "page"},
        PROXY | SAME | {"X-Forwarded-Proto": "https"},
    ],
)
def test_our_own_page_and_programs_are_served(server, headers):
    assert "source" in upload(server, headers).json


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "localhost.other.example"},
        {"Host": "[malformed"},
        PROXY | SAME,
        PROXY | {"X-Forwarded-Proto": "https", "X-Stalactite": "page"},  # a script could send these
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Host": "localhost:8050", "Origin": "http://localhost:3000"},
        {"Host": "localhost:8050", "Origin": "http://localhost:3000", "Sec-Fetch-Site": "same-site"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_another_site_is_refused_and_sets_no_cookie(server, headers):
    for reply in (upload(server, headers), server.test_client().post("/", headers=headers)):
        assert (reply.status_code, reply.headers.get("Set-Cookie")) == (403, None)
        assert "STALACTITE_HOSTS" in reply.text


def test_a_link_from_another_site_opens_but_its_frame_gets_no_cookie(server):
    for place, given in (("document", True), ("iframe", False)):
        reply = server.test_client().get(
            "/", headers={"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": place}
        )
        assert (reply.status_code, "Max-Age" in reply.headers.get("Set-Cookie", "")) == (200, given)


def test_the_setting_names_a_proxy_and_then_no_other_is_taken(monkeypatch):
    monkeypatch.setenv("STALACTITE_HOSTS", "first.example, https://Stats.Example.org:443")
    server = app.create_app(hosts=["third.example"]).server
    for headers in (PROXY, {"Origin": PROXY["Origin"]}, {"Host": "third.example:8050"}):
        assert upload(server, headers).status_code == 200
    assert upload(server, SAME | {"Host": "other.example", "X-Forwarded-Proto": "https"}).status_code == 403


def test_everything_is_served_under_a_prefix_whether_or_not_a_proxy_strips_it(monkeypatch):
    monkeypatch.setenv("STALACTITE_PREFIX", "tools/stalactite")
    client = app.create_app().server.test_client()
    assert client.get("/tools/stalactite?open=x").location == "/tools/stalactite/?open=x"
    scripts = re.findall(r'<script src="(.*?)"', client.get("/tools/stalactite/").text)
    assert scripts and all(script.startswith("/tools/stalactite/") for script in scripts)
    for prefix in ("/tools/stalactite/", "/"):
        assert client.get(f"{prefix}health").json["status"] == "ok"
        assert (
            "analysis"
            in client.post(f"{prefix}_action", json={"name": "open-example", "argument": "hbk"}).json
        )


def test_a_bad_prefix_is_one_line(capsys):
    with pytest.raises(SystemExit):
        app.main(["--prefix", "/a b/"])
    assert "is not a path prefix" in capsys.readouterr().err


def test_types_do_not_come_from_the_system(server, monkeypatch):
    mimetypes.guess_type("load.js")
    types = {"js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}
    for ending in types:
        monkeypatch.setitem(mimetypes.types_map, f".{ending}", "text/plain")
    assert mimetypes.guess_type("page.js")[0] == "text/plain"
    client = server.test_client()
    files = re.findall(r'(?:src|href)="/?([^"?]*\.(js|css|svg))[?"]', client.get("/").text)
    assert {ending for _, ending in files} == set(types)
    for path, ending in files:
        with client.get(f"/{path}") as reply:
            assert reply.mimetype == types[ending], path


def test_on_windows_the_port_is_held_exclusively(monkeypatch):
    """Linux has no such option, so one that it does have stands in for it."""
    monkeypatch.setattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_KEEPALIVE, raising=False)
    with listening._bound(socket.AF_INET, ("127.0.0.1", 0)) as bound:
        assert bound.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
        assert not bound.getsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR)


def test_fifty_idle_browsers_leave_room_and_a_second_server_gets_no_port(server):
    listener = listening.listen(server, "127.0.0.1", 0)
    port = int(listener.effective_port)
    threading.Thread(target=listener.run, daemon=True).start()
    with contextlib.ExitStack() as held:
        held.callback(listener.trigger.pull_trigger, lambda: listener.asyncore.close_all(listener._map))
        for _ in range(50 * 6):
            held.enter_context(socket.create_connection(("127.0.0.1", port)))
        last = held.enter_context(
            contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30))
        )
        last.request("GET", "/health")
        assert last.getresponse().status == 200
        with pytest.raises(OSError, match="in use"):
            listening.listen(server, "127.0.0.1", port)
