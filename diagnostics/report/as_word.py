"""A document as a Word file, in Word's own styles, so that it takes on a manuscript's look when pasted."""

import io
from datetime import UTC, datetime
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor

from diagnostics.core.document import Block, Bullets, Code, Document, Heading, Illustration, Paragraph, Table
from diagnostics.export.sketch import printable

_PAGE, _MARGIN = (210, 297), 17.5  # A4, in millimetres
_TEXT_WIDTH = _PAGE[0] - 2 * _MARGIN
_INK = RGBColor(0x1C, 0x25, 0x30)


def to_word(document: Document) -> bytes:
    word = docx.Document()
    _set_up(word, printable(document.title))
    for block in document.blocks:
        _add(word, block)
    file = io.BytesIO()
    word.save(file)
    return file.getvalue()


def _set_up(word: Any, title: str) -> None:
    about, page = word.core_properties, word.sections[0]
    about.title, about.author, about.last_modified_by, about.comments = title[:255], "", "", ""
    about.created = about.modified = datetime.now(UTC)
    page.page_width, page.page_height = map(Mm, _PAGE)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(_MARGIN)
    for name in ("Note", "Table Text", "Code"):
        word.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = word.styles["Normal"]
    # Points: the size, and the space before and after.
    for name, (size, before, after) in {
        "Normal": (10.5, 6, 6),
        "Title": (19, 0, 10),
        "Heading 1": (13, 16, 5),
        "Caption": (9, 6, 6),
        "Note": (9, 4, 4),
        "Table Text": (9, 1.5, 1.5),
        "Code": (8.5, 0, 0),
    }.items():
        style = word.styles[name]
        style.font.size, style.font.color.rgb = Pt(size), _INK
        style.paragraph_format.space_before, style.paragraph_format.space_after = Pt(before), Pt(after)
        style.element.rPr._remove_rFonts()  # the theme's font would win over a named one
        style.font.name = "Courier New" if name == "Code" else "Arial"
    word.styles["Caption"].font.bold = False
    word.add_heading(title, 0)


def _add(word: Any, block: Block) -> None:
    match block:
        case Heading(text):
            word.add_heading(printable(text), 1)
        case Paragraph(text, small):
            word.add_paragraph(printable(text), "Note" if small else None)
        case Bullets(items):
            for item in items:
                word.add_paragraph(printable(item), "List Bullet")
        case Code(text):
            word.add_paragraph(printable(text), "Code").paragraph_format.keep_together = True
        case Illustration(caption, content, width):
            picture = word.add_picture(io.BytesIO(content), width=Mm(min(width, _TEXT_WIDTH)))
            picture._inline.docPr.set("descr", printable(caption))
            word.paragraphs[-1].paragraph_format.keep_with_next = True
            word.add_paragraph(printable(caption), "Caption")
        case Table():
            word.add_paragraph(printable(block.caption), "Caption").paragraph_format.keep_with_next = True
            _add_table(word, block)


def _add_table(word: Any, block: Table) -> None:
    rows, style = [block.head, *block.rows], word.styles["Table Text"]
    table = word.add_table(0, len(block.head))
    table.autofit = False
    longest = [max(len(line) for row in rows for line in row[j].split("\n")) for j in range(len(block.head))]
    shares = [min(length, 40) + 5 for length in longest]
    for column, share in zip(table.columns, shares, strict=True):
        column.width = Mm(_TEXT_WIDTH * share / sum(shares))
    for i, texts in enumerate(rows):
        row = table.add_row()
        settings = row._tr.get_or_add_trPr()
        settings.extend(map(OxmlElement, ["w:cantSplit", "w:tblHeader"] if i == 0 else ["w:cantSplit"]))
        for j, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            (paragraph,) = cell.paragraphs
            paragraph.style = style
            paragraph.alignment = WD_ALIGN_PARAGRAPH.LEFT if j < block.words else WD_ALIGN_PARAGRAPH.RIGHT
            paragraph.paragraph_format.keep_with_next = i < min(len(rows) - 1, 12)
            paragraph.add_run(printable(text)).bold = i == 0
            if i in (0, len(rows) - 1):
                _rule(cell, ["top", "bottom"] if i == 0 else ["bottom"])


def _rule(cell: Any, sides: list[str]) -> None:
    borders = OxmlElement("w:tcBorders")
    borders.extend(OxmlElement(f"w:{side}", {qn("w:val"): "single", qn("w:sz"): "6"}) for side in sides)
    cell._tc.get_or_add_tcPr().append(borders)
