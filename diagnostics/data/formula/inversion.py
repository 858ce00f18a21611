"""From the values of an expression in one column, such as ``log(140 - Age)``, back to that column's."""

from collections.abc import Callable

import numpy as np
from scipy import special

from diagnostics.core.arrays import Floats
from diagnostics.data.formula.expressions import OPERATORS, Evaluator
from diagnostics.data.formula.syntax import Call, Chain, Name, Negation, Node, columns_in

_INVERSES: dict[str, Callable[[Floats], Floats]] = {
    "log": np.exp,
    "ln": np.exp,
    "log2": np.exp2,
    "log10": lambda y: 10**y,
    "log1p": np.expm1,
    "exp": np.log,
    "sqrt": lambda y: np.where(y < 0, np.nan, y * y),
    "cbrt": lambda y: y**3,
    "logit": special.expit,
    "asin": np.sin,
    "expm1": np.log1p,
    "expit": special.logit,
    "asinh": np.sinh,
    "as.numeric": np.asarray,
    "I": np.asarray,
}
# With c a constant: x from y = x op c, and from y = c op x.
_LEFT: dict[str, Callable[[Floats, float], Floats]] = {
    "+": np.subtract,
    "-": np.add,
    "*": np.divide,
    "/": np.multiply,
    "^": lambda y, c: y ** (1 / c),
}
_RIGHT = _LEFT | {"-": lambda y, c: c - y, "/": lambda y, c: c / y, "^": lambda y, c: np.log(y) / np.log(c)}


def inverted(node: Node, values: Floats, evaluator: Evaluator) -> Floats | None:
    """NaN where no value of the column gives that of the expression; None if it has no inverse.

    An even power is taken to be of a positive number, so check the result against the observed values.
    """
    with np.errstate(all="ignore"):
        match node:
            case Name():
                return values
            case Negation():
                return inverted(node.operand, -values, evaluator)
            case Call() if node.function in ("center", "scale"):
                centre, sd = evaluator.constants[node]
                return inverted(node.arguments[0], values * sd + centre, evaluator)
            case Call() if node.function in _INVERSES:
                bases = [*node.arguments[1:], *(value for _, value in node.keywords)]
                natural = values * np.log(evaluator.numeric(bases[0])[0]) if bases else values
                return inverted(node.arguments[0], _INVERSES[node.function](natural), evaluator)
            case Chain() if set(node.operators) <= set(_LEFT):
                return _inverted_chain(node, values, evaluator)
    return None


def _inverted_chain(node: Chain, values: Floats, evaluator: Evaluator) -> Floats | None:
    place, *others = [k for k, operand in enumerate(node.operands) if columns_in(operand)]
    if others:
        return None
    numbers = [0.0 if k == place else evaluator.numeric(part)[0] for k, part in enumerate(node.operands)]
    for k in range(len(node.operands) - 1, place, -1):
        values = _LEFT[node.operators[k - 1]](values, numbers[k])
    if place:
        before = numbers[0]
        for k in range(1, place):
            before = OPERATORS[node.operators[k - 1]](before, numbers[k])
        values = _RIGHT[node.operators[place - 1]](values, before)
    return inverted(node.operands[place], values, evaluator)
