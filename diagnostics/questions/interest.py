"""The term of interest, such as the treatment or the exposure. The findings and the report follow it."""

from diagnostics.core.errors import FormulaError
from diagnostics.data.formula.syntax import columns_in, parse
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
    offered, asked = choices(study), str(study.option(TERM.name))
    # The term outlasts a change of its transform or its reference level, and a column's name will do for it.
    if (
        asked not in offered
        and len(alike := [t for t in offered if t and _columns(t) == _columns(asked)]) == 1
    ):
        return alike[0]
    return TERM.value(study, offered) or None


def _columns(term: str) -> set[str]:
    try:
        return set(columns_in(parse(f"y ~ {term}")[1]))
    except FormulaError:  # a column whose name would need backticks
        return {term}


def coefficients(study: Study) -> list[str]:
    """Those of the term of interest; with none, every slope. All have an estimate."""
    model, chosen = study.model, term(study)
    names, width = model.design.coefficient_names, len(model.design.names)
    if chosen:
        return [names[j] for j in model.estimable if j % width in model.design.term_columns[chosen]]
    estimated = [names[j] for j in model.estimable]
    return list(filter(is_slope, estimated)) or estimated
