"""Files to tables. Nothing is dropped, filled in or guessed without a note."""

from diagnostics.data.reading.limits import MAX_UPLOAD_BYTES
from diagnostics.data.reading.marks import Marks, Suggestion
from diagnostics.data.reading.numerals import stray_texts
from diagnostics.data.reading.options import ReadOptions
from diagnostics.data.reading.reading import Reading, load, read_content, read_table

__all__ = [
    "MAX_UPLOAD_BYTES",
    "Marks",
    "ReadOptions",
    "Reading",
    "Suggestion",
    "load",
    "read_content",
    "read_table",
    "stray_texts",
]
