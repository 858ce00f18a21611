"""The estimates and the method, beside the plots while no case of the fit is selected."""

from typing import Any

from callbacks.panels import Panel
from callbacks.session import Session
from diagnostics.models.capabilities import NormalErrors
from diagnostics.questions import interest
from diagnostics.questions.influence import view as influence
from diagnostics.results.description import describe
from layouts import result
from layouts.widgets.explanations import explanations


def render_estimates(session: Session) -> Any:
    fit, model = session.fit, session.model
    if len(session.selected_in_fit):
        return None
    return result.estimates(
        fit.summary(),
        fit.variance_components[["estimate"]],
        session.presentation,
        interest.coefficients(session) if interest.term(session) else [],
        [*(note for note in fit._caveats if note.code == "event"), *influence.coefficient_notes(session)],
        explanations(model.described(fit._se), isinstance(model, NormalErrors))["coefficients"],
        len(session.analysis.exclusions),
    )


def render_method(session: Session) -> Any:
    fit = session.fit
    set_aside = {reason: cases.index for reason, cases in fit.set_aside.groupby(fit.set_aside, sort=False)}
    notes = [session.titles.in_text(note) for note in fit._caveats if note.code != "event"]
    return result.method(describe(session.model), set_aside, notes, session.rows_of)


ESTIMATES = Panel("estimates", render_estimates, quiet=True)
METHOD = Panel("method", render_method, quiet=True)
