"""What a report is made of, whichever kind of file it becomes. All text is plain, and never markup."""

from collections.abc import Sequence
from dataclasses import dataclass

MOST_ROWS = 40  # of a table of cases


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str
    small: bool = False


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Table:
    caption: str
    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: int = 1  # how many of the first columns hold words, and so align left


@dataclass(frozen=True)
class Illustration:
    caption: str
    content: bytes  # in the format that the kind of file asks for
    width: float  # millimetres


@dataclass(frozen=True)
class Code:
    text: str


Block = Heading | Paragraph | Bullets | Table | Illustration | Code


@dataclass(frozen=True)
class Document:
    title: str
    blocks: Sequence[Block]


def small_print(notes: Sequence[str]) -> list[Block]:
    return [Paragraph(note, small=True) for note in dict.fromkeys(notes) if note]
