"""What stands in for a result, so that "not computed" never looks like "nothing found"."""

import time

from dash import html
from dash.development.base_component import Component

from layouts.widgets.controls import button, data


def not_computed(reason: str) -> Component:
    return html.P([html.Strong("Not computed. "), reason], className="status not-computed")


def waiting(stage: str, share: float, job: str, quiet: bool) -> Component:
    """The page asks again for the region whenever a new one of these appears."""
    bar = html.Progress(value=str(share), max="1") if share else html.Progress()
    children = [html.Span(f"{stage}…"), bar, button("Cancel", "cancel", job)]
    return html.Div(
        None if quiet else children,
        className="waiting" if quiet else "status waiting",
        role="status",
        **data(poll=str(time.time())),
    )


def cancelled(job: str, reason: str) -> Component:
    why = html.Span([html.Strong("Not computed. "), reason])
    return html.Div([why, button("Run it", "resume", job)], className="status")
