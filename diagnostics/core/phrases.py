"""Pieces of sentences, shared by errors, notes and findings."""

import difflib
import math
import os
import re
from collections.abc import Collection, Iterable, Sized
from itertools import islice
from numbers import Integral
from pathlib import Path

from diagnostics.core.errors import OptionError

SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def listing(items: Iterable[object], most: int = 8, conjunction: str = "and") -> str:
    """``a, b and c``; past `most` items, ``a, b and 5 more``."""
    every = items if isinstance(items, Sized) else list(items)
    words = [str(item) for item in islice(every, most)]
    if len(every) > most:
        return f"{', '.join(words)} and {len(every) - most:,} more"
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {conjunction} {words[-1]}"


def shortened(text: str, most: int) -> str:
    """At most `most` characters. The end stays, for it is often what tells names apart."""
    return text if len(text) <= most else f"{text[: most - 1 - most // 3]}…{text[len(text) - most // 3 :]}"


def quoted(names: Iterable[object]) -> str:
    return listing(f"'{name}'" for name in names)


def inflected(count: int, noun: str, plural: str | None = None) -> str:
    """``case`` for one, else ``cases``."""
    return noun if count == 1 else plural or f"{noun}s"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """``1 case``, ``1,200 cases``."""
    return f"{count:,} {inflected(count, noun, plural)}"


def named(noun: str, labels: Collection[object]) -> str:
    """``row 27``, ``rows 27 and 30``."""
    return f"{inflected(len(labels), noun)} {listing(labels)}"


def named_cases(labels: Collection[object]) -> str:
    return named("case", labels)


def suggestion(name: str, choices: Iterable[object]) -> str:
    """`` Did you mean 'x'?`` for the nearest choice, or nothing if none is near."""
    by_folded = {str(choice).casefold(): str(choice) for choice in choices}
    folded = name.casefold()
    near = difflib.get_close_matches(folded, by_folded, n=1, cutoff=0.5)
    near = near or [choice for choice in by_folded if folded and choice.startswith(folded)]
    return f" Did you mean '{by_folded[near[0]]}'?" if near else ""


def term_title(term: str) -> str:
    """A coefficient's name for reading: ``Sex[T.male]`` is ``Sex: male``, and backticks go."""
    return re.sub(r"\[T\.(.*?)\](:|$)", lambda found: f": {found[1]}{found[2] and ' × '}", term).replace(
        "`", ""
    )


def number(value: float, digits: int = 3) -> str:
    """A number to `digits` significant digits, with trailing zeros and a true minus sign."""
    if math.isnan(value):
        return "undefined"
    if math.isinf(value):
        text = "∞" if value > 0 else "-∞"
    elif value == 0:
        text = "0"
    elif 1e-4 <= abs(value) < 1e7:
        exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])
        text = f"{value:,.{max(0, digits - 1 - exponent)}f}"
    else:
        mantissa, _, power = f"{value:.{digits - 1}e}".partition("e")
        text = f"{mantissa}×10{str(int(power)).translate(SUPERSCRIPTS)}"
    return text.replace("-", "−")


def distinct_numbers(first: float, second: float) -> tuple[str, str]:
    """Two numbers, with enough digits to tell them apart."""
    digits = next((digits for digits in range(3, 7) if number(first, digits) != number(second, digits)), 3)
    return number(first, digits), number(second, digits)


def p_value(value: float) -> str:
    if math.isnan(value):
        return "undefined"
    if 0.0495 <= value < 0.05:  # "0.050" would not look significant
        return f"{min(value, 0.0499):.4f}"
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def p_is(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p_value(p)}"


def require_choice(argument: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        offered = listing((repr(choice) for choice in choices), most=30, conjunction="or")
        raise OptionError(f"{argument} must be {offered}, not {value!r}.")


def require_whole(argument: str, value: object, least: int, most: float = math.inf, hint: str = "") -> int:
    """The value as a plain int. `hint` follows the refusal."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        bounds = f"from {least} to {most:,}" if most < math.inf else f"of at least {least}"
        raise OptionError(f"{argument} must be a whole number {bounds}, not {value!r}.{hint}")
    return int(value)


def require_path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"path must be the path of a file, not {type(path).__name__}.")
    return Path(path).expanduser()


def require_confidence(confidence: object) -> None:
    if not isinstance(confidence, float) or not 0 < confidence < 1:
        raise OptionError(f"confidence must lie between 0 and 1, not {confidence!r}.")
