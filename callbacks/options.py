"""Options of measures and figures: declared once, checked on the way in, kept in the analysis."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dash.development.base_component import Component

from callbacks.actions import action
from callbacks.session import Session
from diagnostics.analysis import Analysis, Scalar
from diagnostics.errors import OptionError
from diagnostics.phrases import listing
from layouts import controls

_OPTIONS: dict[str, "Choice | Quantity"] = {}


@dataclass(frozen=True, eq=False)
class Choice:
    """One of some values, by their titles. The first is the default. The list may depend on the model."""

    name: str
    title: str
    choices: Mapping[str, str] | None = None

    def __post_init__(self) -> None:
        _OPTIONS[self.name] = self

    def parse(self, typed: object) -> Scalar:
        return str(typed)

    def value(self, session: Session, choices: Mapping[str, str] | None = None) -> str:
        offered, stored = choices or self.choices or {}, session.option(self.name)
        return stored if isinstance(stored, str) and stored in offered else next(iter(offered))

    def control(self, session: Session, choices: Mapping[str, str] | None = None) -> Component:
        offered = choices or self.choices or {}
        menu = controls.select(self.name, offered, self.value(session, offered), "option", self.name)
        return controls.labelled(self.title, menu)


@dataclass(frozen=True)
class Quantity:
    """A number above `least` and up to `most`, or one of `words`. Blank is the default, None."""

    name: str
    title: str
    placeholder: str
    least: float = 0
    most: float = math.inf
    words: tuple[str, ...] = ()
    whole: bool = False

    def __post_init__(self) -> None:
        _OPTIONS[self.name] = self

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

    def value(self, session: Session) -> Any:
        return self.parse(session.option(self.name))

    def control(self, session: Session) -> Component:
        value = self.value(session)
        text = f"{value:.12g}" if isinstance(value, int | float) else value or ""
        field = controls.text_field(self.name, text, "option", self.name, placeholder=self.placeholder)
        return controls.labelled(self.title, field)


@action("option")
def set_option(session: Session, name: str, value: object) -> Analysis:
    return session.analysis.with_option(name, _OPTIONS[name].parse(value))
