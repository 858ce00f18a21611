"""Joins the page to the library: a module per panel or tab, each with its PANELS, GRIDS and actions."""

from dash import ClientsideFunction, Dash, Input, Output

from callbacks import data, findings, influence, model, selection
from callbacks.grids import register_grid
from callbacks.panels import register_panel
from callbacks.routes import register_routes
from layouts import page

TABS = {"data": ("Data", data), "influence": ("Influence", influence)}
FIRST_TAB = "influence"


def register(app: Dash) -> None:
    app.layout = page.page(
        rail=[panel.name for panel in model.PANELS],
        findings=[panel.name for panel in findings.PANELS],
        tabs={tab: (title, [panel.name for panel in module.PANELS]) for tab, (title, module) in TABS.items()},
        first_tab=FIRST_TAB,
        selection=[panel.name for panel in selection.PANELS],
    )
    for panel in (*model.PANELS, *findings.PANELS, *selection.PANELS):
        register_panel(app, panel)
    for tab, (_, module) in TABS.items():
        for panel in module.PANELS:
            register_panel(app, panel, tab)
        for name, rows in getattr(module, "GRIDS", {}).items():
            register_grid(app, name, rows)
    register_routes(app.server, app.config.routes_pathname_prefix)
    app.clientside_callback(
        ClientsideFunction("stalactite", "follow"),
        Output("file-name", "children"),
        Input("analysis", "data"),
        Input("selection", "data"),
        Input("tab", "data"),
    )
