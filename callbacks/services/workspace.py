"""The server's stores, and the cookie that tells browsers apart.

Everything is embedded, unless REDIS_URL is set: then files and results are in Redis, and jobs go to workers.
"""

from __future__ import annotations

import logging
import os
import re
import secrets
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING

import flask
from threadpoolctl import threadpool_limits

from callbacks.services.folders import CacheFolder
from callbacks.services.jobs import Jobs, Unreachable
from callbacks.services.results import Results
from callbacks.services.uploads import FolderUploads, Uploads
from callbacks.services.warming import compile_kernels

if TYPE_CHECKING:
    from callbacks.services.remote import RemoteJobs

_COOKIE = "stalactite_browser"
_COOKIE_SECONDS = 30 * 24 * 3600  # from the last visit: uploads are offered again after the browser closes
_PRUNE_EVERY = 600  # seconds


class Workspace:
    uploads: Uploads
    folder: CacheFolder | None = None
    remote: RemoteJobs | None = None

    def __init__(self, server: flask.Flask, folder: Path | None = None) -> None:
        if url := os.environ.get("REDIS_URL"):
            from callbacks.services import connections, redis_uploads, remote

            redis = connections.connect(url)
            self.uploads, self.results = redis_uploads.RedisUploads(redis), Results(server, redis)
            self.remote = remote.RemoteJobs(redis, url)
        else:
            self.folder = CacheFolder(folder)
            self.uploads, self.results = FolderUploads(self.folder), Results(server, self.folder)
        self.jobs = Jobs()
        self.offers: dict[str, tuple[str, bytes]] = {}  # files from the command line, by their secret
        self.compiled = threading.Event()
        self._started = threading.Lock()
        server.extensions["stalactite"] = self
        server.before_request(self.start)
        server.after_request(_set_cookie)

    def health(self) -> tuple[dict[str, bool], str | None]:
        """Whether each thing that the page needs is there, and if not, what is wrong."""
        if self.remote is None:
            return {"server": True}, None
        try:
            problem = self.remote.why_no_worker()
        except Exception:  # Redis may also answer with a refusal
            return {"server": True, "redis": False, "workers": False}, Unreachable.SENTENCE
        return {"server": True, "redis": True, "workers": not problem}, problem

    def start(self) -> None:
        """Expire old files, and compile the kernels ahead of use. Importing the app does neither."""
        if self._started.acquire(blocking=False):
            threadpool_limits(1)  # jobs have their own threads; BLAS's would spin against them
            threading.Thread(target=self._keep_house, name="housekeeping", daemon=True).start()

    def _keep_house(self) -> None:
        if self.folder:
            self.folder.warn_of_leftovers()
        self._prune()
        try:
            compile_kernels()
        except Exception:
            if threading.main_thread().is_alive():  # or the process is merely ending
                logging.getLogger(__name__).exception("The kernels could not be compiled ahead of use.")
        self.compiled.set()
        while self.folder:
            time.sleep(_PRUNE_EVERY)
            self._prune()

    def _prune(self) -> None:
        if isinstance(self.uploads, FolderUploads):  # Redis expires its own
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
    request = flask.request
    visit = response.mimetype == "text/html" and response.status_code == 200
    # Inside another site's page our cookie is not sent, and a new one would replace it.
    framed = request.headers.get("Sec-Fetch-Site") == "cross-site" and (
        request.headers.get("Sec-Fetch-Dest") != "document"
    )
    if not framed and (visit or ("browser" in flask.g and request.cookies.get(_COOKIE) != browser())):
        response.set_cookie(
            _COOKIE, browser(), _COOKIE_SECONDS, httponly=True, samesite="Lax", secure=request.is_secure
        )
    return response
