"""A measure by cluster. A click selects the cluster's cases, and selected cases ring their cluster."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from diagnostics.core.arrays import Ints
from diagnostics.figures.cases import Cases
from diagnostics.figures.influence import index_plot
from diagnostics.figures.theme import HALF


def cluster_plot(
    clusters: pd.DataFrame,
    values: pd.Series,
    name: str,
    cases: Cases,
    codes: Ints,
    *,
    rules: tuple[tuple[float, str], ...] = (),
    scale: str = "linear",
    width: int = HALF,
    title: str | None = None,
) -> go.Figure:
    """`clusters` is their influence table, and `codes` gives each case's place in it."""
    units = cluster_units(clusters, cases, codes).naming(np.abs(values.to_numpy()), 2)
    figure = index_plot(
        units,
        values,
        name,
        notes=clusters.note,
        rules=rules,
        scale=scale,
        width=width,
        title=title,
        unit="cluster",
    )
    return linked_to_members(figure, cases, codes)


def cluster_units(clusters: pd.DataFrame, cases: Cases, codes: Ints) -> Cases:
    """The clusters, to be drawn as cases are."""
    places, holed = np.arange(len(clusters)), np.bincount(codes, cases.incomplete) > 0
    return Cases(places, clusters.index, clusters.flagged.to_numpy(), holed, places[:0])


def linked_to_members(figure: go.Figure, cases: Cases, codes: Ints) -> go.Figure:
    """A figure of `cluster_units`, whose points then stand for their cases."""
    across, heights = np.full((2, codes.max() + 1), np.nan)
    for trace in figure.data:
        role = (trace.meta or {}).get("role")
        if role in ("cases", "all-cases"):
            trace.name = "Cluster" if trace.name == "Case" else trace.name
            across[np.asarray(trace.customdata)], heights[np.asarray(trace.customdata)] = trace.x, trace.y
            trace.meta = {
                "role": "groups" if role == "cases" else "all-clusters",
                "flagged": trace.meta.get("flagged"),
            }
        elif role == "labels":
            trace.customdata = []  # they are places, which the page would take for rows
    members = np.split(cases.rows[np.argsort(codes, kind="stable")], np.bincount(codes).cumsum()[:-1])
    first = next(trace for trace in figure.data if (trace.meta or {}).get("role") == "groups")
    first.meta = {**first.meta, "rows": [rows.tolist() for rows in members]}
    everyone = {"x": across[codes], "y": heights[codes], "customdata": cases.rows}
    return figure.add_scatter(visible=False, meta={"role": "all-cases"}, **everyone)
