"""The error cells of an xls sheet, which the workbook library hands over as blanks.

An xls file is a compound file: streams, each cut into sectors that a table links into a chain. The
stream "Workbook" is a run of records, each with its kind and its length in front.
"""

import struct
from collections import defaultdict
from collections.abc import Iterator, Sequence

from diagnostics.core.phrases import counted, listing

_LAST_SECTOR = 0xFFFFFFFA  # larger numbers end a chain, or mark a free sector
_ENTRY, _SMALL_SECTOR, _SMALL_STREAM = 128, 64, 4096  # bytes
_BEGIN, _END, _SHEET, _FORMULA, _TRUTH_OR_ERROR = 0x0809, 0x000A, 0x0085, 0x0006, 0x0205
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}


def xls_error_notes(content: bytes, sheet: int) -> list[str]:
    """`sheet` is a position among all the sheets, charts included."""
    places = defaultdict(list)
    try:
        for row, column, code in _error_cells(_workbook_stream(content), sheet):
            places[_ERRORS.get(code, "#N/A")].append(f"{_column_letters(column)}{row + 1}")
    except (struct.error, LookupError, ValueError):  # the library is more lenient, and has read the values
        return ["Any error cells were read as missing, but could not be counted in this file."]
    shown = [
        f"'{error}' ({counted(len(cells), 'cell')}: {listing(cells, most=4)})"
        for error, cells in places.items()
    ]
    return [f"Error cells of the sheet were read as missing: {listing(shown)}."] if shown else []


def _error_cells(stream: bytes, sheet: int) -> Iterator[tuple[int, int, int]]:
    """The row, the column and the error's code."""
    starts = [_numbers(body[:4])[0] for kind, body in _records(stream, 0) if kind == _SHEET]
    for kind, body in _records(stream, starts[sheet]):
        if kind == _TRUTH_OR_ERROR and body[7]:
            yield struct.unpack_from("<HH2xB", body)
        # A formula's result is a double, unless it ends in two full bytes: then its first byte is its type.
        elif kind == _FORMULA and body[12:14] == b"\xff\xff" and body[6] == 2:
            yield struct.unpack_from("<HH4xB", body)


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Those of the part that begins at `at`, less any chart inside it, whose values look like cells."""
    depth = 0
    while True:
        kind, length = struct.unpack_from("<HH", stream, at)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth < 1:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + length]
        at += 4 + length


def _workbook_stream(content: bytes) -> bytes:
    power, first_entry, first_small_link, more = struct.unpack_from("<30xH16xI8xI4xI", content)
    size = 1 << power
    if size not in (512, 4096):
        raise ValueError("no sector has this size")
    sectors = content[size:]
    # The header lists the first sectors of the links; each further list ends with the next one's place.
    listed = list(_numbers(content[76:512]))
    most = len(sectors) // size + 1
    while more <= _LAST_SECTOR and len(listed) < most:
        *further, more = _numbers(_joined(sectors, size, [more]))
        listed += further
    needed = most // (size // 4) + 1
    links = _numbers(_joined(sectors, size, [place for place in listed if place <= _LAST_SECTOR][:needed]))

    def stream(first: int) -> bytes:
        return _joined(sectors, size, _chain(links, first))

    directory = stream(first_entry)
    entries = [struct.unpack_from("<64s52xII", directory, at) for at in range(0, len(directory), _ENTRY)]
    by_name = {name.decode("utf-16-le", "ignore").split("\0")[0]: rest for name, *rest in reversed(entries)}
    first, length = by_name.get("Workbook") or by_name["Book"]  # the second is Excel 95's
    if length >= _SMALL_STREAM:
        return stream(first)
    # Small streams lie together in the root entry's, with links of their own.
    return _joined(stream(entries[0][1]), _SMALL_SECTOR, _chain(_numbers(stream(first_small_link)), first))


def _chain(links: Sequence[int], place: int) -> list[int]:
    places: list[int] = []
    while place <= _LAST_SECTOR:
        if len(places) > len(links):
            raise ValueError("the chain is a loop")
        places.append(place)
        place = links[place]
    return places


def _joined(sectors: bytes, size: int, places: Sequence[int]) -> bytes:
    return b"".join(sectors[place * size : (place + 1) * size] for place in places)


def _numbers(content: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(content) // 4}I", content)


def _column_letters(column: int) -> str:
    before, last = divmod(column, 26)
    return (_column_letters(before - 1) if before else "") + chr(ord("A") + last)
