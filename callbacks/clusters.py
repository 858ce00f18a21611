"""Deletion of whole clusters, on the Influence tab."""

from typing import Any

from callbacks import deletion, target
from callbacks.panels import Panel
from callbacks.session import Session
from diagnostics.errors import DiagnosticsError
from diagnostics.figures.clusters import cluster_plot
from diagnostics.phrases import number
from layouts import clusters

_LISTED = 8
_WIDE = 660


def render(session: Session) -> Any:
    if (found := deletion.cluster_diagnosis(session)) is None:
        return None
    fit, table, cases = session.fit, found.influence, deletion.diagnosis(session).cases
    codes, scale = fit._design.cluster_codes, deletion.SCALE.value(session)
    shown = (cases, codes)
    rule = (found.cutoffs.cook, f"cut-off {number(found.cutoffs.cook)}, {found.cutoffs.cook_name}")
    figures = {
        "cluster-plot": cluster_plot(
            table, table.cook, "Cook's distance", *shown, rules=(rule,), scale=scale, width=_WIDE
        )
    }
    try:
        if on := target.chosen(session):
            measured = target.measured(session, on, "cluster")
            name, titles = target.measure(session, on, measured)
            title = f"Influence on {on.title}, by cluster"
            figures["cluster-target-plot"] = cluster_plot(
                table.assign(note=measured.note),
                measured[name],
                titles[name],
                *shown,
                width=_WIDE,
                title=title,
            )
    except DiagnosticsError:
        pass  # the panel of the contrast says why
    leaders = table.sort_values("cook", ascending=False, na_position="first", kind="stable").head(_LISTED)
    rows = [cases.rows[codes == place].tolist() for place in table.index.get_indexer(leaders.index)]
    exactness = deletion.exactness(table, "cluster")
    return clusters.panel(figures, leaders, found.dfbetas, rows, exactness, fit._model.wording)


PANEL = Panel("influence-clusters", render, quiet=True)
