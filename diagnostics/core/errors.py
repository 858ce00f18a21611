"""Errors that the user can mend. Each message names the column, case or term at fault."""


class DiagnosticsError(ValueError):
    """The root of every error that Stalactite raises on purpose."""


class ReadError(DiagnosticsError):
    """A file cannot be read as a table."""


class FormulaError(DiagnosticsError):
    """A formula is malformed, or names something that does not exist."""


class DataError(DiagnosticsError):
    """The values in the table do not allow the model."""


class ConvergenceError(DiagnosticsError):
    """An iterative fit did not reach a maximum of the likelihood."""


class OptionError(DiagnosticsError):
    """An argument has a value that is not offered, or names a case that does not exist."""
