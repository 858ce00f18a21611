"""A formula as a response and a list of predictors with a transform each, and back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from diagnostics.data.formula.syntax import Call, Name, Node, quote
from diagnostics.data.formula.terms import display_name, parse_formula

# A transform's name in a formula, and in words.
TRANSFORMS = {
    "": "as is",
    "log": "log",
    "log10": "log10",
    "log1p": "log(1 + x)",
    "sqrt": "square root",
    "center": "centred",
    "scale": "standardised",
    "C": "categories",
}


@dataclass(frozen=True)
class Pick:
    title: str  # what is transformed: a column's name, or an expression as typed
    inner: str  # the same, as a formula spells it
    transform: str | None = ""  # None for an interaction, which takes none
    arithmetic: bool = False  # needs I() when it stands alone

    @classmethod
    def of_column(cls, name: str, transform: str | None = "") -> Pick:
        return cls(name, quote(name), transform)

    @classmethod
    def of_node(cls, node: Node) -> Pick:
        transform = ""
        plain = isinstance(node, Call) and len(node.arguments) == 1 and not node.keywords
        if plain and isinstance(node, Call) and node.function in (*TRANSFORMS, "I"):
            transform, node = node.function if node.function != "I" else "", node.arguments[0]
        title = node.name if isinstance(node, Name) else node.text
        return cls(title, node.text, transform, not isinstance(node, Name | Call))

    @property
    def text(self) -> str:
        function = self.transform or ("I" if self.arithmetic else "")
        return f"{function}({self.inner})" if function else self.inner


@dataclass(frozen=True)
class Picks:
    responses: tuple[Pick, ...]
    predictors: tuple[Pick, ...]
    intercept: bool = True
    structure: tuple[str, ...] = ()  # the strata and the random terms, as a formula spells them

    @classmethod
    def of_formula(cls, text: str, dot: Mapping[str, bool]) -> Picks:
        formula = parse_formula(text, dot)
        predictors = tuple(
            Pick.of_node(term[0])
            if len(term) == 1
            else Pick(" × ".join(map(display_name, term)), ":".join(node.text for node in term), None)
            for term in formula.terms
        )
        structure = (*(node.text for node in formula.strata), *(f"({node.text})" for node in formula.random))
        return cls(tuple(map(Pick.of_node, formula.responses)), predictors, formula.intercept, structure)

    @property
    def formula(self) -> str:
        fixed = [*([] if self.intercept else ["0"]), *(pick.text for pick in self.predictors)]
        terms = [*(fixed if self.predictors else ["1"]), *self.structure]
        left = " + ".join(pick.text for pick in self.responses)
        return f"{left} ~ {' + '.join(terms)}"
