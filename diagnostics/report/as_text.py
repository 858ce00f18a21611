"""Sentences and tables for a terminal."""

import re
import textwrap
from collections.abc import Sequence

from diagnostics.core.document import Block, Bullets, Paragraph, Table

_WIDTH = 100


def one_line(text: str) -> str:
    """With no line breaks, and no control characters for a terminal to obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", "\ufffd", re.sub(r"[\t\r\n]+", " ", text))


def to_text(blocks: Sequence[Block]) -> str:
    return "\n\n".join(filter(None, map(_text, blocks)))


def _filled(text: str, bullet: str = "") -> str:
    indent = " " * len(bullet)
    return textwrap.fill(
        one_line(text), _WIDTH, initial_indent=bullet, subsequent_indent=indent, break_on_hyphens=False
    )


def _text(block: Block) -> str:
    match block:
        case Paragraph(text):
            return _filled(text)
        case Bullets(items):
            return "\n".join(_filled(item, "- ") for item in items)
        case Table(caption, head, rows, words):
            cells = [list(map(one_line, row)) for row in [head, *rows]]
            widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
            lines = [
                "  ".join(f"{cell:{'<' if j < words else '>'}{widths[j]}}" for j, cell in enumerate(row))
                for row in cells
            ]
            return "\n".join([_filled(caption), *lines])
    return ""
