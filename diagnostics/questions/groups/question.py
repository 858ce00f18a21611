"""Sets of cases: its findings, and its part of a report."""

from collections.abc import Iterator

from diagnostics.core.document import Block, Heading, Paragraph, Table, small_print
from diagnostics.core.notes import citing
from diagnostics.core.phrases import (
    counted,
    listing,
)
from diagnostics.core.references import ATKINSON_CHENG
from diagnostics.questions import interest
from diagnostics.questions.findings import (
    Finding,
    Rank,
)
from diagnostics.questions.groups import view
from diagnostics.questions.groups.findings import (
    acts_together,
    fragile_findings,
    fragility_finding,
    pair_finding,
    sturdy_finding,
    weakest_terms,
)
from diagnostics.questions.influence import deletion
from diagnostics.questions.question import Question
from diagnostics.questions.script import call, changed
from diagnostics.results.fit import Fit
from diagnostics.results.fragility import Fragility
from diagnostics.study.options import options_in
from diagnostics.study.record import Record
from diagnostics.study.study import Study

_LEADING_SETS = 5


def _checks(study: Study) -> list[Fragility]:
    """Of the term of interest, whether or not it is significant; otherwise of the least secure terms."""
    slopes = study.fit.summary().loc[interest.coefficients(study)]
    terms = weakest_terms(slopes, view.fragility_arguments(study)["alpha"])
    if interest.term(study) and not terms:
        terms = slopes.p.nsmallest(1).index.tolist()
    return [view.fragility(study, term, "significance") for term in terms]


def _findings(study: Study, before: list[Finding]) -> list[Finding]:
    found, unit = list[Finding](), view.unit(study)
    # Asked for first: the page's plots wait for it too, and are then drawn while the searches run.
    singles = deletion.cluster_diagnosis(study) if unit == "cluster" else deletion.diagnosis(study)
    # Outliers that distort the whole fit make any pair look influential.
    if not any(each.rank == Rank.HIDDEN_EFFECT for each in before) and len(pairs := view.subsets(study, 2)):
        together = view.joint(study, list(pairs[f"{unit}s"].iloc[0]), unit).iloc[0]
        if acts_together(together, singles.cutoffs.cook):
            found.append(pair_finding(study, together))
    return found + fragile_findings(_checks(study), study.presentation, before + found)


def _answer(study: Study) -> Finding:
    found = [each for each in _findings(study, []) if each.needs_attention]
    if found:
        return min(found, key=lambda each: each.rank)
    return sturdy_finding(_checks(study), study.presentation)


def _section(record: Record) -> list[Block]:
    """Every search for sets that was run, whether or not it made a finding."""
    blocks: list[Block] = []
    for run in record.runs(view.run_subsets):
        units, texts = f"{view.unit_of(run.result)}s", view.measure_texts(run.result)
        leading = run.result[units].head(_LEADING_SETS)
        rows = [[listing(members), *row] for members, *row in zip(leading, *texts.values(), strict=False)]
        caption = f"The most influential sets. {' '.join(run.result.attrs['notes'])}"
        blocks.append(Table(caption, [units.capitalize(), *texts], rows))
    for run in record.runs(view.run_fragility):
        blocks += [
            Paragraph(str(fragility_finding(run.result, record.presentation))),
            *small_print([" ".join(run.result.notes)]),
        ]
    return [Heading("Groups of cases"), *blocks] if blocks else []


def _methods(record: Record) -> Iterator[str]:
    for run in record.runs(view.run_subsets):
        about, sets = run.result.attrs, f"sets of {counted(*run.arguments)}"
        tried = (
            f"All {about['possible']:,} {sets}"
            if about["exhaustive"]
            else f"Only the {about['refitted']:,} likeliest {sets}"
        )
        limit = "" if about["exhaustive"] else ", so a more influential set may exist"
        yield citing(f"{tried} were deleted jointly ({{}}){limit}.", ATKINSON_CHENG)
    checks = [run.result for run in record.runs(view.run_fragility)]
    for change, unit in dict.fromkeys((check.change, check.level) for check in checks):
        alike = [check for check in checks if (check.change, check.level) == (change, unit)]
        level = f" at the {100 * alike[0].alpha:g}% level" if change == "significance" else ""
        yield (
            f"For {listing(record.titles(check.term) for check in alike)}, a search that is not exhaustive "
            f"looked for the smallest set of up to {counted(alike[0].limit, unit)} whose removal changes the "
            f"{change}{level}; this is a sensitivity check, not a test."
        )


def _script(record: Record) -> Iterator[str]:
    for run in record.runs(view.run_subsets):
        size, level = run.arguments
        yield call("print(fit.subsets", size=size, **changed(Fit.subsets, {"level": level}), end=").head())")
    for run in record.runs(view.run_fragility):
        term, change, given = run.arguments
        yield call(
            "print(fit.fragility",
            term,
            **changed(Fit.fragility, {"change": change, **given}),
            end=").sentence)",
        )


QUESTION = Question(
    name="groups",
    title="Groups",
    topic="groups",
    asks="Does a conclusion hang on a few cases?",
    answer=_answer,
    applies=lambda study: view.applies(study.fit),
    slow=True,
    refits=True,
    options=options_in(view),
    figures=view.figures,
    findings=_findings,
    section=_section,
    methods=_methods,
    script=_script,
)
