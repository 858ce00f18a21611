"""The methods paragraphs, written from the record of what was run."""

from collections.abc import Iterator

from diagnostics.fitting import Fit
from diagnostics.influence.cutoffs import RESIDUAL_LEVEL
from diagnostics.phrases import counted, listing, number, term_title
from diagnostics.report.record import Record
from diagnostics.version import __version__
from diagnostics.views import deletion, groups, influence, outliers, sensitivity, target

_REFERENCES = {
    "Atkinson & Cheng, 2000": "Atkinson, A. C. & Cheng, T.-C. (2000). On robust linear regression with "
    "incomplete data. Computational Statistics & Data Analysis 33, 361–380.",
    "Liu, 2002": "Liu, S. (2002). Local influence in multivariate elliptical linear regression models. "
    "Linear Algebra and its Applications 354, 159–174.",
    "Muñoz-Pichardo et al., 1995": "Muñoz-Pichardo, J., Muñoz-García, J., Moreno-Rebollo, J. L. & "
    "Pino-Mejías, R. (1995). A new approach to influence analysis in linear models. Sankhyā A 57, 393–409.",
    "Qaqish, n.d.": "Qaqish, B. F. (n.d.). Deletion diagnostics. Notes for the course BIOS 667.",
    "Shih & Weisberg, 1986": "Shih, W. J. & Weisberg, S. (1986). Assessing influence in multiple linear "
    "regression with incomplete data. Technometrics 28, 231–239.",
}
_CUTOFFS = {
    "size-adjusted": "a cut-off adjusted for the size of the sample",
    "chosen": "chosen by the analyst",
    "Bonferroni 5%": f"Bonferroni's limit at {RESIDUAL_LEVEL:.0%}",
}
_ROLES = {
    "weights": "weights",
    "offset": "offset",
    "trials": "number of trials",
    "cluster": "clusters",
    "time": "time",
}


def methods(record: Record) -> tuple[list[str], list[str]]:
    """The paragraphs, and the references that they cite."""
    software = f"Computations used Stalactite {__version__} ({seeds(record)})."
    checks = [*_deletion(record), *_search(record), *_groups(record), *_local(record), software]
    paragraphs = [" ".join(filter(None, _model(record))), " ".join(checks)]
    return paragraphs, [entry for key, entry in _REFERENCES.items() if key in " ".join(paragraphs)]


def seeds(record: Record) -> str:
    used = {"the imputations": record.analysis.variant.seed} if record.fit._model.wording.imputations else {}
    for work, function in (
        ("the forward search", outliers.run_search),
        ("the imputations", outliers.run_imputation),
    ):
        for run in record.runs(function):
            used[work] = run.arguments[0]["seed"]
    if len(set(used.values())) > 1:
        return listing(f"seed {seed} for {work}" for work, seed in used.items())
    return f"seed {next(iter(used.values()), record.analysis.variant.seed)}"


def _estimator(fit: Fit) -> tuple[str, str]:
    """How the model was fitted, and what that assumes."""
    model, method = fit._model, fit._model.wording.method
    if fit._design.clusters is not None:
        clusters = counted(len(fit._design.cluster_labels), "cluster")
        assumed = "that the mean is correctly specified and that the clusters are independent"
        return f"by generalised estimating equations {method.removeprefix('GEE ')}, in {clusters}", assumed
    if not fit._request.estimator.family.linear:
        assumed = "independent cases, with the mean and the variance that the link and the family imply"
        return f"as a {method[0].lower()}{method[1:]}", assumed
    spread = "of constant variance" if model.response_count == 1 else "of constant covariance"
    if fit._design.weights is not None:
        spread = "whose variance is inversely proportional to the weight"
    how = "maximum likelihood, using the EM algorithm" if fit.convergence.method == "EM" else method.lower()
    return f"by {how}", f"a linear mean, and independent normal errors {spread}"


def _model(record: Record) -> Iterator[str]:
    fit, analysis, wording = record.fit, record.analysis, record.fit._model.wording
    how, assumed = _estimator(fit)
    yield f"The model {fit.formula} was fitted to {counted(len(fit.cases), 'case')} {how}."
    given = analysis.variant.arguments
    if roles := [f"the {noun} from {given[role]}" for role, noun in _ROLES.items() if role in given]:
        yield f"It takes {listing(roles)}."
    yield f"It assumes {assumed}."
    aside = fit.set_aside.value_counts(sort=False)
    if len(aside):
        reasons = "; ".join(f"{reason}: {counted(count, 'row')}" for reason, count in aside.items())
        rows = f"Of the {len(record.table):,} rows, {counted(aside.sum(), 'was', 'were')}"
        yield f"{rows} set aside ({reasons})."
    if "no response" in aside:
        mechanism = (
            "completely at random, given the predictors" if deletion.clustered(record) else "at random"
        )
        yield f"Leaving out a case with no response assumes that responses are missing {mechanism}."
    kept = f"The {counted(len(fit.incomplete), 'incomplete case was', 'incomplete cases were')} kept"
    if wording.imputations:
        yield f"{kept} by {wording.imputations:,} imputations."
        yield from (note for note in fit.notes if note.startswith("Missing predictors are drawn"))
    elif len(fit.incomplete):
        yield (
            f"{kept}, assuming that values are missing at random, and that the incomplete variables are "
            "jointly normal with the response, given the fully observed ones (Shih & Weisberg, 1986)."
        )
        yield f"Standard errors come from {influence.STANDARD_ERRORS[analysis.se]}."
    yield wording.errors if fit.convergence.method != "QR" else ""
    yield wording.tests
    if record.compared_complete_cases:
        yield "For comparison, the model was refitted to the complete cases."


def _deletion(record: Record) -> Iterator[str]:
    fit, found = record.fit, deletion.diagnosis(record)
    limits, source = found.cutoffs, ""
    if fit.convergence.method == "EM":
        source = ", extended to incomplete data (Shih & Weisberg, 1986)"
    elif not fit._model.plain:
        source = " (Qaqish, n.d.)"
    yield (
        f"The influence of each case was measured by Cook's distance{source}; distances are "
        f"{deletion.exactness(found.influence)}."
    )
    if fit._model.wording.imputations:
        yield "A case's influence is its effect on the pooled estimate, with the imputations held fixed."
    yield (
        f"A case was flagged if its distance exceeded {number(limits.cook)} "
        f"({_CUTOFFS.get(limits.cook_name, limits.cook_name)}) or its absolute studentized residual exceeded "
        f"{number(limits.residual)} ({_CUTOFFS.get(limits.residual_name, limits.residual_name)})."
    )
    if deletion.clustered(record):
        whole = deletion.cluster_diagnosis(record)
        yield (
            f"Each cluster was also deleted whole, with a cut-off of {number(whole.cutoffs.cook)}; those "
            f"distances are {deletion.exactness(whole.influence, 'cluster')}."
        )
    if record.runs(target.run_contrast) and (on := target.chosen(record)):
        yield f"Influence on {on.title} was measured by conditional bias (Muñoz-Pichardo et al., 1995)."


def _search(record: Record) -> Iterator[str]:
    for run in record.runs(outliers.run_search):
        search, options = run.result, run.result.options
        yield (
            "Outliers that mask each other were sought by least trimmed squares in a forward search "
            f"(Atkinson & Cheng, 2000), from {counted(options['searches'], 'random start')} and covering "
            f"{search.covered:,} cases, followed by one reweighting; a robust residual beyond "
            f"±{options['cutoff']:g} marked an outlier."
        )
        if len(record.fit.incomplete):
            holes = "EM" if options["imputation"] == "em" else f"{options['m']} imputations"
            judged = (
                "by its residual given the observed predictors, not by the published criterion"
                if options["criterion"] == "likelihood"
                else "by the published criterion"
            )
            yield f"Each step handled missing values by {holes}, and judged an incomplete case {judged}."
        if search.rival:
            shown = "rival" if outliers.shown_search(record) is not search else "best"
            yield f"A rival fit with other outliers was nearly as good; any figures show the {shown} one."
    for run in record.runs(outliers.run_imputation):
        options = run.arguments[0]
        kind = "proper imputations" if options["method"] == "proper" else "imputations from one estimate"
        yield (
            f"Influence was also measured on the estimate pooled by Rubin's rules over {options['m']} {kind} "
            "(Atkinson & Cheng, 2000)."
        )


def _groups(record: Record) -> Iterator[str]:
    for run in record.runs(groups.run_subsets):
        about, sets = run.result.attrs, f"sets of {counted(run.arguments[0], 'case')}"
        tried = (
            f"All {about['possible']:,} {sets}"
            if about["exhaustive"]
            else f"A screened {about['refitted']:,} {sets}"
        )
        limit = "" if about["exhaustive"] else ", so a more influential set may exist"
        yield f"{tried} were deleted jointly (Atkinson & Cheng, 2000){limit}."
    checks = [run.result for run in record.runs(groups.run_fragility)]
    for change in dict.fromkeys(check.change for check in checks):
        alike = [check for check in checks if check.change == change]
        level = f" at the {100 * alike[0].alpha:g}% level" if change == "significance" else ""
        yield (
            f"For {listing(term_title(check.term) for check in alike)}, a search that is not exhaustive "
            f"looked for the smallest set of up to {alike[0].limit:,} cases whose removal changes the "
            f"{change}{level}; this is a sensitivity check, not a test."
        )


def _local(record: Record) -> Iterator[str]:
    runs = [run.arguments[:2] for run in record.runs(sensitivity.run_local)]
    schemes = []
    for complete, given in runs:
        scheme = f"the {(sensitivity.SCHEME.choices or {})[given['scheme']]}"
        if given.get("variables"):
            scheme += f" of {listing(map(term_title, given['variables']))}"
        interest = given["parameters"]
        titles = {"all": "all parameters", "coefficients": "the coefficients"}
        on = titles[interest] if isinstance(interest, str) else listing(map(term_title, interest))
        shape = "".join(f", {name} {given[name]:g}" for name in ("df", "shape") if name in given)
        only = ", complete cases only" if complete else ""
        schemes.append(f"{scheme} (effect on {on}; {given['errors']} errors{shape}{only})")
    if schemes:
        yield f"Local influence (Liu, 2002) was assessed by perturbing {listing(schemes)}."
