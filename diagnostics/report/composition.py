"""The report's sections, in order."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from diagnostics.errors import DiagnosticsError
from diagnostics.export.pictures import chosen_pictures, full_caption
from diagnostics.export.style import SIZES, Style
from diagnostics.phrases import counted, listing, number, p_value, term_title
from diagnostics.report import methods
from diagnostics.report.description import describe
from diagnostics.report.document import (
    Block,
    Bullets,
    Code,
    Document,
    Heading,
    Illustration,
    Paragraph,
    Table,
)
from diagnostics.report.findings import by_distance
from diagnostics.report.joint_findings import beyond_chance, fragility_finding
from diagnostics.report.record import Record
from diagnostics.report.script import MOST_LISTED, script
from diagnostics.study import Study
from diagnostics.version import __version__
from diagnostics.views import data, deletion, findings, groups, influence, outliers, tables, target

_LEADERS = 10
_LEADING_SETS = 5
_MOST_ROWS = 40


def compose(study: Study, picture_format: str, selected: Sequence[int], saved_as: str | None) -> Document:
    record = Record(study)
    blocks: list[Block] = [
        *_model(record),
        Heading("Findings"),
        *_findings(record),
        *_missing_data(record),
        *_coefficients(record),
        *_exclusions(record),
        Heading("Most influential cases"),
        _leading_cases(record),
        *_outliers(record),
    ]
    figures = _figures(record, picture_format, selected)  # these may run further checks
    blocks += [*_groups(record), *figures]
    # These come last, for they tell of all that was run above.
    paragraphs, references = methods.methods(record)
    blocks += [Heading("Methods"), *map(Paragraph, paragraphs)]
    blocks += [Heading("References"), *(Paragraph(reference, small=True) for reference in references)]
    instructions, code = script(record, saved_as)
    blocks += [Heading("Reproducing the numbers"), Paragraph(instructions), Code(code)]
    blocks.insert(0, Paragraph(f"Stalactite {__version__}; {methods.seeds(record)}.", small=True))
    return Document(f"Regression diagnostics: {study.analysis.name}", list(_numbered(blocks)))


def overview(study: Study) -> list[Block]:
    """What a terminal or a notebook shows."""
    return [
        *_model(study),
        *_findings(study),
        _coefficient_table(study),
        _leading_cases(study),
        *_notes(study.fit.notes),
    ]


def _numbered(blocks: Sequence[Block]) -> Iterator[Block]:
    counts = {"Table": 0, "Figure": 0}
    for block in blocks:
        if isinstance(block, Table | Illustration):
            kind = "Table" if isinstance(block, Table) else "Figure"
            counts[kind] += 1
            block = replace(block, caption=f"{kind} {counts[kind]}. {block.caption}")
        yield block


def _notes(notes: Sequence[str]) -> list[Block]:
    return [Paragraph(note, small=True) for note in dict.fromkeys(notes) if note]


def _model(study: Study) -> list[Block]:
    return [Paragraph(f"Model: {study.fit.formula}"), Paragraph(describe(study.fit))]


def _findings(study: Study) -> list[Block]:
    found = findings.findings(study)
    sentences, caveats = list(map(str, found.sentences)), found.caveats
    if on := target.chosen(study):
        try:
            sentences.append(str(target.finding(study, on)))
        except DiagnosticsError as error:
            caveats.append(f"Influence on {on.title} is not computed. {error}")
    return [Bullets(sentences), *_notes(caveats)]


def _missing_data(study: Study) -> list[Block]:
    fit = study.fit
    names = dict.fromkeys([*data.model_columns(study), *fit._request.roles.columns])
    holes = study.table[list(names)].isna()
    incomplete, used = int(holes.any(axis=1).sum()), holes.iloc[fit._design.positions]
    blocks: list[Block] = [Heading("Missing data")]
    if not incomplete:
        blocks.append(Paragraph(f"No value of the model's columns is missing in the {len(holes):,} rows."))
    else:
        patterns = counted(len(holes[holes.any(axis=1)].drop_duplicates()), "pattern")
        caption = f"Missing values: {incomplete:,} of {len(holes):,} rows lack at least one, in {patterns}."
        rows = [
            [name, f"{holes[name].sum():,}", f"{holes[name].mean():.1%}", f"{used[name].sum():,}"]
            for name in names
        ]
        blocks.append(
            Table(caption, ["Column", "Missing", "Share", f"In the {len(used):,} cases used"], rows)
        )
    return blocks + _notes([" ".join(study.table.attrs["notes"]), *fit.notes])


def _coefficient_table(study: Study) -> Table:
    rows = [
        [term_title(term), "aliased", "", "", ""]
        if pd.isna(row.coef)
        else [term_title(term), number(row.coef, 4), number(row.se), _interval(row), p_value(row.p)]
        for term, row in study.fit.summary().iterrows()
    ]
    after = ", after exclusions" if study.analysis.exclusions else ""
    caption = f"The fit to {counted(len(study.fit.cases), 'case')}{after}."
    return Table(caption, ["Term", "Estimate", "SE", "95% interval", "p"], rows)


def _interval(row: pd.Series) -> str:
    return f"{number(row.lower)} to {number(row.upper)}"


def _coefficients(study: Study) -> list[Block]:
    fits, notes = tables.fits(study)
    remarks = " ".join(influence.coefficient_notes(study))
    blocks: list[Block] = [Heading("Coefficients"), _coefficient_table(study), *_notes([remarks])]
    if len(fits) > 1:
        terms = dict.fromkeys(term for each in fits for term in each.summary.index)
        rows = [[term_title(term), *(_estimate(each.summary, term) for each in fits)] for term in terms]
        head = ["Term", *(f"{each.title}\nn = {each.cases:,}" for each in fits)]
        blocks.append(Table("The fits compared: estimate (standard error), and p.", head, rows))
    return blocks + _notes([" ".join(notes)])


def _estimate(summary: pd.DataFrame, term: str) -> str:
    if term not in summary.index or pd.isna(summary.coef[term]):
        return "undefined"
    row = summary.loc[term]
    if "se" not in row:
        return number(row.coef, 4)
    p = p_value(row.p)
    return f"{number(row.coef, 4)} ({number(row.se)})\np {p.replace('<', '< ') if '<' in p else f'= {p}'}"


def _exclusions(study: Study) -> list[Block]:
    by_reason: dict[str, list[int]] = {}
    for row, reason in sorted(study.analysis.exclusions):
        by_reason.setdefault(reason or "No reason was given.", []).append(row)
    if not by_reason:
        return [Heading("Exclusions"), Paragraph("No case was excluded.")]
    rows = [[listing(study.labels[rows], most=MOST_LISTED), reason] for reason, rows in by_reason.items()]
    caption = f"{counted(len(study.analysis.exclusions), 'case')} excluded by the analyst."
    if max(map(len, by_reason.values())) > MOST_LISTED:
        caption += " The table of cases, a file of its own, lists them all."
    return [Heading("Exclusions"), Table(caption, ["Cases", "Reason"], rows, words=2)]


def _leading_cases(study: Study) -> Table:
    """Those with the largest distances, and the other flagged ones."""
    found = deletion.diagnosis(study)
    ranked = by_distance(found.influence)
    wanted = ranked[ranked.flagged | (pd.RangeIndex(len(ranked)) < _LEADERS)]
    marks = {"flagged": ranked.index[ranked.flagged], "incomplete": study.fit.incomplete}
    rows = [
        [
            str(case),
            ", ".join(word for word, cases in marks.items() if case in cases),
            *map(number, (row.cook, row.studentized, row.leverage)),
        ]
        for case, row in wanted.head(_MOST_ROWS).iterrows()
    ]
    caption = "The leading cases, by Cook's distance."
    if len(wanted) > len(rows):
        caption += f" The case table has {counted(len(wanted) - len(rows), 'more flagged case')}."
    return Table(caption, ["Case", "", "Cook's distance", "Studentized residual", "Leverage"], rows, words=2)


def _outliers(record: Record) -> list[Block]:
    """All that the forward search marks, and its caveats."""
    blocks: list[Block] = []
    for run in record.runs(outliers.run_search):
        search, fit = run.result, record.fit
        marked = [f"{case} ({number(search.cases.t[case])})" for case in search.outliers]
        listed = f"The forward search's outliers, with their robust residuals: {listing(marked, _MOST_ROWS)}."
        chance = "" if len(beyond_chance(search)) else " Clean data could give as many."
        blocks.append(Paragraph(listed + chance if marked else "The forward search finds no outliers."))
        blocks += _notes([note for note in search.notes if note not in fit.notes])
    return blocks


def _groups(record: Record) -> list[Block]:
    """Every search for sets that was run, whether or not it made a finding."""
    blocks: list[Block] = []
    for run in record.runs(groups.run_subsets):
        rows = [
            [listing(each.cases), *map(number, (each.cook, each.r, each.q))]
            for each in run.result.head(_LEADING_SETS).itertuples()
        ]
        caption = f"The most influential sets. {' '.join(run.result.attrs['notes'])}"
        blocks.append(Table(caption, ["Cases", "Cook's distance", "Residual R", "Volume Q"], rows))
    for run in record.runs(groups.run_fragility):
        blocks += [Paragraph(str(fragility_finding(run.result))), *_notes([" ".join(run.result.notes)])]
    return [Heading("Groups of cases"), *blocks] if blocks else []


def _figures(study: Study, kind: str, selected: Sequence[int]) -> list[Block]:
    style = replace(Style.of(study), captioned=False)
    if style.size.fixed:  # a slide does not fit a page
        style = replace(style, size=SIZES["double"])
    style = replace(style, size=replace(style.size, dpi=300))
    pictures, problems = chosen_pictures(study, style, (kind,), selected)
    blocks: list[Block] = [Illustration(full_caption(p), p.files[kind], style.size.width) for p in pictures]
    return [Heading("Figures"), *blocks, *_notes(problems)] if blocks or problems else []
