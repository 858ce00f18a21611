import numpy as np
import pytest

import app
import diagnostics as dx
from callbacks.services import folders
from diagnostics.questions.groups import view as groups
from diagnostics.study.analysis import Analysis


@pytest.fixture
def fits(monkeypatch):
    """The number of missing cells in each table that was really fitted."""
    made, fit = [], Analysis.fit
    monkeypatch.setattr(Analysis, "fit", lambda self, t: made.append(t.isna().sum().sum()) or fit(self, t))
    return made


def slope(visitor):
    with visitor.session() as session:
        return session.fit.coef["log(SC)"]


def test_results_are_kept_per_mask_of_missing_cells(visitor, fits):
    visitor.act("open-example", "creatinine")
    cell, original = {"row": 26, "field": "c2"}, slope(visitor)
    visitor.act("toggle-cell", value=cell)
    marked = slope(visitor)
    visitor.act("toggle-cell", value=cell)
    assert slope(visitor) == original != marked
    # The same mask, reached through a code.
    visitor.act("add-codes", value={"column": "SC", "codes": "7.60001"})
    assert slope(visitor) == marked
    assert fits == [6, 7]


def test_results_outlive_the_server_and_a_damaged_one_is_recomputed(visitor, fits, tmp_path):
    visitor.act("open-example", "creatinine")
    original = slope(visitor)
    visitor.server = app.create_app(tmp_path).server
    assert (slope(visitor), len(fits)) == (original, 1)
    for path in (tmp_path / folders.NAME / "results").iterdir():
        content = path.read_bytes()
        assert np.float64(original).tobytes() in content
        path.write_bytes(content.replace(np.float64(original).tobytes(), np.float64(9).tobytes()))
    visitor.server = app.create_app(tmp_path).server
    assert (slope(visitor), len(fits)) == (original, 2)


def test_a_result_is_stored_without_a_copy_of_its_fit(visitor, tmp_path):
    visitor.act("open-example", "airquality")
    with visitor.session() as session:
        groups.joint(session, [21])
    small, large = sorted(path.stat().st_size for path in (tmp_path / folders.NAME / "results").iterdir())
    assert small < large / 10
    visitor.server = app.create_app(tmp_path).server
    with visitor.session() as session:
        assert groups.joint(session, [21])._fit is session.fit


def test_every_part_of_the_model_is_in_the_key(visitor):
    visitor.act("open-example", "creatinine")
    seen = set()
    for action in [
        ("label", None, ""),
        ("exclude", [26], {}),
        ("specify", "se", "little"),
        ("remove-term", "log(WT)"),
    ]:
        assert visitor.act(*action) is None
        with visitor.session() as session:
            seen.add(session.fit.se["log(SC)"])
    assert len(seen) == 4


@pytest.mark.parametrize("source", ["../results", "/etc/passwd", "", "\0"])
def test_a_forged_id_finds_nothing(visitor, source):
    visitor.act("open-example", "creatinine")
    visitor.analysis["source"] = source
    with visitor.session() as session, pytest.raises(dx.ReadError, match="no longer has this file"):
        session.table  # noqa: B018


def test_another_browser_cannot_use_an_id(visitor):
    visitor.act("open-example", "creatinine")
    slope(visitor)
    other = type(visitor)(visitor.server)
    other.analysis = visitor.analysis
    assert "no longer has this file" in other.act("add-predictor", value="Age")
