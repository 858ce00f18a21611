"""The random terms of a formula, such as ``(1 + time | id)``, to a design's clusters and random columns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from diagnostics.core.errors import DataError, FormulaError, OptionError
from diagnostics.core.phrases import quoted
from diagnostics.data.formula.design import Design, build_design
from diagnostics.data.formula.expressions import find_column, observed_rows
from diagnostics.data.formula.roles import Roles
from diagnostics.data.formula.syntax import Call, Chain, Name, Node, columns_in, parts_of
from diagnostics.data.formula.terms import Formula, parse_formula

MAX_RANDOM_COLUMNS = 8
_OFFERED = "A mixed model here has one grouping factor, with random intercepts and slopes: (1 + time | id)."


def mixed_design(
    table: pd.DataFrame,
    formula: Formula,
    labels: pd.Index,
    left_out: Mapping[int, str],
    roles: Roles,
    linear: bool,
) -> Design:
    """`Roles.design`, less the rows that lack the group or a variable with only a random slope."""
    group = _group(formula)
    _require_offered(formula, roles, group, linear)
    parts = [(_slopes(formula, node), _independent(node)) for node in formula.random]
    left_out, wanted = dict(left_out), observed_rows(table, *formula.responses)
    for name in roles.auxiliary:
        wanted = wanted | find_column(table, name).notna().to_numpy()
    for name in dict.fromkeys(name for slopes, _ in parts for name in _columns(slopes)):
        if name == group.name:
            raise FormulaError(f"'{name}' names the clusters, so it cannot have a random slope too.")
        lacking = find_column(table, name).isna().to_numpy()
        if not (wanted & ~lacking).any():
            raise DataError(f"No case has both a response and '{name}', which has a random slope.")
        if all(_is_fixed_too(formula, slopes, name) for slopes, _ in parts):
            continue  # it is filled in, as any other predictor is
        for row in np.flatnonzero(wanted & lacking).tolist():
            left_out.setdefault(row, f"no {name} for its random slope")
    roles = replace(roles, sources={**roles.sources, "cluster": group})
    design = roles.design(table, formula, labels, left_out, "gaussian")

    used = np.zeros(len(table), dtype=bool)
    used[design.positions] = True
    unused = dict.fromkeys(np.flatnonzero(~used).tolist(), "")
    columns, names, blocks = [], list[str](), list[int]()
    for slopes, independent in parts:
        coded = build_design(table, slopes, labels, unused, informed=used)
        if independent and (
            factors := [n for n, v in coded.variables.items() if isinstance(v, pd.Categorical)]
        ):
            raise FormulaError(
                f"The double bar takes numeric slopes only, and {quoted(factors)} has categories. "
                "Use a single bar."
            )
        first, count = max(blocks, default=-1) + 1, len(coded.names)
        blocks += range(first, first + count) if independent else [first] * count
        columns.append(coded.x)
        names += coded.names
    _check_columns(names, group)
    holed = np.logical_or.reduce(np.isnan(np.hstack(columns)))
    if unmatched := [
        name for name, has in zip(names, holed, strict=True) if has and name not in design.names
    ]:
        raise FormulaError(
            f"{quoted(unmatched)} has missing values and a random slope, so it must be coded as in the fixed "
            "part of the model. Give both parts an intercept, and the same terms."
        )
    return replace(design, random=np.hstack(columns), random_names=tuple(names), random_blocks=tuple(blocks))


def _group(formula: Formula) -> Name:
    groups = []
    for node in formula.random:
        if len(parts_of(node)) != 2:
            raise FormulaError(f"'{node.text}' has more than one bar. {_OFFERED}")
        group = parts_of(node)[1]
        if isinstance(group, Call) and group.function in ("C", "factor", "as.factor") and group.arguments:
            group = group.arguments[0]
        if not isinstance(group, Name):
            raise FormulaError(
                f"'{group.text}' is not one column, and nested or crossed factors are not offered. "
                f"{_OFFERED} Group by one column, and enter a factor with few levels as a predictor."
            )
        groups.append(Name(group.name, group.name))
    if len(set(groups)) > 1:
        raise FormulaError(
            f"The model groups by {quoted(dict.fromkeys(group.name for group in groups))}, and crossed or "
            f"nested factors are not offered. {_OFFERED} Keep one, and enter the other as a predictor."
        )
    return groups[0]


def _require_offered(formula: Formula, roles: Roles, group: Name, linear: bool) -> None:
    if formula.survival:
        raise OptionError(
            "Random effects in a survival model (frailties) are not offered. Mixed models here have a "
            f"normal response; a survival model can have strata({group.text}) instead."
        )
    if not linear:
        raise OptionError(
            "Mixed models here have a normal response and the identity link. For another family, take out "
            f"the random term and name '{group.name}' as the cluster: the model is then fitted by GEE."
        )
    if len(formula.responses) > 1:
        raise OptionError("A mixed model takes one response, not several. Fit each on its own.")
    if "cluster" in roles.sources:
        raise OptionError(
            "The model has both a random term, for a mixed model, and a cluster, for GEE. Keep one of them."
        )


def _independent(term: Node) -> bool:
    return isinstance(term, Chain) and term.operators[0] == "||"


def _slopes(formula: Formula, term: Node) -> Formula:
    """What stands before the bar, as a formula of its own."""
    try:
        slopes = parse_formula(f"{formula.response.text} ~ {parts_of(term)[0].text}", {})
    except FormulaError as error:
        raise FormulaError(f"The random term '{term.text}' cannot be used. {error} {_OFFERED}") from None
    if slopes.random or slopes.strata:
        raise FormulaError(f"The random term '{term.text}' holds another grouping. {_OFFERED}")
    return slopes


def _columns(slopes: Formula) -> list[str]:
    return [name for node in slopes.variables for name in columns_in(node)]


def _is_fixed_too(formula: Formula, slopes: Formula, column: str) -> bool:
    """Whether each random term that reads this column is among the fixed terms, and coded as they are."""
    terms = [term for term in slopes.terms if any(column in columns_in(node) for node in term)]
    return all(term in formula.terms for term in terms)


def _check_columns(names: list[str], group: Name) -> None:
    if repeated := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
        raise FormulaError(
            f"{quoted(repeated)} is in more than one random term. For a slope with no intercept of its own, "
            f"write (0 + x | {group.text})."
        )
    if len(names) > MAX_RANDOM_COLUMNS:
        raise DataError(
            f"The model has {len(names)} random effects for each cluster; the limit is {MAX_RANDOM_COLUMNS}."
        )
