"""How large a file may be, and the refusals."""

from diagnostics.core.errors import ReadError

MEGABYTE = 1024 * 1024
MAX_UPLOAD_BYTES = 100 * MEGABYTE
MAX_EXPANDED_BYTES = 500 * MEGABYTE
MAX_COLUMNS = 2_000
MAX_ROWS = 5_000_000
MAX_CELLS = 30_000_000
# For parsing a binary file: a start, and more for each megabyte of the file, expanded.
PARSING_SECONDS, SECONDS_PER_MEGABYTE = 10.0, 2.0
PARSING_BYTES, BYTES_PER_BYTE, MOST_PARSING_BYTES = 1024 * MEGABYTE, 60, 4096 * MEGABYTE


def allowance(size: int) -> tuple[float, float]:
    """The processor time in seconds, and the memory in bytes, that parsing so many bytes may take."""
    seconds = PARSING_SECONDS + SECONDS_PER_MEGABYTE * min(size, MAX_UPLOAD_BYTES) / MEGABYTE
    return seconds, min(PARSING_BYTES + BYTES_PER_BYTE * size, MOST_PARSING_BYTES)


def packed_size(size: int) -> int:
    """What to allow for in Parquet and zsav, where a few bytes may stand for a whole column."""
    return 10 * (size + MEGABYTE)


def check_size(size: int) -> None:
    if size > MAX_UPLOAD_BYTES:
        raise ReadError(
            f"The file is larger than the limit of {MAX_UPLOAD_BYTES // MEGABYTE} MB. "
            "Save only the columns that the analysis needs."
        )


def check_expanded(size: int) -> None:
    if size > MAX_EXPANDED_BYTES:
        raise ReadError(
            f"The file is compressed, and expands to more than the limit of "
            f"{MAX_EXPANDED_BYTES // MEGABYTE} MB. Save only the columns that the analysis needs."
        )


def check_shape(rows: int, columns: int) -> None:
    for count, limit, unit in (
        (columns, MAX_COLUMNS, "columns"),
        (rows, MAX_ROWS, "rows"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise ReadError(
                f"The table spans at least {count:,} {unit}, and the limit is {limit:,}. "
                "Save only the part that the analysis needs."
            )
