"""One request's view of an analysis: its table, its fit and its results, each computed at most once."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import pandas as pd

from callbacks.services.results import ABSENT, digest, table_digest
from callbacks.services.workspace import browser, workspace
from diagnostics.analysis import Analysis
from diagnostics.data.reading import Reading, load
from diagnostics.errors import OptionError
from diagnostics.fitting import Fit
from diagnostics.study import Study

T = TypeVar("T")


@dataclass(frozen=True)
class _Table:
    frame: pd.DataFrame
    digest: str


class Session(Study):
    """With `patience`, a result that takes longer than that many seconds raises `Pending`."""

    def __init__(self, analysis: Analysis, patience: float | None = None, selection: object = ()) -> None:
        super().__init__(analysis)
        self._selection = selection
        self._deadline = None if patience is None else time.monotonic() + patience
        self._workspace, self._owner = workspace(), browser()

    @cached_property
    def reading(self) -> Reading:
        analysis, results = self.analysis, self._workspace.results
        path = self._workspace.uploads.find(self._owner, analysis.source)

        def read(key: str) -> Reading:
            content = path.read_bytes()
            reading = load(content, analysis.name, analysis.reading)
            results.remember(key, reading, 8 * len(content))
            return reading

        return self._obtain(("reading", analysis.source, analysis.reading), "Reading the file", read)

    @cached_property
    def _table(self) -> _Table:
        analysis, reading, results = self.analysis, self.reading, self._workspace.results

        def mark(key: str) -> _Table:
            frame = reading.table(analysis.marks)
            table = _Table(frame, table_digest(frame))
            results.remember(key, table, int(frame.memory_usage().sum()))
            return table

        return self._obtain(
            ("table", analysis.source, analysis.reading, analysis.marks), "Reading the file", mark
        )

    @property
    def table(self) -> pd.DataFrame:
        return self._table.frame

    @cached_property
    def selection(self) -> list[int]:
        return self.rows(self._selection)

    def rows(self, sent: object) -> list[int]:
        """Row positions from a browser, less any that the table does not have."""
        if not isinstance(sent, list | tuple) or not all(type(row) is int for row in sent):
            raise OptionError("The selection is not a list of rows.")
        return sorted({row for row in sent if 0 <= row < len(self.table)})

    @property
    def fit_key(self) -> str:
        return digest(self._table.digest, self.analysis.model)

    @cached_property
    def fit(self) -> Fit:
        analysis, table = self.analysis, self.table
        return self._cached(("fit", self.fit_key), "Fitting the model", lambda: analysis.fit(table))

    def result(self, stage: str, function: Callable[..., T], *arguments: Any) -> T:
        """``function(fit, *arguments)``, cached. The arguments' repr must say all about them."""
        fit, name = self.fit, f"{function.__module__}.{function.__qualname__}"
        return self._cached((name, self.fit_key, arguments), stage, lambda: function(fit, *arguments))

    def _cached(self, parts: tuple[object, ...], stage: str, compute: Callable[[], T]) -> T:
        results = self._workspace.results

        def compute_and_store(key: str) -> T:
            value = compute()
            results.put(key, value)
            return value

        return self._obtain(parts, stage, compute_and_store)

    def _obtain(self, parts: tuple[object, ...], stage: str, compute: Callable[[str], T]) -> T:
        key, results = digest(self._owner, *parts), self._workspace.results

        def unless_stored() -> T:  # a job may have finished between the look-up and the request
            value = results.get(key)
            return compute(key) if value is ABSENT else value

        if (value := results.get(key)) is not ABSENT:
            return value
        patience = None if self._deadline is None else max(0.02, self._deadline - time.monotonic())
        return self._workspace.jobs.result(key, stage, unless_stored, patience)
