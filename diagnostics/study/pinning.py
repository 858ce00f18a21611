"""The engine by which release 0.1 kept incomplete cases. Its saved files do not name one."""

from diagnostics.core.errors import FormulaError
from diagnostics.data.formula.syntax import Call
from diagnostics.data.formula.terms import parse_formula
from diagnostics.models.specification import Specification

_RELEASED = {
    *("label", "se", "weights", "family", "link", "cluster", "correlation", "seed"),
    *("time", "offset", "trials", "imputations", "max_iter", "engine"),
}


def released_engine(chosen: Specification) -> str:
    other = chosen.roles or not chosen.family_and_link.linear or _has_offset(chosen.formula)
    return "imputation" if other else "normal"


def still_applies(chosen: Specification) -> bool:
    """Whether that release would have fitted this model, and by the engine that it names."""
    if chosen.arguments.keys() - _RELEASED:
        return False
    # A formula with a slip in it may yet turn out to have an offset.
    undecided = _has_offset(chosen.formula) is None and chosen.engine == "imputation"
    return undecided or released_engine(chosen) == chosen.engine


def _has_offset(formula: str) -> bool | None:
    try:
        variables = parse_formula(formula, {"any column": True}).variables
    except FormulaError:
        return None
    return any(isinstance(node, Call) and node.function == "offset" for node in variables)
