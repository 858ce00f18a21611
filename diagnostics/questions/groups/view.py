"""Sets of cases under a study's options: the most influential, and those that overturn a conclusion."""

from collections.abc import Hashable
from functools import partial

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from diagnostics.core.errors import DataError
from diagnostics.core.phrases import number
from diagnostics.figures.figure_set import FigureSet, Plot
from diagnostics.figures.groups import fragility_plot, recurrence_plot
from diagnostics.questions import interest
from diagnostics.questions.influence import deletion
from diagnostics.results.fit import Fit
from diagnostics.results.fragility import Fragility
from diagnostics.study.options import Choice, Quantity, default_of
from diagnostics.study.study import Study

SIZE = Choice("set-size", "Sets of", {"2": "2 cases", "3": "3 cases", "4": "4 cases", "5": "5 cases"})
CHANGE = Choice("fragility-change", "Change its", {"significance": "significance", "sign": "sign"})
TERM = Choice("fragility-term", "Term")
LEVEL = Quantity("fragility-level", "Level, %", 100 * default_of(Fit.fragility, "alpha"), most=50)
SHARE = Quantity("fragility-share", "Remove up to, %", 100 * default_of(Fit.fragility, "max_share"), most=50)
MOST_TERMS = 6
MEASURES = {"cook": "Cook's distance", "r": "Share of the misfit", "q": "Remoteness"}


def applies(fit: Fit) -> bool:
    return fit._model.response_count == 1


def measure_texts(cook: float, r: float, q: float) -> list[str]:
    """For a reader, Atkinson & Cheng's R is a share, and 1 - Q grows as a set lies further from the rest."""
    return [number(cook), *("undefined" if np.isnan(share) else f"{share:.1%}" for share in (r, 1 - q))]


def run_subsets(fit: Fit, size: int) -> pd.DataFrame:
    return fit.subsets(size)


def subsets(study: Study, size: int | None = None) -> pd.DataFrame:
    return study.result("Refitting without each set", run_subsets, size or int(SIZE.value(study)))


def _joint(fit: Fit, cases: list[Hashable]) -> pd.DataFrame:
    return fit.subsets(cases=cases)


def joint(study: Study, cases: list[Hashable]) -> pd.DataFrame:
    return study.result("Measuring the set", _joint, cases)


def fragility_arguments(study: Study) -> dict[str, float]:
    return {"alpha": LEVEL.value(study) / 100, "max_share": SHARE.value(study) / 100}


def run_fragility(fit: Fit, term: str, change: str, arguments: dict[str, float]) -> Fragility:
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


def set_figures(study: Study) -> FigureSet:
    def recurrence() -> go.Figure:
        if subsets(study).empty:
            raise DataError("No set leaves a comparable fit, so there is none to draw.")
        return recurrence_plot(deletion.diagnosis(study).cases, subsets(study))

    return FigureSet({"recurrence-plot": Plot("Cases that recur in the leading sets", recurrence)})


def fragility_figures(study: Study) -> FigureSet:
    def path(term: str) -> go.Figure:
        return fragility_plot(
            deletion.diagnosis(study).cases, fragility(study, term, CHANGE.value(study)), study.presentation
        )

    return FigureSet(
        {
            f"fragility-{j}": Plot(f"{study.titles(term)} as cases are removed", partial(path, term))
            for j, term in enumerate(checked_terms(study))
        }
    )


def figures(study: Study) -> FigureSet:
    return FigureSet(
        set_figures(study)._plots | fragility_figures(study)._plots if applies(study.fit) else {}
    )
