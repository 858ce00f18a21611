"""A panel is a function from a session to components. This gives it a callback, waits and errors."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from dash import Dash, Input, Output, State, ctx, no_update

from callbacks.actions import action
from callbacks.services.jobs import Cancelled, Pending
from callbacks.services.results import digest
from callbacks.services.workspace import workspace
from callbacks.session import Session
from diagnostics.analysis import Analysis
from diagnostics.errors import DiagnosticsError
from layouts import status

UNEXPECTED = "Stalactite met an error of its own. Your choices are kept; the server's log has the details."
_FIRST_WAIT, _LATER_WAIT = 0.8, 0.3  # seconds before a request gives way to a progress bar


@dataclass(frozen=True)
class Panel:
    name: str  # the id of its place in the page
    render: Callable[[Session], Any]
    follows_selection: bool = False
    quiet: bool = False  # shows nothing while it waits or fails, as a panel above it says why


def register_panel(app: Dash, panel: Panel, store: str = "analysis") -> None:
    """`store` holds the analysis: the page's own, or a tab's copy, which changes only while it is open."""
    selection = [Input("selection", "data")] if panel.follows_selection else []

    @app.callback(
        Output(panel.name, "children"),
        Output(f"{panel.name}-shown", "data"),
        Input(store, "data"),
        Input(f"{panel.name}-poll", "data"),
        *selection,
        State(f"{panel.name}-shown", "data"),
        prevent_initial_call=store != "analysis",
    )
    def draw(state: Any, _poll: Any, *rest: Any) -> tuple[Any, Any]:
        selection, shown = rest if panel.follows_selection else (None, *rest)
        if not state:
            return None, None
        try:
            analysis = Analysis.from_dict(state)
        except DiagnosticsError as error:
            return None if panel.quiet else status.not_computed(str(error)), None
        basis, options = digest(replace(analysis, options=()), selection), dict(analysis.options)
        if (
            shown
            and shown["basis"] == basis
            and all(options.get(k) == v for k, v in shown["options"].items())
        ):
            return no_update, no_update
        polling = ctx.triggered_id == f"{panel.name}-poll"
        session = Session(analysis, _LATER_WAIT if polling else _FIRST_WAIT, selection or ())
        children, settled = attempt(panel.name, lambda: panel.render(session), panel.quiet)
        return children, {"basis": basis, "options": session.options_read} if settled else None


def attempt(panel: str, render: Callable[[], Any], quiet: bool = False) -> tuple[Any, bool]:
    """What `render` gives, or what stands in for it, and whether that is final."""
    try:
        return render(), True
    except Pending as pending:
        stage = pending.stage
        if not workspace().compiled.is_set() and not pending.share:
            stage = f"{stage}: first compiling the numerical routines, as happens once after installation"
        return status.waiting(panel, stage, pending.share, pending.key, quiet), False
    except Cancelled as cancelled:
        return status.cancelled(panel, cancelled.key, cancelled.reason, quiet), False
    except DiagnosticsError as error:
        return None if quiet else status.not_computed(str(error)), True
    except Exception:
        logging.getLogger(__name__).exception("The panel %s failed.", panel)
        return status.not_computed(UNEXPECTED), False


@action("cancel")
def cancel(session: Session, key: str, _: object) -> Analysis:
    workspace().jobs.cancel(str(key))
    if remote := workspace().remote:
        remote.cancel(str(key))
    return session.analysis


@action("resume")
def resume(session: Session, key: str, _: object) -> Analysis:
    workspace().jobs.forget(str(key))
    if remote := workspace().remote:
        remote.forget(str(key))
    return session.analysis
