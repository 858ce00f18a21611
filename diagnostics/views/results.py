"""The dashboard's figures for results that were computed in Python."""

from collections.abc import Callable, Mapping
from typing import Any, NoReturn, TypeVar

import pandas as pd

from diagnostics.analysis import Analysis, Scalar
from diagnostics.errors import OptionError
from diagnostics.fitting import Fit
from diagnostics.influence.fragility import Fragility
from diagnostics.influence.local import LocalInfluence
from diagnostics.robust.result import ForwardSearch
from diagnostics.study import InProcess
from diagnostics.views import data, deletion, groups, influence, outliers, sensitivity
from diagnostics.views.figure_set import FigureSet

T = TypeVar("T")


class _OfFit(InProcess):
    """A study of a fit that exists already. `given` answers for the functions whose result exists too."""

    def __init__(
        self,
        fit: Fit,
        given: Mapping[Callable[..., Any], Callable[[], Any]] | None = None,
        options: Mapping[str, Scalar] | None = None,
    ) -> None:
        super().__init__(Analysis("", "", formula=fit.formula, options=tuple((options or {}).items())))
        self._fit, self._given, self.labels = fit, given or {}, fit._request.labels

    @property
    def reading(self) -> NoReturn:
        raise OptionError("This fit was made from a table, not from a file.")

    @property
    def table(self) -> pd.DataFrame:
        return self._fit._request.table.rename(columns=str)

    @property
    def fit(self) -> Fit:
        return self._fit

    def result(self, stage: str, function: Callable[..., T], *arguments: Any) -> T:
        if function in self._given:
            return self._given[function]()
        return super().result(stage, function, *arguments)


def of_fit(fit: Fit) -> FigureSet:
    study = _OfFit(fit)
    return FigureSet(data.figures(study)._plots | influence.figures(study)._plots)


def of_search(fit: Fit, search: ForwardSearch) -> FigureSet:
    return outliers.search_figures(_OfFit(fit, {outliers.run_search: lambda: search}))


def of_subsets(fit: Fit, subsets: pd.DataFrame) -> FigureSet:
    return groups.set_figures(_OfFit(fit, {groups.run_subsets: lambda: subsets}))


def of_fragility(fit: Fit, check: Fragility) -> FigureSet:
    study = _OfFit(fit, {groups.run_fragility: lambda: check}, {groups.TERM.name: check.term})
    return groups.fragility_figures(study)


def of_local(fit: Fit, local: LocalInfluence) -> FigureSet:
    given: dict[Callable[..., Any], Callable[[], Any]] = {
        sensitivity.run_local: lambda: sensitivity.Sensitivity.of(fit, local, deletion.settings(study)),
        sensitivity.run_displacement: local.displacement,
    }
    study = _OfFit(fit, given, {sensitivity.SCHEME.name: local.scheme})
    return sensitivity.figures(study)
