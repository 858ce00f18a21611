"""Small files for the reader's tests."""

import io
import struct
import zipfile
from xml.sax.saxutils import escape

import openpyxl
import pandas as pd

from diagnostics.data.reading import ReadOptions, load


def opened(content, name="table.csv", **options):
    return load(content.encode() if isinstance(content, str) else content, name, ReadOptions(**options))


def read(content, name="table.csv", **options):
    return opened(content, name, **options).table()


def cells(column):
    return [None if pd.isna(value) else value for value in column]


def columns(table):
    return {name: cells(table[name]) for name in table}


def notes(table):
    return "\n".join(table.attrs["notes"])


def beside_ids(values, name="x"):
    """Semicolon-separated text with the values in a second column."""
    return f"id;{name}\n" + "".join(f"{row};{value}\n" for row, value in enumerate(values, 1))


def saved(workbook):
    buffer = io.BytesIO()
    workbook.save(buffer)
    return buffer.getvalue()


def workbook_of(**sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return workbook


def xlsx(**sheets):
    return saved(workbook_of(**sheets))


def compound_file(stream):
    """An xls file whose workbook, of under 4,096 bytes, lies in small sectors. xlwt pads to avoid those."""
    end, free = 0xFFFFFFFE, 0xFFFFFFFF

    def links(first, count):
        return [*range(first + 1, first + count), end]

    def sector(numbers, size=512):
        return struct.pack(f"<{len(numbers)}I", *numbers).ljust(size, b"\xff")

    def entry(name, kind, child, first, length):
        text = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sHBBIII36xIQ", text, len(text), kind, 1, free, free, child, first, length)

    count = -(-len(stream) // 512)
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H10x8I", 62, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, 2, 1, end, 0
    )
    directory = entry("Root Entry", 5, 1, 3, 512 * count) + entry("Workbook", 2, free, 0, len(stream))
    return b"".join(
        [
            header + sector([0], 436),
            sector([0xFFFFFFFD, end, end, *links(3, count)]),
            directory.ljust(512, b"\0"),
            sector(links(0, -(-len(stream) // 64))),
            stream.ljust(512 * count, b"\0"),
        ]
    )


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def ods_cell(value, repeated=1):
    start = f'<table:table-cell table:number-columns-repeated="{repeated}"'
    if value is None:
        return f"{start}/>"
    kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
    return f"{start} office:value-type={kind}><text:p>{escape(str(value))}</text:p></table:table-cell>"


def ods_of(rows_xml):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="data">{rows_xml}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )


def ods(rows):
    return ods_of(
        "".join(f"<table:table-row>{''.join(map(ods_cell, row))}</table:table-row>" for row in rows)
    )
