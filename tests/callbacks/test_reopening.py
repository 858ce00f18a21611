"""A saved analysis on the page, where it travels as JSON."""

from callbacks.services.jobs import Cancelled
from callbacks.services.workspace import workspace
from diagnostics.study import notices
from tests import later


def codes(visitor):
    with visitor.session() as session:
        return [note.code for note in [*notices.differences(session), *notices.offers(session)]]


def download(visitor, folder):
    while True:
        reply = visitor.client.post("/_file", json={"name": "analysis", "analysis": visitor.analysis})
        if not reply.is_json:
            (folder / "page.stalactite").write_bytes(reply.data)
            return folder / "page.stalactite"
        assert "stage" in reply.json


def test_a_difference_is_shown_while_the_data_is_that_saved(visitor, tmp_path):
    file = later.rewritten(later.saved(tmp_path), lambda c: c["estimates"]["terms"][1].update(coef=0.5))
    assert visitor.upload(file.read_bytes(), file.name) is None
    for expected in (["other-fit"], [], ["other-fit"]):
        assert codes(visitor) == expected
        assert visitor.act("toggle-cell", value={"row": 0, "field": "c0"}) is None


def test_the_stored_table_serves_the_page_until_the_file_is_read_again(visitor, tmp_path, monkeypatch):
    file = later.saved(tmp_path)
    later.misread(monkeypatch)
    assert visitor.upload(file.read_bytes(), file.name) is None
    assert visitor.upload(download(visitor, tmp_path).read_bytes(), file.name) is None
    assert codes(visitor) == ["stored-table", "reading"]
    assert "first read the data file again" in visitor.act("toggle-cell", value={"row": 0, "field": "c0"})
    assert "first read the data file again" in visitor.act("add-codes", value={"column": "", "codes": "23"})
    for action, value in ((("exclude", [3], {}), 52), (("update", "reading"), 25)):
        assert visitor.act(*action) is None
        with visitor.session() as session:
            assert (session.table.x[1], list(session.fit.set_aside.index)) == (value, [4])
    assert codes(visitor) == []


def test_the_rail_frees_a_pinned_engine(visitor):
    visitor.upload(later.VERSION_1.read_bytes(), "old.stalactite")
    assert visitor.analysis["engine"] == "normal"
    assert visitor.act("specify", "weights", "case") is None
    with visitor.session() as session:
        assert (session.analysis.specification.engine, len(session.fit.cases)) == ("auto", 33)


def test_an_analysis_is_saved_though_its_fit_was_cancelled(visitor, tmp_path, monkeypatch):
    visitor.act("open-example", "stackloss")
    with visitor.session() as session:
        key, jobs = session.fit_key, workspace().jobs
        usual = jobs.result

    def result(asked, *more):
        if asked == key:
            raise Cancelled(key)
        return usual(asked, *more)

    monkeypatch.setattr(jobs, "result", result)
    assert later.choices_in(download(visitor, tmp_path))["estimates"] is None
