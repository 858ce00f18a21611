"""Tables as files."""

import pandas as pd


def to_csv(table: pd.DataFrame) -> bytes:
    """UTF-8 that Excel recognises. Text that a spreadsheet would run as a formula gains an apostrophe."""
    flat = table.reset_index(allow_duplicates=True)
    for j, kind in enumerate(flat.dtypes):
        if kind.kind == "O":
            flat.isetitem(j, flat.iloc[:, j].astype(object).map(_inert))
    return flat.rename(columns=_inert).to_csv(index=False).encode("utf-8-sig")


def _inert(value: object) -> object:
    return (
        f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value
    )
