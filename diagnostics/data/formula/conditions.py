"""Conditions, and the choice between two values. As in R, a result is missing only where it is in doubt."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from diagnostics.core.arrays import Bools, Floats
from diagnostics.core.errors import FormulaError
from diagnostics.data.formula.arguments import constants_of
from diagnostics.data.formula.factors import level_code, level_name
from diagnostics.data.formula.scope import Scope
from diagnostics.data.formula.syntax import Call, Chain, Node, Text


def truth(evaluator: Scope, node: Node) -> Floats:
    """1, 0 or NaN."""
    return np.abs(np.sign(evaluator.numeric(node)))


def joined(evaluator: Scope, node: Chain) -> Floats:
    """One false operand settles ``&``, and one true operand ``|``."""
    operands = np.array([truth(evaluator, operand) for operand in node.operands])
    settling = 0.0 if node.operators[0] == "&" else 1.0
    otherwise = np.where(np.isnan(operands).any(axis=0), np.nan, 1 - settling)
    return np.where((operands == settling).any(axis=0), settling, otherwise)


def membership(evaluator: Scope, node: Chain) -> Floats:
    """``%in%``. A missing value stays missing, where R would take it for a value outside the list."""
    values = evaluator.variable(node.operands[0])
    if len(node.operands) > 2 or values.ndim > 1:
        raise FormulaError(f'\'{node.text}\' must be one column and a list, as in g %in% c("a", "b").')
    wanted = constants_of(evaluator, node.operands[1], node)
    if isinstance(values, pd.Categorical):
        found = np.isin(values.codes, [level_code(values, level, node.operands[0]) for level in wanted])
    elif any(isinstance(value, str) for value in wanted):
        raise FormulaError(f"In '{node.text}', text can only be compared with categories.")
    else:
        found = np.isin(values, np.array(wanted, dtype=float))
    return np.where(pd.isna(values), np.nan, found)


def choice(evaluator: Scope, node: Call) -> Floats | pd.Categorical:
    """``ifelse``. Each branch need only be valid, or observed, where it is taken."""
    if len(node.arguments) != 3 or node.keywords:
        raise FormulaError(f"'{node.text}' needs a condition and two values, as in ifelse(x > 0, x, 0).")
    test = truth(evaluator, node.arguments[0])
    yes = _branch(evaluator, node.arguments[1], test == 1)
    no = _branch(evaluator, node.arguments[2], test == 0)
    if not isinstance(yes, pd.Categorical) and not isinstance(no, pd.Categorical):
        return np.where(np.isnan(test), np.nan, np.where(test == 1, yes, no))
    named = [pd.Categorical(branch).rename_categories(level_name) for branch in (yes, no)]
    levels = pd.Index(sorted({*named[0].categories, *named[1].categories}))
    codes = np.where(test == 1, *(branch.set_categories(levels).codes for branch in named))
    return pd.Categorical.from_codes(np.where(np.isnan(test), -1, codes), levels)


def _branch(evaluator: Scope, node: Node, taken: Bools) -> Floats | pd.Categorical:
    if isinstance(node, Text):
        return pd.Categorical.from_codes(np.zeros(len(taken), dtype=np.int64), pd.Index([node.value]))
    there = replace(evaluator, used=evaluator.used & taken)
    values = there.variable(node)
    is_category = isinstance(values, pd.Categorical) and values.categories.inferred_type != "boolean"
    return (
        values
        if is_category or (values.ndim == 1 and isinstance(values, np.ndarray))
        else there.numeric(node)
    )
