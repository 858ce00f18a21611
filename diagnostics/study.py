"""An analysis together with its table: the source of every result that a page or a report shows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from typing import Any, TypeVar

import pandas as pd

from diagnostics.analysis import Analysis, Scalar
from diagnostics.data.labels import case_labels
from diagnostics.data.reading import Reading
from diagnostics.fitting import Fit

T = TypeVar("T")


class Study(ABC):
    """Subclasses say where the file comes from, and where results are computed and kept."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self.options_read: dict[str, Scalar] = {}

    def option(self, name: str) -> Scalar:
        """A stored option, or None. Reads are noted, so that a view is redrawn only for its own options."""
        return self.options_read.setdefault(name, dict(self.analysis.options).get(name))

    @property
    @abstractmethod
    def reading(self) -> Reading: ...

    @property
    @abstractmethod
    def table(self) -> pd.DataFrame:
        """The reading under the analysis's marks."""

    @property
    @abstractmethod
    def fit(self) -> Fit: ...

    @abstractmethod
    def result(self, stage: str, function: Callable[..., T], *arguments: Any) -> T:
        """``function(fit, *arguments)``, computed at most once.

        It may run in another process: `function` must be a module's own, and the arguments plain
        values whose repr says all about them. `stage` is what a progress bar calls it.
        """

    @cached_property
    def labels(self) -> pd.Index:
        """The label of every row of the table, used or not."""
        return case_labels(self.table, self.analysis.label)[0]

    def rows_of(self, cases: Iterable[Hashable]) -> list[int]:
        return self.labels.get_indexer(pd.Index(list(cases), dtype=object, tupleize_cols=False)).tolist()
