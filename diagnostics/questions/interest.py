"""The term of interest, such as the treatment or the exposure. The findings and the report follow it."""

from diagnostics.results.presentation import is_slope
from diagnostics.study.options import Choice
from diagnostics.study.study import Study

TERM = Choice("term", "Term of interest")


def choices(study: Study) -> dict[str, str]:
    """The terms that have an estimate."""
    kept = set(study.model.kept.tolist())
    terms = [term for term, columns in study.model.design.term_columns.items() if kept.intersection(columns)]
    return {"": "every term"} | {term: study.titles(term) for term in terms}


def term(study: Study) -> str | None:
    if not study.option(TERM.name):
        return None
    return TERM.value(study, choices(study)) or None


def coefficients(study: Study) -> list[str]:
    """Those of the term of interest; with none, every slope. All have an estimate."""
    model, chosen = study.model, term(study)
    names, width = model.design.coefficient_names, len(model.design.names)
    if chosen:
        return [names[j] for j in model.estimable if j % width in model.design.term_columns[chosen]]
    estimated = [names[j] for j in model.estimable]
    return list(filter(is_slope, estimated)) or estimated
