"""Regression diagnostics that keep the incomplete cases.

The names below are the public API. Everything in the subpackages is internal.
"""

from diagnostics.data.reading import read_table
from diagnostics.errors import (
    ConvergenceError,
    DataError,
    DiagnosticsError,
    FormulaError,
    OptionError,
    ReadError,
)
from diagnostics.examples import example
from diagnostics.fitting import Fit, fit
from diagnostics.reporting import Report, analyse
from diagnostics.version import __version__

__all__ = [
    "ConvergenceError",
    "DataError",
    "DiagnosticsError",
    "Fit",
    "FormulaError",
    "OptionError",
    "ReadError",
    "Report",
    "__version__",
    "analyse",
    "example",
    "fit",
    "read_table",
]
