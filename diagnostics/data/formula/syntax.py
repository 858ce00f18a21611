"""Formula text to a syntax tree. The grammar is closed: nothing here is handed to Python."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from diagnostics.core.errors import FormulaError
from diagnostics.data.formula.vocabulary import usual_name

MAX_LENGTH = 10_000
MAX_NESTING = 25

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_NAME = r"[^\W\d][\w.]*"
_TOKEN = re.compile(
    rf"""(?P<number>{NUMBER}(?![\w.]))
      | (?P<name>(?:{_NAME}::(?={_NAME}\s*\())?{_NAME})
      | (?P<backticks>`(?:[^`]|``)+`)
      | (?P<text>"[^"]*"|'[^']*')
      | (?P<symbol>\*\*|[<>=!]=|\|\|?|&&?|%in%|[-−+*/^:~(),=<>.!\[\]])""",
    re.VERBOSE,
)
_SPELLINGS = {"**": "^", "−": "-", "&&": "&"}
_TRUTH_VALUES = {"TRUE": 1.0, "True": 1.0, "FALSE": 0.0, "False": 0.0}
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
BARS = ("|", "||")  # of a random term; inside a function, "or"
SUMMARIES = ("mean", "median", "sd", "min", "max", "quantile")  # each is one number, whatever the row
# Loosest first, as in R. Signs and powers bind tighter still.
_LEVELS = (BARS, ("&",), COMPARISONS, ("+", "-"), ("*", "/"), ("%in%",), (":",))


@dataclass(frozen=True)
class Node:
    text: str = field(compare=False)  # as typed; equal trees may be spaced differently


@dataclass(frozen=True)
class Name(Node):
    name: str


@dataclass(frozen=True)
class Number(Node):
    value: float


@dataclass(frozen=True)
class Text(Node):
    value: str


@dataclass(frozen=True)
class Dot(Node):
    """Every column not otherwise used."""


@dataclass(frozen=True)
class Negation(Node):
    operand: Node


@dataclass(frozen=True)
class Chain(Node):
    """Operands joined by operators of one precedence. Flat, so that a long sum is not a deep tree."""

    operands: tuple[Node, ...]
    operators: tuple[str, ...]


@dataclass(frozen=True)
class Call(Node):
    function: str
    arguments: tuple[Node, ...]
    keywords: tuple[tuple[str, Node], ...]


def quote(column: str) -> str:
    """A column's name as a formula must spell it."""
    return column if re.fullmatch(_NAME, column) else "`" + column.replace("`", "``") + "`"


def parts_of(node: Node) -> tuple[Node, ...]:
    """The expressions directly inside one."""
    match node:
        case Negation():
            return (node.operand,)
        case Chain(operators=("%in%",)):
            return node.operands[:1]
        case Chain():
            return node.operands
        case Call() if node.function in SUMMARIES:
            return ()
        case Call() if node.function in ("ifelse", "pmin", "pmax"):
            return node.arguments
        case Call() if node.function in ("Surv", "strata"):
            return (*node.arguments, *(value for name, value in node.keywords if name != "type"))
        case Call():
            return node.arguments[:1]  # later arguments are constants
    return ()


def columns_in(node: Node) -> list[str]:
    """The columns that an expression reads, in order."""
    if isinstance(node, Name):
        return [node.name]
    return list(dict.fromkeys(name for part in parts_of(node) for name in columns_in(part)))


def parse(formula: str) -> tuple[Node, Node]:
    """The two sides of ``response ~ predictors``."""
    if not isinstance(formula, str) or not formula.strip():
        raise FormulaError("Write the model as a formula, such as y ~ x1 + x2.")
    if len(formula) > MAX_LENGTH:
        raise FormulaError(f"The formula has {len(formula):,} characters; the limit is {MAX_LENGTH:,}.")
    return _Parser(formula).sides()


class _Token(NamedTuple):
    kind: str
    value: str
    start: int
    end: int


def _tokens(formula: str) -> list[_Token]:
    tokens, position = [], 0
    while position < len(formula):
        if formula[position].isspace():
            position += 1
            continue
        match = _TOKEN.match(formula, position)
        if match is None:
            character = formula[position]
            if character in "`'\"":
                raise FormulaError(f"The {character} at position {position + 1} is never closed.")
            raise FormulaError(
                f"A formula cannot use '{formula[position:].split()[0][:20]}' (position {position + 1}). "
                "Put a column's name in backticks if it has symbols or starts with a digit."
            )
        value = match.group()
        tokens.append(_Token(match.lastgroup or "", _SPELLINGS.get(value, value), *match.span()))
        position = match.end()
    return [*tokens, _Token("end", "", len(formula), len(formula))]


class _Parser:
    def __init__(self, formula: str) -> None:
        self.formula = formula
        self.tokens = _tokens(formula)
        self.at = 0
        self.depth = 0

    def sides(self) -> tuple[Node, Node]:
        if [token.value for token in self.tokens].count("~") != 1 or self.sees("~"):
            raise FormulaError("A formula needs a response, one ~ and the predictors, such as y ~ x1 + x2.")
        response = self.expression()
        self.expect("~")
        predictors = self.expression()
        if self.next.kind != "end":
            raise self.unexpected()
        return response, predictors

    @property
    def next(self) -> _Token:
        return self.tokens[self.at]

    def sees(self, *symbols: str) -> bool:
        return self.next.kind == "symbol" and self.next.value in symbols

    def take(self) -> _Token:
        self.at += 1
        return self.tokens[self.at - 1]

    def expect(self, symbol: str) -> None:
        if self.next.kind == "end" and symbol in (")", "]"):
            raise FormulaError("A bracket in the formula is never closed.")
        if not self.sees(symbol):
            raise self.unexpected()
        self.take()

    def unexpected(self) -> FormulaError:
        token = self.next
        if token.kind == "end":
            return FormulaError(f"The formula ends too soon: a term must follow '{self.tokens[-2].value}'.")
        hint = ""
        if token.kind != "symbol" or token.value == "(":
            hint = " Join terms with +, and put a name that has spaces in backticks: `body mass`."
        return FormulaError(f"Unexpected '{token.value}' at position {token.start + 1}.{hint}")

    def since(self, start: int) -> str:
        return self.formula[start : self.tokens[self.at - 1].end]

    def expression(self, level: int = 0) -> Node:
        if level == len(_LEVELS):
            return self.signed()
        start = self.next.start
        if _LEVELS[level] == COMPARISONS and self.sees("!"):
            self.take()
            self.descend()
            operand = self.expression(level)
            self.depth -= 1
            return Call(self.since(start), "!", (operand,), ())
        operands, operators = [self.expression(level + 1)], []
        while self.sees(*_LEVELS[level]):
            operators.append(self.take().value)
            operand = self.expression(level + 1)
            operands.append(_literal(operand) if operators[-1] in ("==", "!=") else operand)
        return Chain(self.since(start), tuple(operands), tuple(operators)) if operators else operands[0]

    def descend(self) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise FormulaError(f"The formula is nested more than {MAX_NESTING} levels deep.")

    def signed(self) -> Node:
        self.descend()
        start = self.next.start
        node: Node
        if self.sees("+", "-"):
            sign, node = self.take().value, self.signed()
            if sign == "-":
                node = Negation(self.since(start), node)
        else:
            node = self.atom()
            if self.sees("^"):
                self.take()
                exponent = self.signed()
                node = Chain(self.since(start), (node, exponent), ("^",))
        self.depth -= 1
        return node

    def atom(self) -> Node:
        if self.next.kind == "end" or (self.next.kind == "symbol" and not self.sees("(", ".", "[")):
            raise self.unexpected()
        token = self.take()
        if token.kind == "number":
            return Number(token.value, float(token.value))
        if token.kind == "text":
            return Text(token.value, token.value[1:-1])
        if token.kind == "backticks":
            return Name(token.value, token.value[1:-1].replace("``", "`"))
        if token.kind == "name":
            return self.call(token) if self.sees("(") else Name(token.value, token.value)
        if token.value == ".":
            return Dot(".")
        if token.value == "[":  # Python's list
            return self.listed(token, [self.expression()], "]")
        inner = self.expression()
        if self.sees(","):  # Python's tuple
            return self.listed(token, [inner], ")")
        self.expect(")")
        return inner

    def listed(self, opening: _Token, values: list[Node], closing: str) -> Call:
        while self.sees(","):
            self.take()
            values.append(self.expression())
        self.expect(closing)
        return Call(self.since(opening.start), "c", tuple(values), ())

    def call(self, function: _Token) -> Node:
        arguments: list[Node] = []
        keywords: list[tuple[str, Node]] = []
        while self.sees("(") if not arguments and not keywords else self.sees(","):
            self.take()
            if self.sees(")") and not arguments and not keywords:
                break
            if self.next.kind == "name" and self.tokens[self.at + 1].value == "=":
                keyword = self.take().value
                self.take()
                keywords.append((keyword, self.expression()))
            else:
                arguments.append(self.expression())
        self.expect(")")
        text, name = self.since(function.start), usual_name(function.value)
        if not (arguments or keywords or name == "Treatment"):
            raise FormulaError(f"'{text}' has nothing between its brackets.")
        if name == "Q" and len(arguments) == 1 and isinstance(arguments[0], Text) and not keywords:
            return Name(text, arguments[0].value)
        if name == "ifelse":
            if any(argument.text in ("NA", "np.nan") for argument in arguments):
                raise FormulaError(f"'{text}' cannot make a value missing. Declare it missing in the table.")
            arguments = list(map(_literal, arguments))
        return Call(text, name, tuple(arguments), tuple(keywords))


def _literal(node: Node) -> Node:
    """TRUE and FALSE as numbers, where no column is to be expected."""
    return Number(node.text, _TRUTH_VALUES[node.text]) if node.text in _TRUTH_VALUES else node
