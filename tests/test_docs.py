"""The manual's code runs, and prints what the manual shows."""

import pkgutil
import re
import shutil
from pathlib import Path

import plotly.graph_objects as go
import pytest

import diagnostics as dx
from tests.tables import CREATININE, EXAMPLES

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if BLOCK.search(page.read_text("utf-8"))
]


@pytest.fixture
def readers_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(go.Figure, "show", go.Figure.to_json)
    shutil.copy(EXAMPLES / "pima.csv", tmp_path)
    table = dx.example("creatinine").assign(patient=lambda t: t.index, age=lambda t: t.Age, dose=5)
    table.to_csv("trial.csv", index=False)
    table.to_excel("trial.xlsx", sheet_name="Week 12", index=False)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_pages_code_runs_and_prints_what_it_shows(page, readers_files, capsys):
    names = {"dx": dx, "fit": dx.fit(dx.example("creatinine"), CREATININE)}
    for code, shown in BLOCK.findall(page.read_text("utf-8")):
        exec(compile(code, str(page), "exec"), names)
        printed = capsys.readouterr().out
        assert not shown or printed.split() == shown.split()


def test_every_function_that_the_papers_page_names_exists():
    page = (ROOT / "docs/papers.md").read_text("utf-8")
    names = re.findall(r"`((?:models|measures)\.[\w.]+)`", page)
    assert len(names) > 20
    assert all(callable(pkgutil.resolve_name(f"diagnostics.{name}")) for name in names)
