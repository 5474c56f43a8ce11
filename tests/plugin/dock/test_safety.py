"""No ordinary use of QGIS or of a file manager loses a label, or harms a file of the user's."""

import os
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from analyst import add_layer, around
from ground import (
    ELSEWHERE,
    IMAGE,
    MIDDLES,
    NAMES,
    TRAINING,
    TRUTH,
    layer,
    layer_names,
    mapped_names,
    save_project,
    saved_labels,
    saved_rows,
    shown_layers,
)
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsProject,
    QgsRasterLayer,
    QgsReadWriteContext,
)
from qgis.PyQt.QtXml import QDomDocument
from support import TRANSFORM, box, write, write_areas

from fieldwise import core
from fieldwise.core.storage.outputs import moving, working_folder
from fieldwise.core.storage.work import store

pytestmark = pytest.mark.slow

AREAS = [(box(*around(middle)), name) for middle, name in zip(MIDDLES, NAMES)]


def bytes_of(pattern):
    return {path: path.read_bytes() for path in Path().glob(pattern)}


def new_feature(target, corners, name):
    feature = QgsFeature(target.fields())
    shape = QgsGeometry.fromWkt(box(*corners))
    shape.convertToMultiType()
    feature.setGeometry(shape)
    feature["class"] = name
    return feature


def paste_style(source, target):
    document = QDomDocument()
    source.exportNamedStyle(document, QgsReadWriteContext())
    assert target.importNamedStyle(document)[0]


@pytest.mark.parametrize(
    ("path", "driver"), [("client.gpkg", "GPKG"), ("client.shp", "ESRI Shapefile")]
)
def test_erasing_an_area_of_a_clients_layer_leaves_their_file_as_it_was(analyst, path, driver):
    client = add_layer(write_areas(path, AREAS, "EPSG:4326", driver))
    before = bytes_of(f"*{Path(path).suffix}")
    analyst.open_image()
    assert str(Path(TRAINING).resolve()) in analyst.send("start_from", client, "class")
    assert [saved_labels()[middle] for middle in MIDDLES] == NAMES
    assert analyst.erase(MIDDLES[0]).startswith("Erased 1 area.")
    analyst.edit("rename", "town", "city")
    assert sorted(row["class"] for row in saved_rows()) == ["city", "crop", "forest"]
    assert before.items() <= bytes_of("*").items()
    assert "client" not in shown_layers()


def test_the_users_own_edits_of_a_shapefile_hit_the_features_that_they_meant(analyst):
    client = add_layer(write_areas("client.shp", AREAS, driver="ESRI Shapefile"))
    analyst.open_image()
    analyst.send("start_from", client, "class")
    analyst.label("town", around(ELSEWHERE))
    client.startEditing()
    client.changeAttributeValue(2, 0, "wheat")
    client.deleteFeature(3)
    analyst.erase(MIDDLES[0])
    assert client.commitChanges()
    assert [each["class"] for each in client.getFeatures()] == ["water", "forest", "wheat"]


def test_a_pasted_style_gives_the_dock_no_other_file(mapped):
    other = add_layer(write("other.tif", TRUTH.astype(np.uint8)))
    areas = add_layer(write_areas("other_areas.gpkg", AREAS))
    paste_style(layer("image class map"), other)
    paste_style(layer("image training"), areas)
    before = bytes_of("other*.tif") | bytes_of("other*.gpkg")
    mapped.reopen()
    mapped.label("water", around(ELSEWHERE))
    mapped.make_map()
    assert before.items() <= bytes_of("*").items()
    assert mapped_names()[ELSEWHERE] == "water"
    assert Path(layer("other").source()).name == "other.tif"


def test_a_copy_of_the_file_has_every_label_even_in_edit_mode(labelled):
    assert len(saved_rows()) == 4
    layer("image training").startEditing()
    labelled.label("town", around(ELSEWHERE))
    assert len(saved_rows()) == layer("image training").featureCount() == 5


def test_a_label_outlasts_a_transaction_that_is_discarded(labelled):
    project = QgsProject.instance()
    project.setAutoTransaction(True)
    labelled.reopen()
    training = layer("image training")
    assert training.startEditing() and training.dataProvider().transaction()
    labelled.label("town", around(ELSEWHERE))
    training.rollBack()
    assert saved_labels()[ELSEWHERE] == "town" and training.featureCount() == 5

    assert training.startEditing()
    training.addFeature(new_feature(training, (0, 0, 2, 2), "crop"))
    assert "has edits that are not saved" in labelled.label("water", (90, 90, 95, 95))
    assert training.commitChanges()
    labelled.label("water", (90, 90, 95, 95))
    assert saved_labels()[0, 0] == "crop" and saved_labels()[92, 92] == "water"


def test_unsaved_edits_of_the_docks_layer_are_neither_saved_nor_written_under(labelled):
    training = layer("image training")
    training.startEditing()
    training.addFeature(new_feature(training, (0, 0, 2, 2), "marsh"))
    training.changeAttributeValue(1, training.fields().lookupField("class"), "Forest")
    labelled.label("town", around(ELSEWHERE))
    assert saved_labels()[0, 0] == "" and saved_labels()[ELSEWHERE] == "town"
    assert "has edits that are not saved" in labelled.erase(MIDDLES[0])

    assert training.commitChanges()
    labelled.send("refresh")
    assert labelled.names == [*NAMES, "marsh"]
    counts = labelled.work.contents.counts
    assert [counts[labelled.code(name)] for name in labelled.names] == [0, 2, 1, 2, 1]
    assert labelled.send("undo") == "Undone: Changes made outside the dock."
    assert [row["class"] for row in saved_rows()] == [*NAMES, "town"]


def test_an_attribute_that_the_user_added_keeps_its_values(labelled):
    training = layer("image training")
    training.startEditing()
    field = training.fields().field("class")
    field.setName("note")
    training.addAttribute(field)
    training.changeAttributeValue(1, training.fields().lookupField("note"), "seen in May")
    assert training.commitChanges()
    labelled.send("refresh")
    training.startEditing()
    training.renameAttribute(training.fields().lookupField("note"), "remark")
    assert training.commitChanges()
    for command in ["undo"] * 7 + ["redo"] * 7:
        labelled.send(command)
    labelled.edit("rename", "water", "lake")
    labelled.erase(MIDDLES[0])
    labelled.send("undo")
    assert {row["class"]: row["remark"] for row in saved_rows()}["lake"] == "seen in May"


@pytest.mark.parametrize("replaced", [False, True])
def test_labels_whose_file_is_removed_or_replaced_are_saved_again(labelled, replaced):
    QgsProject.instance().removeMapLayer(layer("image training"))
    Path(TRAINING).unlink()
    if replaced:
        write_areas(TRAINING, AREAS[:1])
    before = bytes_of("*.gpkg")
    labelled.label("town", around(ELSEWHERE))
    assert len(saved_rows(labelled.work.training_file)) == 5
    assert before.items() <= bytes_of("*").items()
    labelled.reopen()
    assert sum(labelled.work.contents.counts.values()) == 5


def test_a_backup_of_the_labels_is_never_written_to(labelled):
    labelled.close()
    shutil.copy(TRAINING, "backup.gpkg")
    before = bytes_of("*.gpkg")
    QgsProject.instance().clear()
    labelled.choose(add_layer("image.tif"))
    labelled.send("start_from", add_layer("backup.gpkg"), "class")
    labelled.erase(MIDDLES[0])
    assert len(saved_rows("image_training_2.gpkg")) == 3
    assert before.items() <= bytes_of("*").items()


def test_a_copy_of_the_whole_folder_goes_its_own_way(mapped, monkeypatch):
    # As for an image that has no data where its pixels are sampled.
    monkeypatch.setattr("fieldwise.provider.dock.work.pixel_digest", lambda _: "")
    save_project()
    files = bytes_of("*")
    Path("copy").mkdir()
    for path in (each for each in files if not each.name.endswith(("-wal", "-shm"))):
        shutil.copy(path, "copy")
    assert not mapped.open_project("copy/project.qgz")
    before = bytes_of("image*")
    mapped.label("water", around(ELSEWHERE))
    mapped.make_map()
    assert bytes_of("image*") == before
    assert mapped_names("copy/image_map.tif")[ELSEWHERE] == "water"


@pytest.mark.parametrize("change", ["overwrite", "style", "overviews"])
def test_a_map_that_the_user_has_made_their_own_is_not_replaced(mapped, change):
    if change == "overwrite":
        write("image_map.tif", TRUTH.astype(np.uint8))
    elif change == "style":
        layer("image class map").saveDefaultStyle()
    else:
        write("image_map.tif.ovr", TRUTH[::2, ::2].astype(np.uint8))
    before = bytes_of("image_map.*")
    mapped.label("water", around(ELSEWHERE), "corrections")
    assert Path(layer("image class map").source()).name == "image_map_2.tif"
    assert mapped_names("image_map_2.tif")[ELSEWHERE] == "water"
    assert bytes_of("image_map.*") == before


def test_a_map_that_another_program_has_locked_gets_a_new_name(mapped, monkeypatch):
    replace = Path.replace

    def as_on_windows(source, target):
        if Path(target).name == "image_map.tif":
            raise PermissionError(13, "The file is in use")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr(moving, "_PAUSES", ())
    mapped.label("water", around(ELSEWHERE), "corrections")
    assert mapped_names(layer("image class map").source())[ELSEWHERE] == "water"
    assert mapped_names()[ELSEWHERE] == "town"


def test_an_image_on_a_share_that_only_seems_writable(analyst, monkeypatch):
    def read_only_share(parent, prefix):
        if parent.name == "share":
            raise PermissionError(13, "Access is denied")
        return moving.new_folder(parent, prefix)

    Path("share").mkdir()
    assert os.access("share", os.W_OK)
    monkeypatch.setattr(working_folder, "new_folder", read_only_share)
    documents = Path("documents").resolve()
    monkeypatch.setattr(
        "qgis.PyQt.QtCore.QStandardPaths.writableLocation", lambda _: str(documents)
    )
    analyst.open_image("share/image.tif")
    assert str(documents / "Fieldwise" / TRAINING) in analyst.send("add_class", "water")
    assert [each.name for each in Path("share").iterdir()] == ["image.tif"]


def test_a_command_that_cannot_be_saved_changes_no_file(mapped, monkeypatch):
    mapped.draw_sample(10)
    mapped.answer(1, "town")
    write_features = store._write

    def full_disk(table, mark, old, new):
        write_features(table, mark, old, new)
        if mark["name"] == TRAINING:
            raise RuntimeError("database or disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(store, "_write", full_disk)
        assert "disk is full" in mapped.edit("rename", "town", "city")
    assert mapped.names == NAMES == [row["class"] for row in saved_rows()]
    assert mapped.answers()[0] == "town"
    assert mapped.send("undo") == "Undone: Answered town."


def test_labels_come_back_though_the_project_was_not_saved_after_them(analyst):
    analyst.open_image()
    path = save_project()
    analyst.label_each_class()
    analyst.make_map()
    analyst.open_project(path)
    assert analyst.names == NAMES and analyst.mapper.has_map
    assert layer_names() == ["image training", "image class map", "image"]


def test_a_new_project_is_offered_the_earlier_labels_and_leaves_them_alone(mapped):
    mapped.close()
    QgsProject.instance().clear()
    before = bytes_of("*")
    mapped.choose(add_layer("image.tif"))
    assert not mapped.names and [each.name for each in mapped.work.others] == [TRAINING]
    mapped.label_each_class()
    mapped.make_map()
    assert before.items() <= bytes_of("*").items()

    mapped.send("start_again")
    assert not mapped.names and shown_layers() == ["image"]
    assert [each.name for each in mapped.work.others] == ["image_training_2.gpkg", TRAINING]
    mapped.send("resume", mapped.work.others[1])
    assert mapped.names == NAMES and mapped.mapper.hectares


def test_labels_stay_on_their_pixels_when_the_image_is_assigned_another_crs(mapped):
    before = saved_labels()
    layer("image").setCrs(QgsCoordinateReferenceSystem("EPSG:32634"))
    assert "another file or CRS" in mapped.send("refresh")
    assert not mapped.make_map()
    assert (saved_labels(mapped.work.training_file) == before).all()
    names = mapped_names(mapped.work.outputs["map"].path)
    assert [names[middle] for middle in MIDDLES] == NAMES
    assert len(QgsProject.instance().mapLayersByName("image training 2")) == 0


def finish(analyst):
    """Label more, correct the map, and answer a point."""
    analyst.label("town", around(ELSEWHERE))
    analyst.make_map()
    analyst.label("water", around(ELSEWHERE), "corrections")
    analyst.draw_sample(10)
    analyst.answer(1, "crop")


def sizes_of_tables(analyst):
    tables = analyst.work.contents.tables
    return [len(tables[name]) for name in sorted(tables)]


@pytest.mark.parametrize("is_open", [True, False])
def test_an_old_backup_of_the_training_takes_nothing_else_with_it(labelled, is_open):
    backup = Path(TRAINING).read_bytes()
    finish(labelled)
    path = save_project()
    if not is_open:
        labelled.close()
    QgsProject.instance().removeMapLayer(layer("image training"))
    Path(TRAINING).write_bytes(backup)
    said = labelled.send("refresh") if is_open else labelled.open_project(path)
    assert sizes_of_tables(labelled) == [1, 10, 4]
    if is_open:
        assert said == "Something outside the dock removed 1 label. Undo takes that back."
        labelled.send("undo")
        assert len(saved_rows()) == 5 and mapped_names()[ELSEWHERE] == "water"


@pytest.mark.parametrize("while_open", [True, False])
def test_files_that_were_away_are_taken_up_again(labelled, while_open):
    finish(labelled)
    path = save_project()
    labelled.close()
    QgsProject.instance().clear()
    away = bytes_of("image_[cs]*.gpkg")
    for each in away:
        each.unlink()
    assert "cannot find" in labelled.open_project(path)
    labelled.label("crop", (90, 90, 95, 95))
    for each, data in away.items():
        each.write_bytes(data)
    assert not (labelled.send("refresh") if while_open else labelled.open_project(path))
    assert sizes_of_tables(labelled) == [1, 10, 6] and mapped_names()[ELSEWHERE] == "water"


def test_a_sample_that_is_copied_over_another_costs_neither_its_answers(mapped):
    for name in ("water", "town"):
        mapped.draw_sample(10)
        mapped.answer(1, name)
    Path(shutil.copy("image_sample.gpkg", "copy")).replace("image_sample_2.gpkg")
    assert "saved again" in mapped.send("refresh")
    mapped.reopen()
    contents = mapped.work.contents
    firsts = [contents.by_code[contents.rows(each)[1].code].name for each in contents.samples]
    assert firsts == ["water", "town"]


def test_a_project_that_is_saved_beside_a_backup_goes_on_with_the_original(labelled):
    Path("backup").mkdir()
    backup = Path(shutil.copy(TRAINING, "backup"))
    before = backup.read_bytes()
    labelled.label("town", around(ELSEWHERE))
    QgsProject.instance().removeMapLayer(layer("image training"))
    assert not labelled.open_project(save_project("backup/project.qgz"))
    labelled.label("crop", (90, 90, 95, 95))
    assert len(saved_rows()) == 6 and backup.read_bytes() == before


def test_a_folder_that_is_moved_with_no_project_still_has_the_whole_work(analyst):
    Path("first").mkdir()
    analyst.open_image("first/image.tif")
    analyst.label_each_class()
    finish(analyst)
    analyst.close()
    QgsProject.instance().clear()
    Path("first").rename("second")
    analyst.choose(add_layer("second/image.tif"))
    analyst.send("resume", *analyst.work.others)
    assert sizes_of_tables(analyst) == [1, 10, 5] and analyst.hectares
    assert not list(Path("second").glob("*_2*"))


@pytest.mark.parametrize(
    ("path", "left", "areas"), [("2024/image.tif", 5e5, 5), ("far.tif", 6e5, 0)]
)
def test_another_file_in_the_images_layer_leaves_the_first_ones_work_whole(
    labelled, path, left, areas
):
    finish(labelled)
    before = bytes_of("image_*.tif") | bytes_of("image_*.gpkg")
    Path("2024").mkdir()
    write(path, IMAGE[::-1].astype(np.uint8), transform=(left, *TRANSFORM[1:]))
    layer("image").setDataSource(str(Path(path).resolve()), "image", "gdal")
    assert "another file" in labelled.send("refresh")
    assert labelled.names == NAMES and sizes_of_tables(labelled) == [areas]
    assert not labelled.mapper.has_map
    if areas:
        labelled.make_map()
    labelled.send("resume", Path(TRAINING).resolve())
    assert sizes_of_tables(labelled) == [areas] and not labelled.mapper.has_map
    assert before.items() <= bytes_of("*.*").items()


def test_two_dates_of_one_name_in_archives_are_two_images(analyst):
    for year, values in (("2020", IMAGE), ("2024", IMAGE[::-1])):
        with zipfile.ZipFile(f"{year}.zip", "w") as archive:
            archive.write(write("ortho.tif", values.astype(np.uint8)))
    save_project()
    for year in ("2020", "2024"):
        image = QgsRasterLayer(f"/vsizip/{Path(year).resolve()}.zip/ortho.tif", "ortho")
        analyst.choose(QgsProject.instance().addMapLayer(image))
        assert not analyst.work.others
        analyst.label_each_class()


def test_an_image_that_is_renamed_keeps_its_work_and_one_that_is_rewritten_dates_its_map(mapped):
    Path("image.tif").rename("renamed.tif")
    layer("image").setDataSource(str(Path("renamed.tif").resolve()), "image", "gdal")
    assert not mapped.send("refresh") and mapped.hectares and not mapped.mapper.is_behind
    Path(write("new.tif", IMAGE[::-1].astype(np.uint8))).replace("renamed.tif")
    assert not mapped.send("refresh") and mapped.mapper.is_behind


def test_a_class_attribute_that_cannot_hold_names_is_not_written_to(labelled):
    training = layer("image training")
    field = training.fields().field("code")
    field.setName("class")
    training.startEditing()
    training.deleteAttribute(training.fields().lookupField("class"))
    training.addAttribute(field)
    assert training.commitChanges()
    labelled.label("town", around(ELSEWHERE))
    labelled.reopen()
    assert sum(labelled.work.contents.counts.values()) == 5


def test_labels_that_are_overwritten_just_before_the_project_closes_are_saved_again(labelled):
    path = save_project()
    Path(write_areas("export.gpkg", AREAS[:1])).replace(TRAINING)
    labelled.open_project(path)
    assert sum(labelled.work.contents.counts.values()) == 4


def test_labels_from_after_an_unsaved_new_start_are_pointed_out(labelled):
    path = save_project()
    labelled.send("start_again")
    labelled.send("add_class", "cloud")
    assert "image_training_2.gpkg has newer labels." in labelled.open_project(path)
    assert labelled.names == NAMES


def test_no_tool_of_ours_writes_over_the_labels(mapped):
    with pytest.raises(core.FieldwiseError, match="labels that were made in the dock"):
        core.map_polygons("image_map.tif", TRAINING)


def test_a_file_of_a_newer_release_is_refused_and_left_alone(labelled, monkeypatch):
    path = save_project()
    monkeypatch.setattr(store, "_VERSION", 0)
    assert "written by a newer Fieldwise" in labelled.open_project(path)
    labelled.send("add_class", "cloud")
    assert [row["class"] for row in saved_rows()] == NAMES
