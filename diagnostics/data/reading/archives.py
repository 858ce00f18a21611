"""Zip files: a table that was packed to be sent, or the file of a program that zips its own."""

import io
import zipfile
from pathlib import PurePosixPath

from diagnostics.core.errors import ReadError
from diagnostics.core.phrases import quoted
from diagnostics.data.reading.cells import named_sheet
from diagnostics.data.reading.limits import check_expanded

_TABLES = {
    *(".csv", ".tsv", ".tab", ".txt", ".dat", ".data", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    *(".sav", ".zsav", ".dta", ".sas7bdat", ".xpt", ".parquet", ".rds", ".rda", ".rdata"),
}
_ABOUT = ("readme", "license", "licence", "metadata_", "codebook")
_JASP = "a JASP file. In JASP, open the main menu, choose Export Data, and save it as CSV"
_JAMOVI = "a jamovi file. In jamovi, open the main menu, choose Export, and save it as CSV or SPSS (.sav)"
_NUMBERS = "an Apple Numbers file. In Numbers, choose File, Export To, and then Excel or CSV"


def packed_table(content: bytes, name: str, choice: str | int | None) -> tuple[bytes, str, list[str]] | None:
    """A table in the archive, its name, and the names of all. None for a workbook or another document."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    members = set(archive.namelist())
    if program := _program(archive, members, PurePosixPath(name).suffix.lower()):
        raise ReadError(f"'{name}' is {program}. Then open that file here.")
    if members & {"[Content_Types].xml", "mimetype", "xl/workbook.xml", "xl/workbook.bin"}:
        return None
    paths = {member: PurePosixPath(member) for member in archive.namelist()}
    tables = [
        member
        for member, path in paths.items()
        if path.suffix.lower() in _TABLES and "__MACOSX" not in path.parts and not path.name.startswith(".")
    ]
    tables = [member for member in tables if not paths[member].name.lower().startswith(_ABOUT)] or tables
    if not tables:
        return None
    if len(tables) > 1 and choice is None:
        raise ReadError(
            f"'{name}' is a zip archive of several tables: {quoted(tables)}. "
            "Unpack it and open one, or give that one's name as the sheet."
        )
    chosen = archive.getinfo(tables[0] if choice is None or not tables[1:] else named_sheet(choice, tables))
    if chosen.flag_bits & 1:
        raise ReadError(f"'{name}' is protected by a password. Unpack it, and open the table's own file.")
    check_expanded(chosen.file_size)
    return archive.read(chosen), chosen.filename, tables


def _program(archive: zipfile.ZipFile, members: set[str], suffix: str) -> str | None:
    manifest = b""
    for member in members & {"META-INF/MANIFEST.MF", "meta", "manifest.json"}:
        with archive.open(member) as stream:
            manifest += stream.read(2000).lower()
    if suffix in (".omv", ".omt") or b"jamovi" in manifest:
        return _JAMOVI
    if suffix == ".jasp" or b"jasp" in manifest or members & {"internal.sqlite", "analyses.json"}:
        return _JASP
    if {"xdata.json", "data.bin"} <= members:
        return _JAMOVI
    return _NUMBERS if "Index/Document.iwa" in members else None
