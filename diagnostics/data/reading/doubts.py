"""Notes on a reading that could change the numbers. They are shown beside the results."""

import re
from collections.abc import Iterable

from diagnostics.core.notes import Note

DOUBT = "reading-doubt"


def doubt(text: str, columns: Iterable[str] = ()) -> Note:
    """Without `columns`, it bears on the whole table."""
    return Note(DOUBT, text, columns)


def for_the_page(note: str) -> str:
    """Without the names of Python's arguments."""
    return re.sub(r" \(\w+=\)", "", note)


def doubts_among(notes: Iterable[str]) -> list[Note]:
    return [note for note in notes if isinstance(note, Note) and note.code == DOUBT]
