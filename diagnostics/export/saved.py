"""The saved analysis: a zip of the data file as it came, and every choice as JSON.

Every later release must open version 1. See docs/saved-analyses.md.
"""

import hashlib
import io
import json
import re
import zipfile
import zlib
from typing import Any

import pandas as pd

from diagnostics.core.errors import DiagnosticsError, ReadError
from diagnostics.core.version import __version__
from diagnostics.data.reading import MAX_UPLOAD_BYTES
from diagnostics.export.options import check_options
from diagnostics.export.pictures import file_stem
from diagnostics.study.analysis import Analysis, DamagedAnalysis
from diagnostics.study.study import FileStudy, Study

ENDING = "stalactite"
FORMAT, VERSION = "stalactite-analysis", 1
_CHOICES = "analysis.json"
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


def file_name(analysis: Analysis) -> str:
    return f"{file_stem(analysis.name.rpartition('.')[0] or analysis.name)}.{ENDING}"


def pack(study: Study, content: bytes) -> bytes:
    """`content` is the study's file."""
    analysis = study.analysis
    values = analysis.to_dict()
    member = "data/" + (re.sub(r"[^\w.-]+", "_", analysis.name).strip(".")[-100:] or "table")
    choices = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        "data": {"name": analysis.name, "member": member, "sha256": hashlib.sha256(content).hexdigest()},
        "reading": values["reading"],
        "marks": values["marks"],
        "table": _outline(study.table),
        "model": analysis.specification.to_dict(),
        "exclusions": [{"row": row, "reason": reason} for row, reason in analysis.exclusions],
        "options": {name: value for name, value in analysis.options if value is not None},
    }
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        archive.writestr(_CHOICES, json.dumps(choices, indent=2) + "\n")
        archive.writestr(member, content)
    return file.getvalue()


def _outline(table: pd.DataFrame) -> dict[str, Any]:
    """Enough to notice that a later release reads the file otherwise."""
    return {"rows": len(table), "missing": {name: int(count) for name, count in table.isna().sum().items()}}


def is_saved(content: bytes, name: str) -> bool:
    """By its ending or, if it was renamed, by the name of its first member."""
    renamed = content.startswith(b"PK") and content.startswith(_CHOICES.encode(), 30)
    return renamed or name.lower().endswith(f".{ENDING}")


def unpack(packed: bytes, name: str) -> FileStudy:
    damaged = f"'{name}' is damaged, and cannot be opened as a saved analysis:"
    try:
        with zipfile.ZipFile(io.BytesIO(packed)) as archive:
            choices = json.loads(_member(archive, _CHOICES, damaged))
            _require_known_version(choices, name, damaged)
            content = _member(archive, choices["data"]["member"], damaged)
        if hashlib.sha256(content).hexdigest() != choices["data"]["sha256"]:
            raise ReadError(f"{damaged} its data file is not the one that was saved.")
        study, outline = FileStudy(_analysis(choices, damaged), content), choices["table"]
    except DiagnosticsError:
        raise
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise ReadError(f"{damaged} {_CHOICES} is not valid JSON.") from error
    except KeyError as error:
        raise ReadError(f"{damaged} {_CHOICES} lacks {error}.") from error
    except (TypeError, AttributeError) as error:
        raise ReadError(f"{damaged} {_CHOICES} holds a value of the wrong kind.") from error
    except _ZIP_ERRORS as error:
        raise ReadError(f"{damaged} it is not a whole zip file. Copy or download it again.") from error
    if _outline(study.table) != outline:
        raise ReadError(
            f"The data in '{name}' no longer gives the rows, columns and missing cells that it gave when it "
            f"was saved. Open it with Stalactite {choices.get('written_by')}, or unzip it to get the data."
        )
    if any(row >= len(study.table) for row in study.analysis.excluded_rows):
        raise ReadError(f"{damaged} it excludes a row that its table does not have.")
    return study


def _member(archive: zipfile.ZipFile, member: str, damaged: str) -> bytes:
    if member not in archive.namelist():
        raise ReadError(f"{damaged} it has no {member}.")
    entry = archive.getinfo(member)
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ReadError(f"{damaged} {member} is compressed in an unknown way.")
    if entry.file_size > MAX_UPLOAD_BYTES:
        raise ReadError(f"{damaged} {member} is larger than the limit of {MAX_UPLOAD_BYTES // 2**20} MB.")
    with archive.open(entry) as stream:
        return stream.read(MAX_UPLOAD_BYTES + 1)  # the stated size may be false


def _require_known_version(choices: Any, name: str, damaged: str) -> None:
    if choices["format"] != FORMAT or type(choices["version"]) is not int or choices["version"] < 1:
        raise ReadError(f"{damaged} {_CHOICES} does not name this format and a version of it.")
    if choices["version"] > VERSION:
        raise ReadError(
            f"'{name}' was saved by a newer Stalactite ({choices.get('written_by', 'unknown')}) in format "
            f"{choices['version']}; this one ({__version__}) reads format {VERSION}. Upgrade to open it."
        )


def _analysis(choices: dict[str, Any], damaged: str) -> Analysis:
    values = {name: choices["model"][name] for name in ("formula", "label", "se")} | choices["model"]
    values |= {name: choices[name] for name in ("reading", "marks", "options")}
    values |= {"source": "", "name": choices["data"]["name"]}
    values["exclusions"] = [(entry["row"], entry["reason"]) for entry in choices["exclusions"]]
    try:
        analysis = Analysis.from_dict(values)
        check_options(analysis)
    except DiagnosticsError as error:
        cause = error.__cause__ if isinstance(error.__cause__, DiagnosticsError) else error
        detail = "" if isinstance(cause, DamagedAnalysis) else f" {cause}"
        raise ReadError(f"{damaged} {_CHOICES} holds a choice that is not valid.{detail}") from error
    return analysis
