"""The constant arguments of a formula's functions: numbers, texts, truth values and lists of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from diagnostics.core.arrays import Floats
from diagnostics.core.errors import FormulaError
from diagnostics.core.phrases import listing
from diagnostics.data.formula.scope import Scope
from diagnostics.data.formula.syntax import Call, Chain, Name, Negation, Node, Number, Text, columns_in

Constant: TypeAlias = float | str | bool

MOST_VALUES = 200
_ONE = Number("1", 1.0)
_WORDS: dict[str, Constant] = {"true": True, "t": True, "false": False, "f": False}
_WORDS |= dict.fromkeys(("inf", "np.inf"), np.inf)
_KEYWORDS = {
    "include_intercept": "intercept",
    "include_lowest": "include.lowest",
    "bins": "breaks",
    "reference": "ref",
}


@dataclass(frozen=True)
class Arguments:
    """Those that follow a function's first, by name."""

    evaluator: Scope
    call: Call
    given: dict[str, Node]

    @classmethod
    def of(cls, evaluator: Scope, call: Call, *names: str) -> Arguments:
        """`names` are in the order in which they may be given by position."""
        keywords = [(_KEYWORDS.get(name, name), value) for name, value in call.keywords]
        unnamed = [name for name in names if name not in dict(keywords)]
        given = dict([*zip(unnamed, call.arguments[1:], strict=False), *keywords])
        if not call.arguments or len(given) < len(call.arguments) - 1 + len(keywords) or {*given} - {*names}:
            extra = f", then {listing(names)}" if names else ""
            raise FormulaError(f"In '{call.text}', {call.function}() takes one column or expression{extra}.")
        return cls(evaluator, call, given)

    def __contains__(self, name: str) -> bool:
        return name in self.given

    def wrong(self, name: str, need: str) -> FormulaError:
        return FormulaError(f"In '{self.call.text}', {name} must be {need}.")

    def values(self, name: str) -> list[Constant]:
        return constants_of(self.evaluator, self.given[name], self.call)

    def one(self, name: str) -> Constant:
        if len(values := self.values(name)) != 1:
            raise self.wrong(name, "a single value")
        return values[0]

    def numbers(self, name: str) -> Floats:
        values = self.values(name)
        if not all(isinstance(value, float) for value in values):
            raise self.wrong(name, "numbers")
        return np.array(values, dtype=float)

    def whole(self, name: str, least: int, most: int) -> int:
        value = self.one(name)
        if not isinstance(value, float) or value not in range(least, most + 1):
            raise self.wrong(name, f"a whole number from {least} to {most}")
        return int(value)

    def flag(self, name: str, default: bool = False) -> bool:
        value = self.one(name) if name in self else default
        if isinstance(value, str):
            raise self.wrong(name, "TRUE or FALSE")
        return bool(value)


def constants_of(evaluator: Scope, node: Node, within: Node) -> list[Constant]:
    """One value, or those of ``c(...)``, ``1:4``, ``seq(...)`` or ``quantile(...)``."""
    match node:
        case Number() | Text():
            return [node.value]
        case Name() if node.name.lower() in _WORDS:
            return [_WORDS[node.name.lower()]]
        case Negation():
            return [-number for number in _numbers(evaluator, node.operand, within)]
        case Call(function="c", keywords=()):
            return [value for part in node.arguments for value in constants_of(evaluator, part, within)]
        case Chain(operators=(":",)):
            return _sequence(evaluator, node, *node.operands, _ONE)
        case Call(function="seq"):
            given = Arguments.of(evaluator, node, "to", "by").given
            if "to" in given:
                return _sequence(evaluator, node, node.arguments[0], given["to"], given.get("by", _ONE))
        case Call(function="quantile"):
            return list(_quantiles(evaluator, node).tolist())
        case Chain(operands=(top, bottom), operators=("/",)):
            if len(divisors := _numbers(evaluator, bottom, within)) == 1 and divisors[0]:
                return [number / divisors[0] for number in _numbers(evaluator, top, within)]
        case Chain() | Call() if not columns_in(node):
            return [float(evaluator.numeric(node)[0])]
    raise FormulaError(f"In '{within.text}', '{node.text}' must be a number, a quoted text, TRUE or FALSE.")


def _numbers(evaluator: Scope, node: Node, within: Node) -> list[float]:
    values = constants_of(evaluator, node, within)
    numbers = [value for value in values if isinstance(value, float)]
    if len(numbers) < len(values):
        raise FormulaError(f"In '{within.text}', '{node.text}' must be a number.")
    return numbers


def _sequence(evaluator: Scope, node: Node, *parts: Node) -> list[Constant]:
    numbers = [number for part in parts for number in _numbers(evaluator, part, node)]
    if len(numbers) == 3 and numbers[2] and np.isfinite(numbers).all():
        first, last, step = numbers
        if 0 <= (count := (last - first) / step + 1e-10) < MOST_VALUES:
            return [min(first + k * step, max(first, last)) for k in range(int(count) + 1)]
    raise FormulaError(f"'{node.text}' must rise to its end in fewer than {MOST_VALUES} steps.")


def _quantiles(evaluator: Scope, node: Call) -> Floats:
    if node not in evaluator.constants:
        arguments = Arguments.of(evaluator, node, "probs", "na.rm")
        shares = arguments.numbers("probs") if "probs" in arguments else np.linspace(0, 1, 5)
        if not ((shares >= 0) & (shares <= 1)).all():
            raise arguments.wrong("the probabilities", "from 0 to 1")
        evaluator.constants[node] = np.quantile(
            evaluator.pooled(evaluator.numeric(node.arguments[0])), shares
        )
    return evaluator.constants[node]
