"""Sets of cases under a study's options: the most influential, and those that overturn a conclusion."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from diagnostics.core.errors import DataError
from diagnostics.core.phrases import number
from diagnostics.figures.cases import Cases
from diagnostics.figures.clusters import cluster_units, linked_to_members
from diagnostics.figures.figure_set import FigureSet, Plot
from diagnostics.figures.groups import fragility_plot, recurrence_plot
from diagnostics.questions import interest
from diagnostics.questions.influence import deletion
from diagnostics.results.fit import Fit
from diagnostics.results.fragility import Fragility
from diagnostics.results.subsets import SetTable
from diagnostics.study.options import Choice, Quantity, default_of
from diagnostics.study.study import Study

SIZE = Choice("set-size", "Sets of", {"2": "2", "3": "3", "4": "4", "5": "5"})
UNIT = Choice("set-level", "Remove", {"cluster": "whole clusters", "case": "single cases"})
CHANGE = Choice("fragility-change", "Change its", {"significance": "significance", "sign": "sign"})
TERM = Choice("fragility-term", "Term")
LEVEL = Quantity("fragility-level", "Level, %", 100 * default_of(Fit.fragility, "alpha"), most=50)
SHARE = Quantity("fragility-share", "Remove up to, %", 100 * default_of(Fit.fragility, "max_share"), most=50)
MOST_TERMS = 6
_FEWEST_CLUSTERS = 5  # with fewer, sets of cases are searched unless clusters are asked for


def applies(fit: Fit) -> bool:
    return fit._model.response_count == 1


def measure_texts(sets: pd.DataFrame) -> dict[str, list[str]]:
    """The columns for a reader, by title. Atkinson & Cheng's R is a share, and 1 - Q grows with remoteness.

    Neither is a share of anything where a refit estimates the correlation within clusters again.
    """
    columns = {"Cook's distance": [number(cook) for cook in sets.cook]}
    if unit_of(sets) == "cluster":
        return {"Cases": [f"{len(cases):,}" for cases in sets.cases]} | columns
    if cast(SetTable, sets)._fit._design.clusters is not None:
        return columns
    shares = {"Share of the misfit": sets.r, "Remoteness": 1 - sets.q}
    return columns | {title: [_percent(share) for share in values] for title, values in shares.items()}


def _percent(share: float) -> str:
    return "undefined" if np.isnan(share) else f"{share:.1%}".replace("-", "−")


def unit_choices(study: Study) -> dict[str, str]:
    """The default comes first."""
    titles = dict(UNIT.choices or {})
    if not deletion.clustered(study):
        return {"case": titles["case"]}
    enough = len(study.model.design.cluster_labels) >= _FEWEST_CLUSTERS
    return titles if enough else dict(reversed(titles.items()))


def unit(study: Study) -> str:
    """What the sets are made of: "case" or "cluster"."""
    return UNIT.value(study, unit_choices(study))


def size_choices(study: Study) -> dict[str, str]:
    return {size: f"{size} {unit(study)}s" for size in SIZE.choices or {}}


def unit_of(sets: pd.DataFrame) -> str:
    return "cluster" if "clusters" in sets else "case"


def run_subsets(fit: Fit, size: int, level: str) -> pd.DataFrame:
    return fit.subsets(size, level=level)


def subsets(study: Study, size: int | None = None) -> pd.DataFrame:
    return study.result(
        "Refitting without each set", run_subsets, size or int(SIZE.value(study)), unit(study)
    )


def _joint(fit: Fit, members: list[Hashable], level: str) -> pd.DataFrame:
    return fit.subsets(clusters=members) if level == "cluster" else fit.subsets(cases=members)


def joint(study: Study, members: list[Hashable], level: str = "case") -> pd.DataFrame:
    return study.result("Measuring the set", _joint, members, level)


def joint_of_cases(study: Study, cases: list[Hashable]) -> pd.DataFrame:
    """Cases that make up whole clusters are measured against those clusters' own effects."""
    if deletion.clustered(study):
        clusters = study.fit.clusters
        touched = clusters.loc[cases].unique()
        if clusters.isin(touched).sum() == len(cases):
            return joint(study, touched.tolist(), "cluster")
    return joint(study, cases)


def fragility_arguments(study: Study) -> dict[str, Any]:
    return {"alpha": LEVEL.value(study) / 100, "max_share": SHARE.value(study) / 100, "level": unit(study)}


def run_fragility(fit: Fit, term: str, change: str, arguments: dict[str, Any]) -> Fragility:
    return fit.fragility(term, change, **arguments)


def fragility(study: Study, term: str, change: str) -> Fragility:
    stage = f"Looking for a set that overturns {study.titles(term)}"
    return study.result(stage, run_fragility, term, change, fragility_arguments(study))


def _terms(study: Study) -> tuple[list[str], list[str]]:
    """Every coefficient that is estimated, and those of them that are checked unless one is chosen."""
    terms = study.fit.summary().coef.dropna().index.tolist()
    return terms, interest.coefficients(study)


def term_choices(study: Study) -> dict[str, str]:
    terms, slopes = _terms(study)
    first = "every predictor" if len(slopes) <= MOST_TERMS else f"the first {MOST_TERMS}"
    first = "the term of interest" if interest.term(study) else first
    return {"": first} | {term: study.titles(term) for term in terms}


def checked_terms(study: Study) -> list[str]:
    chosen = TERM.value(study, term_choices(study))
    return [chosen] if chosen else _terms(study)[1][:MOST_TERMS]


def _drawn(study: Study, level: str, plot: Callable[[Cases], go.Figure]) -> go.Figure:
    """A plot of cases, or the same of clusters, in which a point selects all its cases."""
    if level == "case":
        return plot(deletion.diagnosis(study).cases)
    model, influence = study.model, deletion.cluster_diagnosis(study).influence
    design = model.design
    cases = Cases(
        design.positions, design.labels, np.zeros(model.n, bool), model.incomplete, design.positions[:0]
    )
    figure = plot(cluster_units(influence, cases, design.cluster_codes))
    return linked_to_members(figure, cases, design.cluster_codes)


def set_figures(study: Study) -> FigureSet:
    def recurrence() -> go.Figure:
        if (sets := subsets(study)).empty:
            raise DataError("No set leaves a comparable fit, so there is none to draw.")
        return _drawn(study, unit_of(sets), lambda units: recurrence_plot(units, sets, unit_of(sets)))

    title = f"{unit(study).capitalize()}s that recur in the leading sets"
    return FigureSet({"recurrence-plot": Plot(title, recurrence)})


def fragility_figures(study: Study) -> FigureSet:
    def path(term: str) -> go.Figure:
        check = fragility(study, term, CHANGE.value(study))
        return _drawn(study, check.level, lambda units: fragility_plot(units, check, study.presentation))

    return FigureSet(
        {
            f"fragility-{j}": Plot(f"{study.titles(term)} as {unit(study)}s are removed", partial(path, term))
            for j, term in enumerate(checked_terms(study))
        }
    )


def figures(study: Study) -> FigureSet:
    return FigureSet(
        set_figures(study)._plots | fragility_figures(study)._plots if applies(study.fit) else {}
    )
