"""Read linear combinations such as ``a - (b + c) / 2``. The text is never run as code."""

from __future__ import annotations

import re
from collections.abc import Collection

from diagnostics.core.errors import OptionError
from diagnostics.core.phrases import quoted, suggestion
from diagnostics.data.formula.syntax import MAX_LENGTH, MAX_NESTING, NUMBER

Weights = dict[str, float]  # by name; under "", the constant
_NUMBER = re.compile(NUMBER)


def read_combinations(text: str, names: Collection[str]) -> dict[str, Weights]:
    """The combinations in `text`, which commas or semicolons separate, each under its own words.

    A name may hold any character, so the longest that fits is taken. ``a = b`` is ``a - b``.
    """
    if len(text) > MAX_LENGTH:
        raise OptionError(f"The contrast has {len(text):,} characters; the limit is {MAX_LENGTH:,}.")
    return _Reader(text, names).combinations()


class _Reader:
    def __init__(self, text: str, names: Collection[str]) -> None:
        self.text, self.at, self.depth, self.names = text, 0, 0, names
        self.patterns = {
            name: re.compile(r"`?" + r"[\s`]*".join(map(re.escape, squeezed)) + r"`?(?![\w.\[])")
            for name in names
            if (squeezed := re.sub(r"[\s`]", "", name))
        }

    def takes(self, symbols: str) -> str:
        self.at = len(self.text) - len(self.text[self.at :].lstrip())
        symbol = self.text[self.at : self.at + 1].replace("−", "-")
        if not symbol or symbol not in symbols:
            return ""
        self.at += 1
        return symbol

    def combinations(self) -> dict[str, Weights]:
        found = {}
        while True:
            start, weights = self.at, self.sum()
            equation = self.takes("=")
            if equation:
                weights = _added(weights, self.sum(), -1)
            words = self.text[start : self.at].strip()
            if weights.pop("", 0) and not equation:
                raise OptionError(f"'{words}' has a number by itself. A contrast combines coefficients.")
            found[words] = weights
            if not self.takes(",;"):
                break
        if self.at < len(self.text):
            raise OptionError(
                f"Unexpected '{self.text[self.at :][:20]}' in the contrast. Join names by + or -."
            )
        return found

    def sum(self) -> Weights:
        weights = self.product()
        while sign := self.takes("+-"):
            weights = _added(weights, self.product(), 1 if sign == "+" else -1)
        return weights

    def product(self) -> Weights:
        weights = self.factor()
        while operator := self.takes("*/"):
            other = self.factor()
            if operator == "*" and set(other) != {""}:
                weights, other = other, weights
            if set(other) != {""} or (operator == "/" and other[""] == 0):
                raise OptionError(
                    f"'{self.text}' is not linear: multiply or divide by non-zero numbers only."
                )
            weights = _added({}, weights, other[""] if operator == "*" else 1 / other[""])
        return weights

    def factor(self) -> Weights:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise OptionError(f"The contrast is nested more than {MAX_NESTING} levels deep.")
        weights = self._operand()
        self.depth -= 1
        return weights

    def _operand(self) -> Weights:
        self.takes("")
        matches = [
            (found.end(), name) for name, p in self.patterns.items() if (found := p.match(self.text, self.at))
        ]
        if matches:  # of names that differ only in their spaces, the one that was typed
            self.at, name = max(
                matches, key=lambda match: (match[0], self.text.startswith(match[1], self.at))
            )
            return {name: 1.0}
        if symbol := self.takes("+-("):
            if symbol != "(":
                return _added({}, self.factor(), 1 if symbol == "+" else -1)
            weights = self.sum()
            if not self.takes(")"):
                raise OptionError("A bracket in the contrast is never closed.")
            return weights
        if number := _NUMBER.match(self.text, self.at):
            self.at = number.end()
            return {"": float(number.group())}
        word = re.split(r"[\s+*/,;=-]", self.text[self.at :])[0][:60]
        if not word:
            raise OptionError(f"A name is missing in the contrast '{self.text}'.")
        hint = suggestion(word, self.names) or f" It has {quoted(self.names)}."
        raise OptionError(f"The model has no coefficient or level '{word}'.{hint}")


def _added(first: Weights, second: Weights, times: float) -> Weights:
    return {name: first.get(name, 0) + times * second.get(name, 0) for name in first | second}
