"""Deletion of whole clusters, as figures."""

from functools import partial

import plotly.graph_objects as go

from diagnostics.figures.clusters import cluster_plot
from diagnostics.figures.figure_set import FigureSet, Plot
from diagnostics.figures.theme import WIDE
from diagnostics.questions.influence import deletion, target
from diagnostics.study.study import Study


def distances(study: Study, width: int = WIDE) -> go.Figure:
    found = deletion.cluster_diagnosis(study)
    return cluster_plot(
        found.influence,
        found.influence.cook,
        deletion.MEASURES["cook"],
        deletion.diagnosis(study).cases,
        study.model.design.cluster_codes,
        rules=(deletion.cook_rule(found.cutoffs),),
        scale=deletion.SCALE.value(study),
        width=width,
    )


def _on_target(study: Study, on: target.Target, title: str) -> go.Figure:
    measured = target.measured(study, on, "cluster")
    name, titles = target.measure(study, on, measured)
    return cluster_plot(
        deletion.cluster_diagnosis(study).influence.assign(note=measured.note),
        measured[name],
        titles[name],
        deletion.diagnosis(study).cases,
        study.model.design.cluster_codes,
        width=WIDE,
        title=title,
    )


def figures(study: Study) -> FigureSet:
    if not deletion.clustered(study):
        return FigureSet({})
    plots = {"cluster-plot": Plot("Cook's distance by cluster", partial(distances, study))}
    if on := target.chosen(study):
        title = f"Influence on {on.title}, by cluster"
        plots["cluster-target-plot"] = Plot(title, partial(_on_target, study, on, title))
    return FigureSet(plots)
