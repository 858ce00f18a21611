"""Names for a reader: ``C(Smoke, ref="Never")[T.Daily]`` is "Smoke: Daily", under any display name."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import pandas as pd

from diagnostics.core.phrases import SUPERSCRIPTS, shortened, term_title
from diagnostics.data.formula.expressions import FACTORS, Values, level_name
from diagnostics.data.formula.source import Source
from diagnostics.data.formula.syntax import Call, Chain, Name, Negation, Node, Number, Text, parts_of

_LONGEST = 70  # characters: a file's label may be a whole question
_QUOTED = re.compile(r"(?<!\w)'(.+?)'(?!\w)")
_DEGREES = ("linear", "quadratic", "cubic")
_SIGNS = {
    "==": "=",
    "!=": "≠",
    "<=": "≤",
    ">=": "≥",
    "*": "×",
    "-": "−",
    "%in%": "in",
    "&": "and",
    "|": "or",
    "||": "or",
}
# Functions that only code a variable, and so take its own name.
_CODINGS = ("I", "poly", "ns", "bs", "cut", "as.numeric", "as.integer", *FACTORS)
_QUALIFIERS = {"center": "centred", "scale": "standardised"}


def display_names(table: pd.DataFrame) -> dict[str, str]:
    """By column, from ``table.attrs["labels"]``. A label that several columns share tells none of them."""
    given = table.attrs.get("labels")
    labels = {
        str(name): shortened(" ".join(str(label).split()), _LONGEST)
        for name, label in (given.items() if isinstance(given, Mapping) else ())
    }
    uses = Counter(labels.get(str(name)) or str(name) for name in table.columns)
    return {name: label for name, label in labels.items() if label and uses[label] == 1}


def level_title(variable: str, level: str) -> str:
    """Such as "smoker: yes", or "stage = 2"."""
    return f"{variable} = {level}" if re.fullmatch(r"-?[\d.]+", level) else f"{variable}: {level}"


def without_codes(message: str) -> str:
    """For a message about a model that has no design, and so no titles: 'sex[T.m]' becomes 'sex: m'."""
    return _QUOTED.sub(lambda found: f"'{term_title(found[1])}'", message)


def expression_title(node: Node, names: Mapping[str, str], inner: bool = False) -> str:
    """`names` are the display names. An `inner` expression is an operand of another."""
    match node:
        case Name():
            return names.get(node.name, node.name)
        case Text():
            return node.value
        case Negation():
            return f"−{expression_title(node.operand, names, True)}"
        case Chain(operands=(left, Call(function="c") as listed), operators=("%in%",)):
            values = ", ".join(expression_title(value, names) for value in listed.arguments)
            text = f"{expression_title(left, names, True)} in {{{values}}}"
            return f"({text})" if inner else text
        case Call(function="!"):
            return f"not {expression_title(node.arguments[0], names, True)}"
        case Call(function="ifelse", arguments=(test, yes, no)):
            condition, first = expression_title(test, names), expression_title(yes, names, True)
            text = f"{first} if {condition}, else {expression_title(no, names, True)}"
            return f"({text})" if inner else text
        case Chain():
            return _arithmetic(node, names, inner)
        case Call() if node.function in _CODINGS and node.arguments:
            return expression_title(node.arguments[0], names, inner)
        case Call() if (
            node.function in _QUALIFIERS and len(node.arguments) == 1 and not (inner or node.keywords)
        ):
            return f"{expression_title(node.arguments[0], names)}, {_QUALIFIERS[node.function]}"
        case Call() if len(parts := parts_of(node)) == len(node.arguments) + len(node.keywords):
            return f"{node.function}({', '.join(expression_title(part, names) for part in parts)})"
    return node.text


def _arithmetic(node: Chain, names: Mapping[str, str], inner: bool) -> str:
    first, *others = (expression_title(operand, names, True) for operand in node.operands)
    if node.operators == ("^",):
        whole = isinstance(node.operands[1], Number) and others[0].isdecimal()
        return first + (others[0].translate(SUPERSCRIPTS) if whole else f"^{others[0]}")
    signs = (_SIGNS.get(operator, operator) for operator in node.operators)
    text = first + "".join(f" {sign} {other}" for sign, other in zip(signs, others, strict=True))
    return f"({text})" if inner else text


class Titles:
    """Call it with the name of a coefficient, a term, a variable, a response or a column."""

    def __init__(
        self,
        source: Source,
        variables: Mapping[str, Values],
        coefficients: Sequence[str],
        cells: Sequence[Mapping[str, int]],
        term_columns: Mapping[str, Sequence[int]],
        responses: Sequence[str],
    ) -> None:
        self._columns, self._nodes, self._values = display_names(source.table), source.expressions, variables
        self._variables = {name: expression_title(node, self._columns) for name, node in self._nodes.items()}
        terms = {
            term: " × ".join(self._variables[name] for name in cells[columns[0]])
            for term, columns in term_columns.items()
        }
        parts = {
            name: " × ".join(self._part(*entry) for entry in cell.items())
            for name, cell in zip(coefficients, cells, strict=False)
            if cell
        }
        self._responses = {
            name: expression_title(node, self._columns) + " / trials" * name.endswith(" / trials")
            for name, node in zip(responses, source.responses, strict=False)
        }
        self._titles = self._columns | self._variables | self._responses | _distinct(terms) | _distinct(parts)

    def __call__(self, name: str) -> str:
        if name in self._titles:
            return self._titles[name]
        response, tilde, coefficient = name.partition(" ~ ")
        return f"{self(response)} ~ {self(coefficient)}" if tilde else term_title(name)

    def column(self, name: str) -> str:
        return self._columns.get(name, name)

    def in_text(self, text: str) -> str:
        """A note or a message, with a title for each name that it quotes."""
        return _QUOTED.sub(lambda found: f"'{self(found[1])}'", text)

    def _part(self, name: str, code: int) -> str:
        title, values, node = self._variables[name], self._values[name], self._nodes[name]
        if isinstance(values, pd.Categorical):
            return level_title(title, level_name(values.categories[code]))
        if values.ndim == 1:
            return title
        if isinstance(node, Call) and node.function == "poly":
            return f"{title} ({_DEGREES[code] if code < len(_DEGREES) else f'degree {code + 1}'})"
        return f"{title} (spline {code + 1})"


def _distinct(titles: Mapping[str, str]) -> dict[str, str]:
    """Names whose titles would be alike keep their own spelling."""
    uses = Counter(titles.values())
    return {name: title if uses[title] == 1 else term_title(name) for name, title in titles.items()}
