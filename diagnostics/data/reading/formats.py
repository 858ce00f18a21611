"""Telling a file's format from its first bytes, and handing it to that format's reader."""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import PurePath

from diagnostics.core.errors import DiagnosticsError, ReadError
from diagnostics.data.reading import limits
from diagnostics.data.reading.archives import packed_table
from diagnostics.data.reading.cells import Source
from diagnostics.data.reading.delimited import read_delimited
from diagnostics.data.reading.header import usable_names
from diagnostics.data.reading.isolation import Crashed, Result, isolated
from diagnostics.data.reading.options import ReadOptions, setting

_SIGNATURES = {
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "sav": rb"\$FL[23]",
    "dta": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01[\0-\x08]",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "xpt": rb"HEADER RECORD\*{7}LIB",
    "parquet": rb"PAR1[\0-\x08\x15-\x1f]",
    "r": rb"RD[XAB][23]\r?\n|[XB]\n[\0\x02\x03]\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n",
}
_NOT_TABLES = {
    "a PDF document": rb"%PDF-",
    "an image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "a Python pickle, which can run code and is never opened": rb"\x80[\x02-\x05]",
    "an archive": rb"PK\x05\x06|Rar!\x1a|7z\xbc\xaf",
    "a database": rb"SQLite format 3",
    "an Arrow or Feather file, a format that is not supported": rb"ARROW1\0\0|FEA1\0",
    "a MATLAB or HDF5 file, a format that is not supported": rb"MATLAB \d\.\d MAT-file|\x89HDF",
    "compressed with Zstandard, which is not supported": rb"\x28\xb5\x2f\xfd",
    "a SAS CPORT file, which only SAS can read": rb"\*\*COMPRESSED\*\* \*\*COMP",
    "a SAS catalog, which holds formats and no data": rb"\0{12}\xc2\xea\x81\x63",
    "an SPSS file that is protected by a password": rb"(?s:.{8})ENCRYPTEDSAV",
    "an SPSS portable file, a format that is not supported": rb"(?s:.{40})ASCII SPSS PORT FILE",
}
_BINARY_SUFFIXES = {
    *(".xlsx", ".xlsm", ".xlsb", ".ods", ".sav", ".zsav", ".dta", ".sas7bdat", ".xpt"),
    *(".parquet", ".rds", ".rda", ".rdata", ".pkl", ".pickle", ".pdf", ".docx"),
}
_LAYOUT_OPTIONS = ("delimiter", "quote", "header_row", "first_row", "last_row", "sheet", "encoding")
_UNSUPPORTED = re.compile(r"(?i)unsupported|not (?:yet )?(?:supported|implemented|built)")


def read_source(content: bytes, name: str, options: ReadOptions) -> Source:
    limits.check_size(len(content))
    content = _expanded(content, name)
    if content.startswith(b"PK\x03\x04"):
        packed = _guarded(name, len(content), packed_table, content, name, options.sheet)
        if packed is not None:
            return _read_packed(*packed, options)
    return _read_unpacked(content, name, options)


def _read_packed(content: bytes, member: str, tables: list[str], options: ReadOptions) -> Source:
    several = len(tables) > 1
    source = _read_unpacked(
        _expanded(content, member), member, replace(options, sheet=None) if several else options
    )
    source = replace(source, summary=[*source.summary, f"'{member}' in a zip archive"])
    if several:
        return replace(source, options=replace(source.options, sheet=member), sheets=tuple(tables))
    return source


def _read_unpacked(content: bytes, name: str, options: ReadOptions) -> Source:
    if not content.strip():
        raise ReadError(f"'{name}' is empty.")
    kind = next((kind for kind, start in _SIGNATURES.items() if re.match(start, content)), None)
    if kind is None:
        _refuse_other_formats(content, name)
        source = read_delimited(content, options)
    else:
        source = _guarded(name, _work(content, kind), _parse_binary, content, kind, options)
    if not source.columns or not len(source.columns[0].rows):
        raise ReadError(f"'{name}' has no rows of data.")
    limits.check_shape(len(source.columns[0].rows), len(source.columns))
    names, notes = usable_names([cells.name for cells in source.columns])
    notes += [
        f"This format has no use for {setting(option)}, which was ignored."
        for option in _LAYOUT_OPTIONS
        if getattr(options, option) is not None and getattr(source.options, option) is None
    ]
    columns = [replace(cells, name=new) for cells, new in zip(source.columns, names, strict=True)]
    return replace(source, columns=columns, notes=source.notes + notes)


def _expanded(content: bytes, name: str) -> bytes:
    opener: Callable[[io.BytesIO], io.BufferedIOBase]
    if content.startswith(b"\x1f\x8b"):
        opener = gzip.open
    elif re.match(rb"BZh\d1AY&SY", content):
        opener = bz2.open
    elif content.startswith(b"\xfd7zXZ\0"):
        opener = lzma.open
    else:
        return content
    expanded = io.BytesIO()
    try:
        with opener(io.BytesIO(content)) as stream:
            while block := stream.read(limits.MEGABYTE):
                limits.check_expanded(expanded.tell() + len(block))
                expanded.write(block)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise _damaged(name) from error
    return expanded.getvalue()


def _refuse_other_formats(content: bytes, name: str) -> None:
    for what, start in _NOT_TABLES.items():
        if re.match(start, content):
            raise ReadError(f"'{name}' is {what}. Save the table as CSV or xlsx.")
    suffix = PurePath(name).suffix.lower()
    if suffix in _BINARY_SUFFIXES:
        raise ReadError(
            f"'{name}' is not a {suffix} file that can be read: it is damaged or misnamed. "
            "If it is text, rename it to end in .csv."
        )


def _work(content: bytes, kind: str) -> int:
    """About how many bytes there are to parse."""
    if content.startswith(b"PK"):
        with contextlib.suppress(zipfile.BadZipFile, ValueError, NotImplementedError):
            return sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
    packs = kind == "parquet" or content.startswith(b"$FL3")
    return limits.packed_size(len(content)) if packs else len(content)


def _guarded(name: str, size: int, parse: Callable[..., Result], *arguments: object) -> Result:
    try:
        return isolated(name, size, _explained, name, parse, *arguments)
    except Crashed as error:
        raise _damaged(name) from error


def _explained(name: str, parse: Callable[..., Result], *arguments: object) -> Result:
    try:
        return parse(*arguments)
    except (DiagnosticsError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # each library has errors of its own, and a Rust panic is no Exception
        if str(error).startswith("Invalid file, or"):  # ReadStat cannot tell which
            raise ReadError(
                f"'{name}' cannot be read: it either uses a feature that is not supported, or is damaged. "
                "Save it again, or save the table as CSV or xlsx."
            ) from error
        if isinstance(error, NotImplementedError | RecursionError) or _UNSUPPORTED.search(str(error)):
            raise ReadError(
                f"'{name}' uses a version or a feature of its format that is not supported. "
                "Save the table as CSV or xlsx."
            ) from error
        raise _damaged(name) from error


def _parse_binary(content: bytes, kind: str, options: ReadOptions) -> Source:
    """The libraries are slow to import, so each waits until its format turns up."""
    if kind == "workbook":
        from diagnostics.data.reading.workbooks import read_workbook

        return read_workbook(content, options)
    if kind == "parquet":
        from diagnostics.data.reading.parquet import read_parquet

        return read_parquet(content, options)
    if kind == "r":
        from diagnostics.data.reading.r_data import read_r

        return read_r(content, options)
    from diagnostics.data.reading.statistical import read_statistical

    return read_statistical(content, kind, options)


def _damaged(name: str) -> ReadError:
    return ReadError(f"'{name}' cannot be read: it is damaged or cut short. Save or copy it again.")
