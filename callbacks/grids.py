"""Tables on the page get their rows from the server, a block at a time, sorted there."""

from collections.abc import Callable
from typing import Any

import pandas as pd
from dash import Dash, Input, Output, State, no_update

from callbacks.services.jobs import Cancelled
from callbacks.session import Session
from diagnostics.core.arrays import Ints
from diagnostics.core.errors import DiagnosticsError
from diagnostics.study.analysis import Analysis

_MOST_ROWS = 500
Rows = Callable[[Session, "RowRequest"], tuple[list[dict[str, Any]], int]]


class RowRequest:
    def __init__(self, request: dict[str, Any]) -> None:
        start = max(int(request["startRow"]), 0)
        self._block = slice(start, min(int(request["endRow"]), start + _MOST_ROWS))
        self._sort = (request.get("sortModel") or [None])[0]

    def pick(self, columns: dict[str, pd.Series | pd.Index], shown: Ints) -> Ints:
        """The positions asked for, among those `shown`. `columns` are the sortable ones, by id."""
        if self._sort is None or self._sort["colId"] not in columns:
            return shown[self._block]
        values = pd.Series(columns[self._sort["colId"]].array).iloc[shown]
        if values.dtype == object:  # labels may mix numbers and words
            numbers = pd.to_numeric(values, errors="coerce")
            values = numbers if numbers.notna().mean() > 0.5 else values.astype("str")
        return values.sort_values(ascending=self._sort["sort"] == "asc", kind="stable").index.to_numpy()[
            self._block
        ]


def register_grid(app: Dash, name: str, rows: Rows) -> None:
    @app.callback(
        Output(name, "getRowsResponse"),
        Input(name, "getRowsRequest"),
        State("analysis", "data"),
    )
    def send(request: dict[str, Any] | None, state: Any) -> Any:
        if not request:
            return no_update
        try:
            data, count = rows(Session(Analysis.from_dict(state)), RowRequest(request))
        except (DiagnosticsError, Cancelled):  # the panel that holds the table says why
            data, count = [], 0
        return {"rowData": data, "rowCount": count}
