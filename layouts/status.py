"""What stands in for a result, so that "not computed" never looks like "nothing found"."""

import time

from dash import html
from dash.development.base_component import Component

from layouts.controls import button, data


def not_computed(reason: str) -> Component:
    return html.P([html.Strong("Not computed. "), reason], className="status not-computed")


def waiting(panel: str, stage: str, share: float, job: str, quiet: bool) -> Component:
    """The page asks again for `panel` whenever a new one of these appears."""
    bar = html.Progress(value=str(share), max="1") if share else html.Progress()
    children = [html.Span(f"{stage}…"), bar, button("Cancel", "cancel", job)]
    return html.Div(
        None if quiet else children,
        className="waiting" if quiet else "status waiting",
        role="status",
        **data(panel=panel, poll=str(time.time())),
    )


def cancelled(panel: str, job: str, reason: str, quiet: bool) -> Component:
    children = [
        html.Span([html.Strong("Not computed. "), reason]),
        button("Run it", "resume", job),
    ]
    return html.Div(None if quiet else children, className="" if quiet else "status", **data(panel=panel))
