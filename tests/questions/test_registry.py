"""A question is registered once, and has every part."""

import importlib
import pkgutil
from functools import cache

import pytest

import callbacks
import diagnostics as dx
from diagnostics import questions
from diagnostics.core.notes import Note
from diagnostics.questions.registry import QUESTIONS
from diagnostics.study.options import options_in
from diagnostics.study.record import Record
from tests.tables import CREATININE

every_question = pytest.mark.parametrize("question", QUESTIONS, ids=lambda question: question.name)


@cache
def study():
    return dx.analyse(dx.example("creatinine"), CREATININE, "case")._study


def test_every_folder_is_registered_and_has_a_tab():
    folders = {each.name for each in pkgutil.iter_modules(questions.__path__) if each.ispkg}
    assert folders == {question.name for question in QUESTIONS} < set(callbacks.TABS)


@every_question
def test_it_lists_all_its_options(question):
    folder = importlib.import_module(f"diagnostics.questions.{question.name}")
    modules = [
        importlib.import_module(f"{folder.__name__}.{m.name}") for m in pkgutil.iter_modules(folder.__path__)
    ]
    assert question.options and set(question.options) == set(options_in(*modules))


@every_question
def test_it_has_figures_findings_methods_and_a_script_that_runs(question):
    record = Record(study())
    assert question.findings(record, []) and next(iter(question.figures(record).values())).data
    assert any(isinstance(said, Note) and said.references for said in question.methods(record))
    lines = list(question.script(record))
    assert lines and isinstance(question.section(record), list)
    exec("\n".join(lines), {"fit": record.fit})


@pytest.mark.parametrize("question", QUESTIONS[1:], ids=lambda question: question.name)
def test_a_search_that_was_not_run_is_not_reported(question):
    record = Record(study())
    assert not [*question.section(record), *question.methods(record), *question.script(record)]
