"""What the diagnostics show, in a few sentences. Case labels stay apart from the words around them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto

import pandas as pd

from diagnostics.core.phrases import distinct_numbers, listing, term_title
from diagnostics.data.formula.design import INTERCEPT
from diagnostics.results.comparison import LEVEL, Comparison

_MOST_NAMED = 5


@dataclass(frozen=True)
class CaseLink:
    """Words that stand for some cases."""

    text: str
    cases: tuple[Hashable, ...]

    def __str__(self) -> str:
        return self.text


Part = str | CaseLink


class Rank(IntEnum):
    """What a finding is about, most important first."""

    EXCLUSION = auto()  # what the user's exclusions changed
    NO_ESTIMATE = auto()
    SHAPE = auto()  # the model is wrong, which is said before any case is blamed
    DOMINANT = auto()
    HIDDEN_EFFECT = auto()
    PAIR = auto()
    MISSING = auto()  # a conclusion hangs on the missing values
    FLAGGED = auto()
    HIDDEN = auto()
    SENSITIVE = auto()
    CALM = auto()  # said only if nothing above it is
    FRAGILE = auto()
    LEADER = auto()
    REMARK = auto()


@dataclass(frozen=True)
class Finding:
    parts: tuple[Part, ...]
    rank: Rank = Rank.REMARK
    refitted: tuple[Hashable, ...] = ()  # the cases without which it quotes a fit
    overturned: tuple[str, ...] = ()  # the terms whose significance that fit changes
    only_names: bool = False  # and so is not needed if a finding above it names the same cases

    def __str__(self) -> str:
        return "".join(map(str, self.parts))

    @property
    def cases(self) -> set[Hashable]:
        return {case for part in self.parts if isinstance(part, CaseLink) for case in part.cases}


@dataclass(frozen=True)
class Effect:
    """What deleting some cases does: the end of a sentence, and a sentence on any changed conclusions."""

    move: str = ""
    reversal: str = ""
    refitted: tuple[Hashable, ...] = ()
    overturned: tuple[str, ...] = ()

    def after(self, *parts: Part, rank: Rank) -> Finding:
        return Finding((*parts, f"{self.move}.{self.reversal}"), rank, self.refitted, self.overturned)


def finding(*parts: Part, rank: Rank = Rank.REMARK, only_names: bool = False) -> Finding:
    return Finding(parts, rank, only_names=only_names)


def case_link(case: Hashable) -> CaseLink:
    return CaseLink(str(case), (case,))


def case_links(cases: Sequence[Hashable] | pd.Index) -> list[Part]:
    """``3, 7 and 9``, or ``3, 7, 9, 12, 15 and 20 more``."""
    named = len(cases) if len(cases) <= _MOST_NAMED + 1 else _MOST_NAMED  # never "and 1 more"
    links = [case_link(case) for case in cases[:named]]
    if len(cases) > named:
        links.append(CaseLink(f"{len(cases) - named:,} more", tuple(cases[named:])))
    parts: list[Part] = [links[0]]
    for place, link in enumerate(links[1:], start=2):
        parts += [" and " if place == len(links) else ", ", link]
    return parts


def effect_in_words(comparison: Comparison, cases: Sequence[Hashable], pronoun: str) -> Effect:
    """The largest move that deleting the cases causes, and any conclusions that it changes."""
    moved = comparison.moved.abs().dropna()
    if moved.empty:
        return Effect()
    slopes = moved[[term.rpartition(" ~ ")[2] != INTERCEPT for term in moved.index]]
    term = (slopes if len(slopes) else moved).idxmax()
    before, after = distinct_numbers(comparison.before.coef[term], comparison.after.coef[term])
    # The sign of a coefficient that is significant in neither fit was never a conclusion.
    telling = slopes.index[((comparison.before.p < LEVEL) | (comparison.after.p < LEVEL))[slopes.index]]
    changes = [f"{term_title(name)} {how}" for name, how in comparison.reversals().items() if name in telling]
    return Effect(
        f": without {pronoun} the {term_title(term)} coefficient moves from {before} to {after}",
        f" Without {pronoun}, {listing(changes, most=2)}." if changes else "",
        tuple(cases),
        tuple(slopes.index[comparison.significance_changed[slopes.index]]),
    )


def largest_first(values: pd.Series) -> pd.Series:
    return values.abs().sort_values(ascending=False, kind="stable")
