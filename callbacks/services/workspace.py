"""The server's stores, and the cookie that tells browsers apart."""

import logging
import os
import re
import secrets
import threading
import time
from pathlib import Path

import flask
import platformdirs
from threadpoolctl import threadpool_limits

import diagnostics as dx
from callbacks.services.jobs import Jobs
from callbacks.services.results import Results
from callbacks.services.uploads import Uploads

_COOKIE = "stalactite_browser"
_PRUNE_EVERY = 600  # seconds


class Workspace:
    def __init__(self, server: flask.Flask, folder: Path | None = None) -> None:
        folder = folder or Path(
            os.environ.get("STALACTITE_CACHE") or platformdirs.user_cache_dir("stalactite")
        )
        self.uploads = Uploads(folder / "uploads")
        self.results = Results(server, folder / "results")
        self.jobs = Jobs()
        self.offers: dict[str, tuple[str, bytes]] = {}  # files from the command line, by their secret
        self.compiled = threading.Event()
        self._started = threading.Lock()
        server.extensions["stalactite"] = self
        server.before_request(self.start)
        server.after_request(_set_cookie)

    def start(self) -> None:
        """Compile the kernels ahead of use, then expire old files. Not at import: a fork may follow."""
        if self._started.acquire(blocking=False):
            threadpool_limits(1)  # jobs have their own threads; BLAS's would spin against them
            threading.Thread(target=self._keep_house, name="housekeeping", daemon=True).start()

    def _keep_house(self) -> None:
        try:
            table = dx.example("creatinine")
            fit = dx.fit(table, table.attrs["formula"])
            for method in ("exact", "one-step"):
                fit.influence(method)
        except Exception:
            logging.getLogger(__name__).exception("The kernels could not be compiled ahead of use.")
        self.compiled.set()
        while True:
            time.sleep(_PRUNE_EVERY)
            self.uploads.prune()
            self.results.prune()


def workspace() -> Workspace:
    return flask.current_app.extensions["stalactite"]


def browser() -> str:
    """The secret that identifies the browser making this request."""
    if "browser" not in flask.g:
        sent = flask.request.cookies.get(_COOKIE, "")
        flask.g.browser = sent if re.fullmatch(r"[0-9a-f]{48}", sent) else secrets.token_hex(24)
    return flask.g.browser


def _set_cookie(response: flask.Response) -> flask.Response:
    # Only with the page or with its first use: assets load side by side, and would each draw their own.
    wanted = response.mimetype == "text/html" or "browser" in flask.g
    if wanted and flask.request.cookies.get(_COOKIE) != browser():
        response.set_cookie(_COOKIE, browser(), httponly=True, samesite="Lax", secure=flask.request.is_secure)
    return response
