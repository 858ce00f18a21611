"""Parquet files."""

from dataclasses import replace

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from diagnostics.data.reading.cells import TEXT, Cells, Source, as_row_names, as_text, clean, nested_notes
from diagnostics.data.reading.limits import check_expanded, check_shape
from diagnostics.data.reading.options import ReadOptions


def read_parquet(content: bytes, options: ReadOptions) -> Source:
    file = pq.ParquetFile(pa.BufferReader(content))
    about, schema = file.metadata, file.schema_arrow
    check_shape(about.num_rows, about.num_columns)
    check_expanded(sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups)))
    # As dictionaries, a long text that is repeated in every row is held once.
    texts = [field.name for field in schema if _is_text(field.type)]
    table = pq.ParquetFile(pa.BufferReader(content), read_dictionary=texts).read()
    columns, left_out = [], []
    for field, values in zip(schema, table.columns, strict=True):
        if _is_plain(field.type):
            columns.append(_column(field, values.combine_chunks()))
        else:
            left_out.append(field.name)
    notes = nested_notes(left_out)
    row_names = _unnamed_index(columns) if options.row_names is not False else None
    if row_names is not None:
        columns = columns[:-1]
    resolved = ReadOptions(
        decimal=options.decimal, date_order=options.date_order, row_names=row_names is not None
    )
    return Source(columns, resolved, ["a Parquet file"], notes, row_names, marks_missing=True)


def _is_text(kind: pa.DataType) -> bool:
    return pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind)


def _is_plain(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        return _is_plain(kind.value_type)
    checks = (_is_text, pa.types.is_primitive, pa.types.is_decimal, pa.types.is_null)
    return any(check(kind) for check in checks)


def _column(field: pa.Field, values: pa.Array) -> Cells:
    levels = []
    if pa.types.is_dictionary(values.type):
        if _is_text(values.type.value_type):
            check_expanded(pc.sum(pc.binary_length(values.dictionary).take(values.indices)).as_py() or 0)
        if pa.types.is_dictionary(field.type):
            levels = [clean(as_text(level)) for level in values.dictionary.to_pylist()]
        values = values.dictionary_decode()
    kind = values.type
    if pa.types.is_floating(kind):
        cells = Cells.of_numbers(field.name, values.cast(pa.float64()).to_numpy(zero_copy_only=False))
    elif pa.types.is_timestamp(kind):
        # Cut to microseconds; a time zone stays in the text, where the date reader finds it.
        cells = Cells.of(field.name, values.cast(pa.timestamp("us", kind.tz and "UTC"), safe=False))
    elif pa.types.is_boolean(kind):
        cells = Cells.of(field.name, pc.utf8_upper(values.cast(TEXT)))
    elif pa.types.is_duration(kind):
        cells = Cells.of_values(field.name, values.to_pylist())
    else:
        cells = Cells.of(field.name, values, stored=pa.types.is_integer(kind) or pa.types.is_decimal(kind))
    return replace(cells, labels={level: level for level in levels})


def _unnamed_index(columns: list[Cells]) -> pd.Index | None:
    """pandas saves an index without a name as the last column."""
    is_index = len(columns) > 1 and columns[-1].name == "__index_level_0__"
    return as_row_names(columns[-1]) if is_index else None
