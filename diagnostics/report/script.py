"""A short Python script that repeats what a report ran. A user's text enters it only through `repr`."""

from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

from diagnostics.analysis import Analysis
from diagnostics.data.design import EXCLUDED
from diagnostics.data.reading import Marks, ReadOptions
from diagnostics.data.reading.declarations import declarations
from diagnostics.examples import EXAMPLES, example
from diagnostics.export import saved
from diagnostics.fitting import Fit
from diagnostics.report.record import Record
from diagnostics.report.tables import plain_value
from diagnostics.version import __version__
from diagnostics.views import (
    deletion,
    findings,
    groups,
    outliers,
    selection,
    sensitivity,
    tables,
    target,
)
from diagnostics.views.options import default_of

_WIDTH = 92
MOST_LISTED = 500  # excluded cases; more would fill pages


def script(record: Record, saved_as: str | None) -> tuple[str, str]:
    """What the script needs, and its text. `saved_as` names the saved analysis to read the table from."""
    needs, reading = _reading(record, saved_as)
    if len(record.analysis.exclusions) > MOST_LISTED:
        needs += (
            f". It reads the exclusions from {saved.file_name(record.analysis)}: save this analysis there"
        )
    lines = ["import diagnostics as dx", "", reading, *_fitting(record), "", *_results(record)]
    return f"Run this with Stalactite {__version__}{needs}.", "\n".join(lines) + "\n"


def _call(start: str, /, *arguments: Any, end: str = ")", **keywords: Any) -> str:
    """An argument that is a `_Name` is a variable of the script."""
    parts = [*map(repr, arguments), *(f"{name}={value!r}" for name, value in keywords.items())]
    lines = [f"{start}("]
    for place, part in enumerate(parts, start=1):
        if place > 1 and len(lines[-1]) + len(part) > _WIDTH:
            lines[-1] = lines[-1].rstrip()
            lines.append("    ")
        lines[-1] += part + (", " if place < len(parts) else "")
    return "\n".join(lines) + end


class _Name(str):
    __repr__ = str.__str__


def _reading(record: Record, saved_as: str | None) -> tuple[str, str]:
    analysis = record.analysis
    if (analysis.reading, analysis.marks) == (ReadOptions(), Marks()):
        for name, shipped in EXAMPLES.items():
            if shipped.path.name == analysis.name and example(name).equals(record.table):
                return "", _call("table = dx.example", name)
    # `read_table` has no argument for single cells, and a pasted table has no file.
    if saved_as or analysis.marks.marked or analysis.marks.unmarked or "." not in analysis.name:
        name = saved_as or saved.file_name(analysis)
        needs = f", in the folder of the saved analysis {name}" + (
            "" if saved_as else " (save it to run this)"
        )
        return needs, _call("table = dx.analyse", name, end=").table")
    given = {name: value for name, value in analysis.reading.to_dict().items() if value is not None}
    call = _call("table = dx.read_table", PurePath(analysis.name).name, **given, **_declarations(record))
    return f", in the folder of the data file {analysis.name}", call


def _declarations(record: Record) -> dict[str, Any]:
    """The marks, as arguments of `read_table`."""
    marks = record.analysis.marks
    given = declarations(marks.codes, marks.kinds, marks.kept, marks.merged)
    if list(given.get("missing", ())) == [None]:
        given["missing"] = given["missing"][None]
    return given


def _model(analysis: Analysis) -> dict[str, Any]:
    given = {"label": analysis.label, "se": analysis.se}
    usual = Analysis("", "")
    return {name: v for name, v in given.items() if v != getattr(usual, name)} | analysis.variant.arguments


def _fitting(record: Record) -> Iterator[str]:
    analysis, table = record.analysis, _Name("table")
    model = _model(analysis)
    if record.fit._model.wording.imputations:
        model |= {"seed": analysis.variant.seed, "imputations": analysis.variant.imputations}
    if record.runs(tables.run_unexcluded):
        yield _call("before_exclusions = dx.fit", table, analysis.formula, **model)
    if len(analysis.exclusions) > MOST_LISTED:
        yield _call("aside = dx.analyse", saved.file_name(analysis), end=").fit.set_aside")
        yield f"excluded = aside.index[aside == {EXCLUDED!r}]"
        yield f"assert len(excluded) == {len(analysis.exclusions)}"
        model["exclude"] = _Name("excluded")
    elif analysis.exclusions:
        model["exclude"] = _labels(record.labels[list(analysis.excluded_rows)])
    yield _call("fit = dx.fit", table, analysis.formula, **model)


def _labels(cases: Any) -> list[object]:
    return [plain_value(case) for case in cases]


def _changed(function: Any, arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value != default_of(function, name)}


def _results(record: Record) -> Iterator[str]:
    yield "print(fit.summary())"
    if record.runs(tables.run_unexcluded):
        yield "print(before_exclusions.summary())"
    if record.compared_complete_cases:
        yield "print(fit.complete_cases().summary())"
    method, cook, residual = deletion.settings(record)
    chosen = _changed(Fit.influence, {"method": method, "cook_cutoff": cook, "residual_cutoff": residual})
    yield _call("cases = fit.influence", **chosen)
    yield "print(cases.nlargest(10, 'cook')[['cook', 'studentized', 'leverage', 'flagged']])"
    if deletion.clustered(record):
        chosen.pop("residual_cutoff", None)
        yield _call("print(fit.influence", level="cluster", **chosen, end=").cook.nlargest(10))")
    for cases in _refitted(record):
        yield _call("print(fit.without", _labels(cases), end=").summary())")
    for run in record.runs(target.run_contrast):
        of, _, method, level = run.arguments
        given = _changed(Fit.contrast, {"method": method, "level": level})
        yield _call("print(fit.contrast", of and list(of), **given, end="))")
    for run in record.runs(outliers.run_search):
        yield _call("search = fit.forward_search", **run.arguments[0])
        yield "print(search)"
    for run in record.runs(outliers.run_imputation):
        yield _call("print(fit.impute", **run.arguments[0], end=f").influence({run.arguments[1]!r}))")
    for run in record.runs(groups.run_subsets):
        yield _call("print(fit.subsets", size=run.arguments[0], end=").head())")
    for run in record.runs(groups.run_fragility):
        term, change, given = run.arguments
        given = _changed(Fit.fragility, {"change": change, **given})
        yield _call("print(fit.fragility", term, **given, end=").sentence)")
    for run in record.runs(sensitivity.run_local):
        complete, given, _ = run.arguments
        start = f"print(fit{'.complete_cases()' if complete else ''}.local_influence"
        yield _call(start, **_changed(Fit.local_influence, given), end="))")


def _refitted(record: Record) -> list[tuple[Any, ...]]:
    """The cases without which a finding or a figure gives the coefficients."""
    sets = [each.refitted for each in findings.first_findings(record).sentences if each.refitted]
    return list(
        dict.fromkeys([*sets, *(tuple(run.arguments[0]) for run in record.runs(selection.run_refit))])
    )
