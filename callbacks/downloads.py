"""The route that makes files. While one takes time, it answers with its progress, and the page asks again."""

from typing import Any

import flask
from dash import ClientsideFunction, Dash, Input

from callbacks.actions import DOWNLOADS
from callbacks.routes import Reply, _answer
from callbacks.services.jobs import Pending
from callbacks.session import Session
from diagnostics import progress
from diagnostics.analysis import Analysis

_PATIENCE = 1.5  # seconds


def register_downloads(app: Dash) -> None:
    route = f"{app.config.routes_pathname_prefix}_file"
    app.server.add_url_rule(route, "_file", lambda: _answer(DOWNLOADS, _make), methods=["POST"])
    app.clientside_callback(ClientsideFunction("stalactite", "noteSelection"), Input("selection", "data"))


def _make(name: str, sent: dict[str, Any]) -> Reply | flask.Response:
    session = Session(Analysis.from_dict(sent.get("analysis")), _PATIENCE, sent.get("selection") or ())
    shares = [0.0]  # of the whole file, for the jobs that report none of their own
    try:
        with progress.watching(lambda _, share: shares.append(share)):
            content, ending = DOWNLOADS[name](session, sent.get("argument"))
    except Pending as pending:
        return {"stage": pending.stage, "share": pending.share or shares[-1]}, 200
    return flask.Response(content, mimetype="application/octet-stream", headers={"X-Ending": ending})
