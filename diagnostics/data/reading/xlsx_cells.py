"""What the workbook library does not tell of an xlsx sheet: its errors, and its extent before loading."""

import re
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree

from diagnostics.core.phrases import listing
from diagnostics.data.reading.doubts import doubt
from diagnostics.data.reading.limits import check_expanded, check_shape

_FILLED = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,9})"[^<>]*(?<!/)>')
_ERROR = re.compile(
    rb'<c r="([A-Z]{1,3})(\d{1,9})"[^<>]* t="e"[^<>]*>(?:<f[^<>]*/>|<f[^<>]*>[^<]*</f>)?<v>([^<]*)</v>'
)
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]{1,3}\d{1,9})"(?![^<>]* t="str")[^<>]*><f[^<>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)
_SHARED_TEXT = re.compile(rb' t="s"[^<>]*><v>(\d{1,9})<')
_KNOWN_ERRORS = {b"#N/A", b"#DIV/0!", b"#VALUE!", b"#REF!", b"#NAME?", b"#NUM!", b"#NULL!"}


@dataclass(frozen=True)
class Oddities:
    errors: dict[tuple[int, int], str] = field(default_factory=dict)  # by row and column, from 0
    uncalculated: list[str] = field(default_factory=list)

    def notes(self) -> list[str]:
        if not self.uncalculated:
            return []
        return [
            doubt(
                f"Formulas with no saved result were read as missing: {listing(self.uncalculated)}. "
                "Open the workbook in a spreadsheet and save it again."
            )
        ]


def inspect_sheet(archive: zipfile.ZipFile | None, name: str) -> Oddities:
    path = _sheet_path(archive, name) if archive else None
    if archive is None or path is None:
        return Oddities()
    xml = archive.read(path)
    # The library allocates the whole rectangle, so one stray cell far away would exhaust the memory.
    last_row, letters = 0, set()
    for cell in _FILLED.finditer(xml):
        letters.add(cell[1])
        last_row = max(last_row, int(cell[2]))
    check_shape(last_row, max(map(_column_number, letters), default=0))
    _check_shared_texts(archive, xml)
    errors = {
        (int(row) - 1, _column_number(column) - 1): error.decode() if error in _KNOWN_ERRORS else "#N/A"
        for column, row, error in (_ERROR.findall(xml) if b't="e"' in xml else ())
    }
    return Oddities(errors, [cell.decode() for cell in (_UNCALCULATED.findall(xml) if b"<f" in xml else ())])


def _check_shared_texts(archive: zipfile.ZipFile, xml: bytes) -> None:
    """A text is stored once, but loaded anew for each cell that holds it."""
    if "xl/sharedStrings.xml" in archive.namelist():
        sizes = dict(enumerate(map(len, archive.read("xl/sharedStrings.xml").split(b"si>")[1::2])))
        check_expanded(sum(sizes.get(int(use[1]), 0) for use in _SHARED_TEXT.finditer(xml)))


def _sheet_path(archive: zipfile.ZipFile, name: str) -> str | None:
    members = set(archive.namelist())
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= members:
        return None
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        if sheet.get("name") == name:
            link = next((value for key, value in sheet.attrib.items() if key.endswith("}id")), None)
            path = "xl/" + targets.get(link, "").removeprefix("/").removeprefix("xl/")
            return path if path in members else None
    return None


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))
