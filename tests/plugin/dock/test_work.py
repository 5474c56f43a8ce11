"""Classes, the derived map, the layers and the long jobs."""

import re
import threading
from pathlib import Path

import numpy as np
import pytest
from analyst import Hub, add_layer, around, shape
from ground import (
    ELSEWHERE,
    IMAGE,
    MIDDLES,
    NAMES,
    TRUTH,
    layer,
    layer_names,
    mapped_names,
    saved_labels,
    saved_rows,
    shown_layers,
)
from qgis.core import QgsFeatureRequest, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QCoreApplication
from support import box, tables_in, text, write, write_areas

from fieldwise import core
from fieldwise.provider.dock import mapper
from fieldwise.provider.dock.checking import margin_of
from fieldwise.provider.dock.worker import background, wait_for_all


@pytest.fixture(autouse=True)
def no_browser(monkeypatch):
    monkeypatch.setattr(mapper.QDesktopServices, "openUrl", lambda _: True)


def report_of(analyst):
    analyst.mapper.assess()
    assert "The report opens" in analyst.wait()
    return tables_in("image_accuracy.html")


@pytest.mark.slow
def test_undoing_a_merge_restores_the_sample_the_corrections_and_the_map(mapped):
    mapped.draw_sample()
    mapped.answer_truly()
    mapped.label("crop", around(ELSEWHERE), "corrections")

    def everything():
        corrections = saved_labels("image_corrections.gpkg")
        return (
            mapped.answers(),
            saved_labels().tolist(),
            corrections.tolist(),
            mapped_names().tolist(),
        )

    before = everything()
    mapped.edit("merge", "crop", mapped.code("forest"))
    assert all("crop" in str(each) for each in before) and "crop" not in str(everything())
    mapped.send("undo")
    assert everything() == before


def test_renaming_a_class_changes_no_figure(mapped):
    mapped.draw_sample()
    mapped.answer_truly()
    mapped.label("town", around(MIDDLES[1], 1), "corrections")
    report = report_of(mapped)
    hectares = mapped.hectares
    mapped.edit("rename", "town", "city")
    mapped.erase(MIDDLES[1], "corrections")
    mapped.label("city", around(MIDDLES[1], 1), "corrections")
    assert set(mapped_names().flat) == {*NAMES[:3], "city"}
    assert list(mapped.hectares.values()) == list(hectares.values())
    assert str(report_of(mapped)) == str(report).replace("town", "city")


def test_the_hectares_are_those_of_the_corrected_map(mapped):
    mapped.label("water", (0, 0, 96, 48), "corrections")
    names = mapped_names()
    assert (names[:, :48] == "water").all()
    # A pixel is 10 m across, and UTM shrinks the ground by 0.04% on its central meridian.
    expected = {name: (names == name).sum() / 100 / 0.9996**2 for name in NAMES}
    assert mapped.hectares == pytest.approx(expected, 1e-4)


@pytest.mark.slow
def test_a_correction_outlasts_a_new_map_and_is_no_training(mapped):
    mapped.label("water", around(ELSEWHERE), "corrections")
    first = layer("image class map")
    mapped.label("forest", around(MIDDLES[1], 6))
    mapped.make_map()
    assert mapped_names()[ELSEWHERE] == "water" and layer("image class map") is first
    assert mapped_names("image_uncorrected.tif")[ELSEWHERE] == "town"
    assert not list(Path().glob("*_2*")) and not list(Path().glob(".*"))


def test_a_new_class_never_takes_the_pixels_of_one_that_was_deleted(mapped):
    before = mapped_names()
    mapped.edit("rename", "town", "cloud")
    mapped.edit("delete", "cloud")
    mapped.reopen()
    mapped.send("add_class", "town")
    assert (mapped_names() == np.where(before == "town", "", before)).all()
    assert mapped.hectares["Reserved (undecided)"] == pytest.approx(
        (before == "town").sum() / 100, 0.01
    )
    mapped.send("add_class", "cloud")
    assert (mapped_names() == np.where(before == "town", "cloud", before)).all()


@pytest.mark.slow
def test_a_map_is_behind_only_while_its_training_differs(mapped):
    mapped.edit("rename", "town", "city")
    mapped.label("water", around(ELSEWHERE), "corrections")
    assert not mapped.mapper.is_behind
    mapped.label("water", around(ELSEWHERE))
    assert mapped.mapper.is_behind
    mapped.send("undo")
    assert not mapped.mapper.is_behind


def test_a_layer_in_memory_can_be_started_from(analyst):
    stored = add_layer(write_areas("any.gpkg", [(box(0, 0, 5, 5), "water")]))
    analyst.open_image()
    analyst.send("start_from", stored.materialize(QgsFeatureRequest()), "class")
    assert (saved_labels() == "water").sum() == 25


@pytest.mark.slow
def test_one_class_is_enough(analyst):
    analyst.open_image()
    analyst.send("add_class", "water")
    assert analyst.names == ["water", "other"]
    for name, middle in zip(["water", "other", "other", "other"], MIDDLES):
        analyst.label(name, around(middle))
    analyst.make_map()
    assert ((mapped_names() == "water") == (TRUTH == 0)).mean() > 0.9
    drawn = layer("image class map").renderer().classes()
    assert {each.label: each.color.alpha() for each in drawn} == {"water": 255, "other": 0}


def test_other_goes_again_if_a_second_class_is_typed_before_it_is_used(analyst):
    analyst.open_image()
    for name in ("water", "forest"):
        analyst.send("add_class", name)
    assert analyst.names == ["water", "forest"]


@pytest.mark.parametrize(
    ("name", "problem"), [(" Water ", "There is a class 'Water' already."), ("?", "no class")]
)
def test_a_name_that_cannot_be_had_is_refused(labelled, name, problem):
    assert problem in labelled.send("add_class", name)
    assert problem in labelled.edit("rename", "town", name)
    assert labelled.names == NAMES


def test_a_layer_with_no_area_on_the_image_is_refused(analyst):
    far = add_layer(write_areas("far.gpkg", [(box(500, 500, 510, 510), "water")]))
    analyst.open_image()
    assert "No area of 'far'" in analyst.send("start_from", far, "class")
    assert not analyst.names and not list(Path().glob("image_*"))


def test_points_and_codes_of_the_users_are_copied_as_pixels_and_keep_their_codes(analyst):
    rows = [
        f"{500005 + 10 * column},{3999995 - 10 * row},{code}"
        for (row, column), code in zip(MIDDLES, (511, 311, 211, 111))
    ]
    Path("plots.csv").write_text("\n".join(["x,y,code", *rows]))
    source = f"{Path('plots.csv').resolve().as_uri()}?xField=x&yField=y&crs=EPSG:32633"
    plots = QgsVectorLayer(source, "plots", "delimitedtext")
    analyst.open_image()
    analyst.send("start_from", plots, "code")
    assert [each.code for each in analyst.work.contents.classes] == [111, 211, 311, 511]
    assert [saved_labels()[middle] for middle in MIDDLES] == ["511", "311", "211", "111"]
    assert (saved_labels() != "").sum() == 4


def test_each_image_has_a_group_and_a_lower_one_comes_into_view(analyst):
    later = add_layer(write("later.tif", IMAGE.astype(np.uint8)))
    analyst.label_each_class()
    analyst.make_map()
    analyst.choose(later)
    analyst.send("start_from", layer("image training"), "class")
    analyst.make_map()
    analyst.work.layers.bring_into_view()
    groups = QgsProject.instance().layerTreeRoot().children()
    assert [[each.name() for each in (group, *group.children())] for group in groups] == [
        [name, f"{name} training", f"{name} class map", name] for name in ("image", "later")
    ]
    assert shown_layers() == ["later training", "later class map", "later"]
    analyst.erase(MIDDLES[0])
    assert len(saved_rows()) == 4


@pytest.mark.slow
def test_removed_layers_lose_nothing_and_come_back_when_they_change(mapped):
    for name in ("image training", "image class map"):
        QgsProject.instance().removeMapLayer(layer(name))
    mapped.label("water", around(ELSEWHERE))
    mapped.make_map()
    assert layer_names() == ["image training", "image class map", "image"]
    assert layer("image training").featureCount() == 5


def test_settings_come_back_by_name_and_opening_changes_nothing(mapped):
    mapped.work.adjust(opacity=80, detail=0.35, field_size=600)
    settings = mapped.work.settings
    mapped.reopen()
    before = {path: path.stat().st_mtime_ns for path in Path().glob("image_*[fgl]")}
    mapped.open_project("project.qgz")
    assert mapped.work.settings == settings and not QgsProject.instance().isDirty()
    assert {path: path.stat().st_mtime_ns for path in before} == before


def test_a_raw_map_that_is_gone_asks_for_a_new_one(mapped):
    Path("image_uncorrected.tif").unlink()
    assert "Make the map again." in mapped.edit("rename", "town", "city")
    assert not mapped.mapper.has_map
    mapped.make_map()
    assert mapped_names()[MIDDLES[3]] == "city"


def test_the_docks_reports_name_no_parameter(mapped):
    mapped.draw_sample(10)
    mapped.answer_truly()
    report_of(mapped)
    for path in ("image_score.html", "image_accuracy.html"):
        prose = " ".join(re.findall(r"<p[ >].*?</p>", text(path)))
        assert len(prose) > 500
        assert set(re.findall(r"\b[A-Z_]{4,}\b", prose)) <= {"ECHO"}


@pytest.mark.parametrize(
    ("error", "said"), [(MemoryError(), "not enough memory"), (KeyError("odd"), "KeyError('odd')")]
)
def test_any_error_on_a_worker_ends_its_job_with_a_message(labelled, monkeypatch, error, said):
    def fail(*arguments, **options):
        raise error

    monkeypatch.setattr(core, "autoclassify", fail)
    labelled.mapper.make_map()
    assert labelled.mapper.activity
    wait_for_all()
    assert said in labelled.work.notice and not labelled.mapper.activity


def test_a_worker_reports_an_end_after_a_result_a_cancel_and_an_error(analyst):
    analyst.open_image()
    worker = analyst.work.new_worker()
    heard = []
    worker.ended.connect(lambda: heard.append("ended"))

    async def task(function):
        heard.append(await background(function))

    def refuse(run):
        raise core.FieldwiseError("No.")

    worker.start(task(lambda _: "dropped"))
    worker.restart(task(lambda _: threading.current_thread() is threading.main_thread()))
    worker.start(task(refuse))
    assert analyst.wait() == "No."
    assert heard == ["ended", False, "ended", "ended"]


def test_a_label_does_not_begin_the_download_again(labelled, monkeypatch):
    hub = Hub(monkeypatch)
    labelled.mapper.use_network(True)
    labelled.work.add_class("cloud")
    labelled.work.label("training", lambda _: shape(around(ELSEWHERE)))
    while labelled.work.busy or not hub.begun.is_set():
        QCoreApplication.processEvents()
    assert saved_labels()[ELSEWHERE] == "cloud"
    assert labelled.mapper.activity == "Downloading the network"
    hub.may_end.set()
    assert "The line is down" in labelled.wait()
    assert hub.downloads == 1 and not labelled.work.settings.pretrained


def test_opening_a_project_downloads_nothing(labelled, monkeypatch):
    hub = Hub(monkeypatch)
    labelled.work.adjust(pretrained=True)
    assert "To download it, tick it again" in labelled.reopen()
    assert hub.downloads == 0 and not labelled.work.settings.pretrained


@pytest.mark.slow
@pytest.mark.parametrize("had_confidence", [True, False])
def test_points_are_added_to_the_same_sample_which_keeps_its_answers(mapped, had_confidence):
    if not had_confidence:
        Path("image_confidence.tif").unlink()
    mapped.draw_sample(24)
    mapped.answer_truly()
    mapped.answer(24, None)
    answers = mapped.answers()
    assert bool(saved_rows("image_sample.gpkg")[0]["substratum"]) == had_confidence
    mapped.make_map()
    mapped.edit("rename", "water", "lake")
    mapped.mapper.add_points(60, lambda: None)
    assert not mapped.wait()
    renamed = ["lake" if each == "water" else each for each in answers]
    assert mapped.answers() == [*renamed, *[None] * 60] and len(mapped.work.contents.samples) == 1
    assert max(row["substratum"] for row in saved_rows("image_sample.gpkg")) > 1
    margin = margin_of(mapped.work.contents, mapped.work.sample)
    report_of(mapped)
    assert margin is None or f"± {margin:.1f}%" in text("image_accuracy.html")

    mapped.send("undo")
    mapped.send("undo")
    assert mapped.answers()[:23] == answers[:23] and mapped.answers()[23] in NAMES
    assert all(row["curve_rank"] for row in saved_rows("image_sample.gpkg"))
    mapped.label("crop", around(ELSEWHERE), "corrections")
    mapped.mapper.add_points(10, lambda: None)
    assert "The map has changed since this sample was drawn" in mapped.wait()
    assert len(mapped.answers()) == 84
