"""Fonts for a figure's characters, and text measured in them."""

from collections.abc import Iterable
from functools import cache

from matplotlib import font_manager
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.font_manager import FontProperties

PREFERRED = ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"]
_BUNDLED = "DejaVu Sans"  # ships with matplotlib


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # removed or damaged since matplotlib listed it
        return frozenset()


def families_for(texts: Iterable[str]) -> tuple[list[str], str]:
    """The font families to fall back through, and the characters that none on this machine has."""
    families = ["sans-serif", _BUNDLED]
    lacking = {ord(character) for text in texts for character in text if not character.isspace()}
    lacking -= _characters(font_manager.findfont(_BUNDLED))
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name) if lacking else []:
        usable = font.style == "normal" and font.weight == 400 and not font.name.startswith("Last Resort")
        if usable and lacking & _characters(font.fname):
            families.append(font.name)
            if not (lacking := lacking - _characters(font.fname)):
                break
    return families, "".join(map(chr, sorted(lacking)))


def text_width(text: str, size: float, weight: str = "normal") -> float:
    """In points, in the current font."""
    scale = 4  # glyph widths are rounded to pixels
    font = FontProperties(size=size, weight=weight)
    measure = RendererAgg(1, 1, 72 * scale).get_text_width_height_descent
    return max(measure(line, font, ismath=False)[0] for line in text.split("\n")) / scale


def wrapped(text: str, size: float, width: float, weight: str = "normal") -> str:
    """Lines of at most `width` points. A word longer than that is broken."""
    lines = [""]
    for word in text.split():
        if lines[-1] and text_width(f"{lines[-1]} {word}", size, weight) <= width:
            lines[-1] += f" {word}"
            continue
        lines += [""] if lines[-1] else []
        if text_width(word, size, weight) <= width:
            lines[-1] = word
            continue
        for character in word:
            lines += [""] if text_width(lines[-1] + character, size, weight) > width else []
            lines[-1] += character
    return "\n".join(lines)
