"""A study's findings: deletion, the forward search, groups and local influence, in one list."""

from dataclasses import dataclass, field, replace

from diagnostics.core.errors import DiagnosticsError
from diagnostics.questions.findings import Finding
from diagnostics.questions.influence import deletion
from diagnostics.questions.ranking import ranked
from diagnostics.questions.registry import QUESTIONS
from diagnostics.study.options import Choice
from diagnostics.study.study import Study

SEARCH_ANYWAY = Choice("search-anyway", "", {"no": "", "yes": ""})
ON_REQUEST = (
    "Hidden outliers, groups and local influence are slow here, so the findings add them only on request."
)
_MOST_WORK = 400_000  # cases times squared coefficients: beyond it the searches take several seconds


@dataclass(frozen=True)
class Findings:
    sentences: list[Finding]
    approximation: str = ""
    refused: dict[str, str] = field(default_factory=dict)  # why a check was not run, by its tab
    on_request: bool = False

    @property
    def unchecked(self) -> list[str]:
        return [question.topic for question in QUESTIONS if question.name in self.refused]

    @property
    def caveats(self) -> list[str]:
        refusals = [
            f"Not searched for {topic}. {why}"
            for topic, why in zip(self.unchecked, self.refused.values(), strict=True)
        ]
        request = f"{ON_REQUEST} Set the option {SEARCH_ANYWAY.name} to yes." if self.on_request else ""
        return list(filter(None, [self.approximation, *refusals, request]))


def searching(study: Study) -> bool:
    model = study.model
    quick = model.n * model.rank**2 <= _MOST_WORK and not model.description.imputations
    return quick or SEARCH_ANYWAY.value(study) == "yes"


def first_findings(study: Study) -> Findings:
    """What is known before the searches end."""
    return _findings(study, searches=False)


def findings(study: Study) -> Findings:
    return (
        _findings(study, searches=True)
        if searching(study)
        else replace(first_findings(study), on_request=True)
    )


def _findings(study: Study, searches: bool) -> Findings:
    first, *others = QUESTIONS
    found, checks, refused = first.findings(study, []), [first.check], {}
    for question in others if searches else ():
        try:
            found += question.findings(study, found)
            checks.append(question.check)
        except DiagnosticsError as error:
            refused[question.name] = str(error)
    exactness = deletion.exactness(deletion.diagnosis(study).influence)
    return Findings(
        ranked(found, checks), "" if exactness == "exact" else f"Distances are {exactness}.", refused
    )
