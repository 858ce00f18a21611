"""Errors that the user can correct. Each message names the column, case or term at fault."""


class DiagnosticsError(ValueError):
    """The base class of every error that Stalactite raises on purpose. It is a ValueError.

    >>> issubclass(dx.FormulaError, dx.DiagnosticsError)
    True
    """


class ReadError(DiagnosticsError):
    """A file cannot be read as a table.

    >>> dx.read_table("absent.csv")
    Traceback (most recent call last):
    diagnostics.core.errors.ReadError: ...absent.csv...
    """


class FormulaError(DiagnosticsError):
    """A formula is malformed, or names something that does not exist.

    >>> dx.fit(dx.example("duncan"), "prestige ~ incme")
    Traceback (most recent call last):
    diagnostics.core.errors.FormulaError: ...Did you mean 'income'?...
    """


class DataError(DiagnosticsError):
    """The model cannot be fitted to these data, or a measure is undefined for them.

    >>> dx.fit(dx.example("duncan").head(2), "prestige ~ income + education")
    Traceback (most recent call last):
    diagnostics.core.errors.DataError: Too few cases...
    """


class ConvergenceError(DiagnosticsError):
    """An iterative fit did not reach a maximum of the likelihood.

    >>> dx.fit(dx.example("creatinine"), "log(CR) ~ log(WT) + log(SC)", max_iter=1)
    Traceback (most recent call last):
    diagnostics.core.errors.ConvergenceError: EM did not converge...
    """


class OptionError(DiagnosticsError):
    """An argument has a value that is not offered, or names a case that does not exist.

    >>> dx.example("duncan_1961")
    Traceback (most recent call last):
    diagnostics.core.errors.OptionError: name must be ...
    """
