"""The changes to a model that answer a flagged check."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from diagnostics.core.errors import OptionError
from diagnostics.data.formula.pickers import Pick
from diagnostics.measures.checks.subject import Result
from diagnostics.questions import interest
from diagnostics.study import editing
from diagnostics.study.analysis import Analysis
from diagnostics.study.study import Study

_FEW_VALUES = 5  # a predictor with no more is better taken as categories


@dataclass(frozen=True)
class Remedy:
    text: str  # of its button
    analysis: Analysis


def _robust(study: Study, result: Result) -> Remedy:
    return Remedy("Use robust standard errors", study.analysis.specifying(se="robust"))


def _quasi_poisson(study: Study, result: Result) -> Remedy:
    return Remedy("Use quasi-Poisson", study.analysis.specifying(family="quasipoisson"))


def _quasi_binomial(study: Study, result: Result) -> Remedy:
    return Remedy("Use quasi-binomial", study.analysis.specifying(family="quasibinomial"))


def _negative_binomial(study: Study, result: Result) -> Remedy:
    return Remedy("Use negative binomial", study.analysis.specifying(family="negative-binomial"))


def _log(study: Study, result: Result) -> Remedy | None:
    design, picks = study.model.design, editing.picks_of(study.analysis, study.table)
    pick = picks.responses[result.response]
    if pick.transform or design.offset is not None or np.nanmin(design.y_columns[:, result.response]) <= 0:
        return None
    changed = editing.with_picks(study.analysis, study.table, picks.changing(pick.text, transform="log"))
    return Remedy(f"Take the log of {study.titles(design.responses[result.response])}", changed)


def _curve(study: Study, result: Result) -> Remedy:
    """A natural spline, unless ties leave no room for its knots."""
    design, picks = study.model.design, editing.picks_of(study.analysis, study.table)
    pick, title = Pick.of_node(design.source.expressions[result.term]), study.titles(result.term)
    values = np.asarray(design.variables[result.term])
    values, inner = values[~np.isnan(values)], pick.text if pick.transform else pick.inner
    if len(np.unique(values)) <= _FEW_VALUES:
        text, new = f"Take {title} as categories", f"C({inner})"
    elif len(np.unique(np.quantile(values, np.linspace(0, 1, 4)))) < 4:
        text, new = f"Fit a quadratic in {title}", f"poly({inner}, 2)"
    else:
        text, new = f"Fit a spline in {title}", f"ns({inner}, 3)"
    picks = picks.changing(pick.text, title=new, inner=new, transform="", arithmetic=False)
    changed = editing.with_picks(study.analysis, study.table, picks)
    followed = interest.term(study) == result.term
    return Remedy(text, changed.with_option(interest.TERM.name, new) if followed else changed)


REMEDIES: dict[str, Callable[[Study, Result], Remedy | None]] = {
    "curve": _curve,
    "log": _log,
    "robust": _robust,
    "quasipoisson": _quasi_poisson,
    "quasibinomial": _quasi_binomial,
    "negative-binomial": _negative_binomial,
}


def offered(study: Study, result: Result) -> dict[str, Remedy]:
    return {name: remedy for name in result.remedies if (remedy := REMEDIES[name](study, result))}


def key(result: Result, name: str) -> list[object]:
    """What a button sends, by which `applied` finds its remedy again."""
    return [name, result.kind, result.term, result.response]


def applied(study: Study, results: list[Result], sent: object) -> Analysis:
    for result in results:
        for name, remedy in offered(study, result).items():
            if key(result, name) == sent:
                return remedy.analysis
    raise OptionError("The model has changed, and no longer calls for that remedy.")
