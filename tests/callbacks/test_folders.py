"""The server deletes what it made, and nothing else."""

import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import platformdirs
import pytest

import app
from callbacks.services import folders, workspace
from tests.callbacks.conftest import Visitor

DIGEST, OTHER_DIGEST = "a" * 64, "b" * 64
OLD = folders.KEEP_SECONDS + 60


def put(path, age=OLD):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"x" * 10)
    os.utime(path, (time.time() - age,) * 2)
    return path


def state(folder):
    return {path: path.lstat().st_mode for path in [folder, *folder.rglob("*")]}


@pytest.fixture
def serve(monkeypatch):
    """Start a server, wait for its housekeeping, and fit an example."""
    monkeypatch.setattr(workspace, "compile_kernels", lambda: None)

    def serve(cache=None):
        visitor = Visitor(app.create_app(cache).server)
        assert visitor.act("open-example", "stackloss") is None
        assert visitor.server.extensions["stalactite"].compiled.wait(30)
        with visitor.session() as session:
            assert len(session.fit.cases) == 21
        return visitor

    return serve


@pytest.fixture
def project(tmp_path):
    for part in ("results", "uploads"):
        for name in ("table-2.csv", DIGEST):
            put(tmp_path / part / name)
        (tmp_path / part).chmod(0o755)
    return tmp_path


def test_asking_for_the_version_touches_nothing(project):
    expired = put(folders.CacheFolder(project).part("uploads") / DIGEST)
    before = state(project)
    environment = os.environ | {"STALACTITE_CACHE": str(project)}
    subprocess.run([sys.executable, app.__file__, "--version"], env=environment, check=True)
    assert state(project) == before
    assert expired.exists()


def test_making_the_app_makes_no_folder(tmp_path):
    app.create_app(tmp_path / "cache")
    assert not list(tmp_path.iterdir())


def test_a_server_leaves_a_project_alone_and_names_possible_leftovers(project, serve, caplog):
    before = state(project)
    serve(project)
    assert before.items() <= state(project).items()
    assert str(project / "uploads") in caplog.text


@pytest.mark.parametrize("kind", ["folder", "empty folder", "link", "another cache"])
def test_a_folder_with_our_name_is_not_adopted(tmp_path, serve, kind):
    theirs = tmp_path / "cache" / folders.NAME
    theirs.mkdir(parents=True, mode=0o755)
    if kind == "link":
        theirs.rmdir()
        theirs.symlink_to(folders.CacheFolder(tmp_path / "elsewhere").part("uploads").parent)
    if kind == "another cache":
        (theirs / "CACHEDIR.TAG").write_text("Signature: 8a477f597d28d172789f06886806bc55\n")
    if kind != "empty folder":
        put(theirs / "uploads" / DIGEST)
    before = state(theirs.resolve())
    serve(tmp_path / "cache")
    assert state(theirs.resolve()) == before


def test_the_folder_of_another_account_is_not_ours(tmp_path, monkeypatch):
    expired = put(folders.CacheFolder(tmp_path).part("uploads") / DIGEST)
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    folders.CacheFolder(tmp_path).prune("uploads", 0)
    assert expired.exists()


def test_in_our_folder_only_our_files_expire(tmp_path, serve):
    serve(tmp_path)
    home = tmp_path / folders.NAME
    ours = [*(home / "uploads").iterdir(), *(home / "results").iterdir()]
    assert {path.parent.name for path in ours} == {"uploads", "results"}
    for path in ours:
        put(path)
    link = home / "results" / DIGEST
    link.symlink_to(put(tmp_path / "thesis.tex"))
    os.utime(link, (0, 0), follow_symlinks=False)
    kept = [put(home / "uploads" / "notes.txt"), link]
    serve(tmp_path)
    assert [path for path in ours + kept if path.exists()] == kept


def test_a_link_in_place_of_a_part_is_not_followed(tmp_path):
    cache, theirs = folders.CacheFolder(tmp_path), put(tmp_path / "theirs" / DIGEST)
    cache.part("uploads").with_name("results").symlink_to(theirs.parent)
    cache.prune("results", 0)
    assert theirs.exists()
    with pytest.raises(OSError, match="not the folder that Stalactite made"):
        cache.part("results")


def test_what_the_first_release_left_in_the_default_cache_expires(project, serve, monkeypatch):
    monkeypatch.delenv("STALACTITE_CACHE")
    monkeypatch.setattr(platformdirs, "user_cache_dir", lambda _: str(project))
    put(project / "uploads" / OTHER_DIGEST, age=0)
    serve()
    assert {path.name for path in (project / "uploads").iterdir()} == {"table-2.csv", OTHER_DIGEST}
    assert {path.name for path in (project / "results").iterdir()} == {"table-2.csv"}


def test_the_folder_is_private_and_bounded(tmp_path):
    cache = folders.CacheFolder(tmp_path)
    folder = cache.part("uploads")
    assert {path.stat().st_mode & 0o777 for path in (folder, folder.parent)} == {0o700}
    files = [put(folder / (str(place) * 64), age) for place, age in enumerate([0, 10, 20, OLD])]
    cache.prune("uploads", 1000)
    assert sorted(folder.iterdir()) == files[:3]
    cache.prune("uploads", 25)
    assert sorted(folder.iterdir()) == files[:2]


def test_the_folder_may_be_deleted_while_the_server_runs(tmp_path, serve):
    visitor = serve(tmp_path / "cache")
    shutil.rmtree(tmp_path / "cache")
    assert "no longer has this file" in visitor.act("add-predictor", value="Air.Flow")
    assert visitor.act("open-example", "stackloss") is None


def test_servers_that_start_together_share_one_folder(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        found = set(pool.map(lambda _: folders.CacheFolder(tmp_path).part("uploads"), range(8)))
    assert [path.parent for path in found] == list(tmp_path.iterdir())


def test_a_cache_that_cannot_be_used_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(app, "server", app.create_app(put(tmp_path / "file")).server)
    assert app.main(["--no-browser", "--port", "0"]) != 0
    assert "cannot keep files in" in capsys.readouterr().err
