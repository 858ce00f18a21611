"""Options of measures and figures: declared once, checked on the way in, kept in the analysis."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from diagnostics.core.errors import OptionError
from diagnostics.core.phrases import listing, require_choice
from diagnostics.study.analysis import Scalar
from diagnostics.study.study import Study


@dataclass(frozen=True, eq=False)
class Choice:
    """One of some values, by their titles. The first is the default. The list may depend on the model."""

    name: str
    title: str
    choices: Mapping[str, str] | None = None

    def parse(self, typed: object) -> Scalar:
        if self.choices:
            require_choice(self.name, str(typed), self.choices)
        return str(typed)

    def value(self, study: Study, choices: Mapping[str, str] | None = None) -> str:
        offered, stored = choices or self.choices or {}, study.option(self.name)
        if self.name in study.insisted:
            require_choice(self.name, stored, offered)
        return stored if isinstance(stored, str) and stored in offered else next(iter(offered))


@dataclass(frozen=True)
class Quantity:
    """A number above `least` and up to `most`, or one of `words`.

    Blank stands for `default`. A default in words describes a rule, and its value is None.
    """

    name: str
    title: str
    default: float | str
    least: float = 0
    most: float = math.inf
    words: tuple[str, ...] = ()
    whole: bool = False

    def parse(self, typed: object) -> Any:
        text = "" if typed is None else str(typed).replace(" ", "").lower()
        if not text or text in self.words:
            return text or None
        try:
            number = float(text.replace(",", "."))
        except ValueError:
            number = math.nan
        if (
            self.least < number <= self.most
            and math.isfinite(number)
            and (number.is_integer() or not self.whole)
        ):
            return int(number) if self.whole else number
        wanted = f"a whole number from {self.least + 1:g}" if self.whole else f"a number above {self.least:g}"
        if self.most < math.inf:
            wanted += f" up to {self.most:,.12g}"
        allowed = listing([wanted, *self.words, "blank"], conjunction="or")
        raise OptionError(f"{self.title} must be {allowed}, not '{typed}'.")

    def typed(self, study: Study) -> Any:
        return self.parse(study.option(self.name))

    def value(self, study: Study) -> Any:
        typed = self.typed(study)
        return self.default if typed is None and not isinstance(self.default, str) else typed


def default_of(function: Callable[..., Any], argument: str) -> Any:
    """The library's own default, so that the page cannot drift from it."""
    return inspect.signature(function).parameters[argument].default


def options_in(*modules: ModuleType) -> tuple[Choice | Quantity, ...]:
    """Those that these modules declare."""
    return tuple(
        value for module in modules for value in vars(module).values() if isinstance(value, Choice | Quantity)
    )
