"""`analyse` and `Report`, and the figures of results computed in Python."""

from diagnostics.api import figures  # noqa: F401  (it gives the results their figures)
