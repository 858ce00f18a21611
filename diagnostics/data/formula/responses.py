"""What each family accepts as a response."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from diagnostics.core.arrays import Bools, Floats
from diagnostics.core.errors import DataError
from diagnostics.core.notes import INVALID, Note
from diagnostics.core.phrases import listing, named_cases, quoted
from diagnostics.data.formula.design import Design
from diagnostics.data.formula.expressions import Evaluator, holds_truth_values, level_name
from diagnostics.data.formula.syntax import Name, Node
from diagnostics.data.formula.terms import display_name


def binomial_response(evaluator: Evaluator, node: Node, event: str | None = None) -> Floats:
    """Unless the `event` is named: numbers as they are, and of two categories the second, as in R."""
    values, name = evaluator.variable(node), display_name(node)
    if event is not None:
        return _against_the_rest(evaluator, pd.Categorical(values), name, event)
    if not isinstance(values, pd.Categorical) or holds_truth_values(values):
        return evaluator.numeric(node)
    levels = values[evaluator.pool].remove_unused_categories().categories
    if len(levels) > 2:
        levels = values[evaluator.used].remove_unused_categories().categories
    if len(levels) != 2:
        if isinstance(node, Name):
            evaluator.refuse_stray_texts(node)
        raise DataError(
            f"A binomial response needs two categories, and '{name}' has {len(levels)}: {quoted(levels)}. "
            f'To model one against the rest, write I({node.text} == "{level_name(levels[-1])}").'
        )
    return _against_the_rest(evaluator, values.set_categories(levels), name, level_name(levels[1]))


def _against_the_rest(evaluator: Evaluator, values: pd.Categorical, name: str, event: str) -> Floats:
    levels = list(map(level_name, values.categories))
    if event not in levels:
        raise DataError(f"'{name}' is never '{event}'. Its values are {quoted(levels)}.")
    others = listing((f"'{level}'" for level in levels if level != event), most=4, conjunction="or")
    text = (
        f"The model is for the probability that '{name}' is '{event}', and not {others or 'another value'}."
    )
    evaluator.notes.append(Note("event", text, [name]))
    return np.where(values.isna(), np.nan, values.codes == levels.index(event))


def checked_response(design: Design, family: str) -> Design:
    """The design, with successes turned into proportions. Raises if the family cannot have its response."""
    y, name = design.y, design.response

    def refuse(wrong: Bools, need: str) -> None:
        if wrong.any():
            shown = listing((f"{value:g}" for value in np.unique(y[wrong])), most=3)
            text = f"'{name}' is {shown} for {named_cases(design.labels[wrong])}, but {need}"
            raise DataError(Note(INVALID, text, cases=design.labels[wrong]))

    if family == "gamma":
        refuse(y <= 0, "a gamma response must be positive.")
    elif family == "poisson":
        refuse(y < 0, "a Poisson response cannot be negative.")
        if (y % 1 > 0).any():
            note = (
                f"'{name}' has values that are not whole numbers. For a rate, model the count with an offset."
            )
            return replace(design, notes=(*design.notes, Note("fractional-counts", note, [name])))
    elif family == "binomial" and design.trials is not None:
        wrong = (y < 0) | (y > design.trials) | (y % 1 > 0)
        refuse(wrong, "successes must be whole numbers from 0 to the number of trials.")
        return replace(design, y=y / design.trials, responses=(f"{name} / trials",))
    elif family == "binomial":
        refuse(
            (y < 0) | (y > 1) | ((y % 1 > 0) & (design.weights is None)),
            "a binomial response is 0 or 1, or two categories. For successes, give the trials too; "
            f"for other codes, write C({name}).",
        )
    return design
