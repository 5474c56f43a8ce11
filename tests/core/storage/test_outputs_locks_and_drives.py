"""Locked files, shared folders and network drives, as Windows has them."""

import errno
import os
import stat
import sys
from pathlib import Path

import numpy as np
import pytest
from jobs import JOBS, fails_leaving_all_as_it_was, perform, prepare
from osgeo import gdal
from support import FEATURES, Canceller, Listener, areas, folder_contents, open_files, read, write

from fieldwise import core
from fieldwise.core.storage.outputs import moving

pytestmark = pytest.mark.windows
on_windows = pytest.mark.skipif(sys.platform != "win32", reason="Only Windows locks open files")


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(moving, "_PAUSES", (0, 0))


def refuse_moves(monkeypatch, refused):
    replace = Path.replace

    def guarded(source, target):
        if refused(source):
            raise PermissionError(errno.EACCES, "In use")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", guarded)


@on_windows
@pytest.mark.parametrize("held", ["out.tif", "out.tif.aux.xml", "fields.dbf"])
def test_an_open_output_is_refused_before_any_work(held):
    prepare()
    perform("maximumlikelihood")
    core.nested_fields("image.tif", "other.tif", polygons="fields.shp")
    listener = Listener()
    with Path(held).open("rb"):
        fails_leaving_all_as_it_was(
            "extractfields", f"Cannot replace '{held}'", polygons="fields.shp", run=listener.run
        )
    assert listener.fractions == []
    perform("extractfields", polygons="fields.shp")


@on_windows
def test_an_output_that_gdal_opens_during_the_run_does_not_cost_the_result():
    class Viewer(core.Feedback):
        def progress(self, fraction):
            self.dataset = gdal.Open("out.tif")

    prepare()
    perform("convolve")
    older = Path("out.tif").read_bytes()
    with pytest.raises(core.FieldwiseError, match="results are kept in"):
        perform("maximumlikelihood", run=core.Run(Viewer()))
    assert Path("out.tif").read_bytes() == older
    (kept,) = Path().glob("fieldwise-*/out.tif")
    np.testing.assert_array_equal(read(kept), read("expected-gaussian.tif"))


def test_a_locked_side_file_is_found_first(monkeypatch):
    prepare()
    perform("maximumlikelihood")
    refuse_moves(monkeypatch, lambda source: source.name == "out.qml")
    listener = Listener()
    fails_leaving_all_as_it_was("convolve", "Cannot replace 'out.qml'", run=listener.run)
    assert listener.fractions == []


def test_a_failed_move_restores_the_older_files_and_keeps_the_new(monkeypatch):
    prepare()
    perform("supervisedecho", fields="numbers.tif", annexation=0)
    before = folder_contents()
    refuse_moves(monkeypatch, lambda source: source.parts[-2:] == ("new", "numbers.tif"))
    with pytest.raises(core.FieldwiseError, match=r"In use.*results are kept in") as caught:
        perform("supervisedecho", fields="numbers.tif")
    (kept,) = (path for path in Path().iterdir() if path not in before)
    assert kept.name in str(caught.value)
    assert before.items() <= folder_contents().items()
    assert {"out.tif", "out.qml", "numbers.tif"} <= {path.name for path in kept.iterdir()}
    np.testing.assert_array_equal(read(kept / "out.tif").shape, (41, 47))


def test_an_older_file_that_cannot_be_moved_back_is_not_deleted(monkeypatch):
    prepare()
    Path("out.tif").write_text("older")
    refuse_moves(monkeypatch, lambda source: ".fieldwise-" in str(source))
    with pytest.raises(core.FieldwiseError, match="results are kept in") as caught:
        perform("convolve")
    (older,) = Path().glob(".fieldwise-*/old-out.tif")
    assert older.read_text() == "older"
    assert older.parent.name in str(caught.value)


def test_a_moments_lock_is_waited_out(monkeypatch):
    prepare()
    refusals = iter([True, True])
    refuse_moves(monkeypatch, lambda source: next(refusals, False))
    perform("maximumlikelihood")
    np.testing.assert_array_equal(read("out.tif"), read("expected-gaussian.tif"))


@pytest.mark.slow
@pytest.mark.parametrize("name", JOBS)
def test_nothing_stays_open_after_a_failure_that_is_kept(name):
    prepare()
    for after in (0.3, 0.9)[: 1 if name == "autoclassify" else None]:
        run = core.Run(Canceller(after), tile_size=16)
        error = fails_leaving_all_as_it_was(name, "Cancelled", error=core.Cancelled, run=run)
        assert error.__traceback__
        assert open_files() == []


@pytest.mark.parametrize(
    "fail",
    [
        lambda: core.class_statistics("image.tif", areas(FEATURES[0]), "out.json"),
        lambda: core.convolve("image.tif", "out.tif", bands=[9]),
        lambda: core.classify(write("one.tif", np.eye(5)), "gaussian.json", "out.tif"),
        lambda: core.Areas.read("areas.gpkg", "no such field"),
        lambda: perform("extractfields", polygons="out.gpkg", run=core.Run(Canceller(0.85))),
        lambda: perform("nestedfields", polygons="out.gpkg", run=core.Run(Canceller(0.9))),
        lambda: perform("classify", minimum_size=9, run=core.Run(Canceller(0.95))),
    ],
)
def test_nor_after_bad_input_or_with_working_files(fail):
    prepare()
    with pytest.raises(core.FieldwiseError) as caught:
        fail()
    assert caught.tb
    assert open_files() == list(Path().glob(".fieldwise-*")) == []


def test_an_open_file_is_noticed():
    prepare()
    with Path("image.tif").open("rb"):
        assert open_files() == ["image.tif"]


def test_a_folder_that_refuses_is_tried_once(monkeypatch):
    prepare()
    tried, mkdir = [], Path.mkdir

    def refuse(path, *arguments, **options):
        if not path.name.startswith(".fieldwise-"):
            return mkdir(path, *arguments, **options)
        tried.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(Path, "mkdir", refuse)
    fails_leaving_all_as_it_was("convolve", "Cannot write in the folder.*Access is denied")
    assert len(tried) == 1


def test_outputs_are_made_in_a_folder_with_the_usual_rights():
    """On Windows a file keeps the rights of the folder that it was made in."""

    class Watcher(core.Feedback):
        def progress(self, fraction):
            modes.update(stat.S_IMODE(each.stat().st_mode) for each in Path().glob(".fieldwise-*"))

    prepare()
    modes = set()
    perform("convolve", run=core.Run(Watcher()))
    Path("usual").mkdir()
    assert modes == {stat.S_IMODE(Path("usual").stat().st_mode)}


@pytest.mark.parametrize("inode", [0, 7])
def test_a_drive_that_gives_all_files_one_inode(monkeypatch, inode):
    class Anonymous:
        st_ino = inode

        def __init__(self, status):
            self._status = status

        def __getattr__(self, name):
            return getattr(self._status, name)

    prepare()
    Path("inner").mkdir()
    monkeypatch.setattr(Path, "stat", lambda path, **options: Anonymous(os.stat(path, **options)))  # noqa: PTH116
    assert os.path.samestat(Path("image.tif").stat(), Path("labels.tif").stat())
    perform("convolve")
    perform("convolve")
    fails_leaving_all_as_it_was("convolve", "is also an input", {"out.tif": "inner/../image.tif"})
