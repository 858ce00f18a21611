"""`Fit.forward_search`."""

from dataclasses import replace

from diagnostics.measures.search import forward
from diagnostics.measures.search.result import ForwardSearch
from diagnostics.results.description import stand_in_note
from diagnostics.results.estimate import Estimate

_DEFAULTS = forward.Options()


def forward_search(
    fit: Estimate,
    coverage: float = _DEFAULTS.coverage,
    searches: int = _DEFAULTS.searches,
    criterion: str = _DEFAULTS.criterion,
    imputation: str = _DEFAULTS.imputation,
    seed: int = _DEFAULTS.seed,
    *,
    m: int = _DEFAULTS.m,
    cutoff: float = _DEFAULTS.cutoff,
) -> ForwardSearch:
    """Find outliers that mask each other, by least trimmed squares with EM inside a forward search.

    Parameters
    ----------
    coverage : float
        The proportion of cases in the trimmed sum of squares, from 0.5 to 1. The rest may be outliers.
    searches : int
        The number of random starts.
    criterion : {"likelihood", "published"}
        "likelihood" judges a case by its observed predictors. "published" is Atkinson & Cheng's, which
        flags clean cases when many cells are missing. On complete data they are the same.
    imputation : {"em", "mi"}
        Within each step, EM's estimate or the mean over `m` imputations.
    seed : int
        The same seed gives the same result, in any row order and on any number of threads.
    m : int
        The number of imputations, for ``imputation="mi"``.
    cutoff : float
        A case is an outlier if its absolute ``t`` is larger. It does not change the fit.

    Returns
    -------
    ForwardSearch

    Raises
    ------
    DiagnosticsError
        For a bad option, too few cases, or a model that cannot be fitted without the outliers.

    Notes
    -----
    The clean cases are assumed to follow the fit's model. About 1.2% of them pass a cut-off of 2.5,
    and more in a table with few complete cases per coefficient.

    References
    ----------
    Atkinson, A. C. & Cheng, T.-C. (2000). On robust linear regression with incomplete data.
    Computational Statistics & Data Analysis 33, 361-380.

    Examples
    --------
    >>> import diagnostics as dx
    >>> fit = dx.fit(dx.example("stackloss"), "stack.loss ~ .")
    >>> fit.forward_search().outliers.tolist()
    [1, 3, 4, 21]
    """
    normal = fit._by_normal_model
    caveat = [] if normal is fit else [stand_in_note("The search")]

    def of_fit(search: ForwardSearch) -> ForwardSearch:
        rival = search.rival and of_fit(search.rival)
        return replace(search, rival=rival, notes=[*search.notes, *caveat, *normal.notes], _fit=normal)

    options = forward.Options(coverage, searches, criterion, imputation, seed, m, cutoff)
    return of_fit(forward.forward_search(normal._model, options))
