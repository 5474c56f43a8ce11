import json

import numpy as np
import pytest
from jobs import prepare
from osgeo import ogr
from support import (
    FEATURES,
    RUNS,
    UTM,
    Listener,
    areas,
    box,
    farm,
    labelled,
    patchwork,
    pixels_in,
    read,
    rows_of,
    system,
    text,
    write,
)

from fieldwise import core
from fieldwise.core.methods.active_learning import candidates
from fieldwise.core.methods.active_learning.candidates import Candidates
from fieldwise.core.methods.active_learning.query import QuerySettings, select_batch
from fieldwise.core.operations.common import candidate_pool

SHAPE = (150, 170)
FORGOTTEN = np.s_[100:125, 20:45]


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """A patchwork with a pond that no class describes, and a model of each kind."""
    folder, (image, truth) = tmp_path_factory.mktemp("trained"), patchwork(SHAPE, 40, noise=12)
    image[(slice(None), *FORGOTTEN)] += np.array([-90, -70, 60])[:, None, None]
    labels = np.zeros_like(truth)
    labels[:60, ::3] = truth[:60, ::3] + 1
    inputs = write(folder / "image.tif", image), write(folder / "labels.tif", labels)
    core.autoclassify(*inputs, folder / "map.tif", model=folder / "panel.json")
    core.class_statistics(*inputs, folder / "gaussian.json")
    older = json.loads(text(folder / "panel.json"))
    del older["rule"]["distributions"]
    (folder / "older.json").write_text(json.dumps(older))
    return folder


def masks_of(path, shape=SHAPE):
    return np.array([pixels_in(row["geometry"], shape) for row in rows_of(path)])


@pytest.mark.slow
@pytest.mark.parametrize("model", ["panel.json", "gaussian.json"])
def test_suggestions_are_free_nested_fields_with_the_models_opinion(trained, model):
    image, labels = trained / "image.tif", trained / "labels.tif"
    assert core.suggest_areas(image, trained / model, "out.gpkg", training=labels) == 20
    core.nested_fields(image, "fields.tif")
    core.classify(image, trained / model, "map.tif", probabilities="odds.tif")
    fields, odds, masks = read("fields.tif"), read("odds.tif"), masks_of("out.gpkg")
    assert masks.sum(axis=0).max() == 1
    for row, mask in zip(rows_of("out.gpkg"), masks):
        np.testing.assert_array_equal(mask, fields == fields[mask][0])
        assert mask.sum() >= 50
        assert not read(labels)[mask].any()
        means = odds[:, mask].mean(axis=1)
        second, first = np.argsort(means)[-2:]
        assert (row["class"], row["guess"]) == (None, str(first + 1))
        assert means[int(row["runner_up"]) - 1] == pytest.approx(means[second], abs=1e-5)
        assert row["doubt"] == pytest.approx(1 - means[first] + means[second], abs=1e-3)
        assert row["geometry"].IsValid()


def in_pond(path):
    return [mask[FORGOTTEN].sum() > 0.8 * mask.sum() for mask in masks_of(path)]


@pytest.mark.slow
@pytest.mark.parametrize("model", ["panel.json", "gaussian.json", "older.json"])
def test_ground_unlike_every_class_comes_first(trained, model):
    listener = Listener()
    core.suggest_areas(
        trained / "image.tif", trained / model, "out.gpkg", count=5, run=listener.run
    )
    assert in_pond("out.gpkg")[0]
    first, *others = rows_of("out.gpkg")
    assert first["reason"] == "unlike every class"
    for row in others:
        assert row["reason"] == ("doubtful" if row["doubt"] >= 0.1 else "to confirm")
    assert "unlike every class: 1." in listener.remarks[-1]


@pytest.mark.slow
def test_a_large_image_is_examined_in_tiles_that_include_the_novel(trained, monkeypatch):
    monkeypatch.setattr(candidate_pool, "_TILE_SIDE", 32)
    monkeypatch.setattr(candidates, "_PER_PIXEL_BUDGET", (0, 8))
    for seed in range(3):
        arguments = trained / "image.tif", trained / "gaussian.json", "out.geojson"
        core.suggest_areas(*arguments, count=5, size=30, seed=seed)
        assert in_pond("out.geojson")[0]
    expected = text("out.geojson")
    for run in RUNS:
        core.suggest_areas(*arguments, count=5, size=30, seed=seed, run=run)
        assert text("out.geojson") == expected


def test_more_tiles_are_examined_if_the_first_are_full_of_training(trained, monkeypatch):
    monkeypatch.setattr(candidate_pool, "_TILE_SIDE", 32)
    monkeypatch.setattr(candidates, "_PER_PIXEL_BUDGET", (0, 2))
    arguments = trained / "image.tif", trained / "gaussian.json", "out.gpkg"
    training = areas((box(0, 0, 150, 127), 1), (box(33, 0, 150, 170), 2))
    assert core.suggest_areas(*arguments, training=training, count=9, size=20) == 9
    assert masks_of("out.gpkg")[:, :32, 128:].sum() == masks_of("out.gpkg").sum()


def made_up(count=400, **columns):
    plain = {
        "sizes": np.full(count, 100.0),
        "feature_means": np.random.default_rng(0).normal(size=(count, 2)),
        "variance": np.ones(count),
        "probabilities": np.tile([0.6, 0.4], (count, 1)),
        "purity": np.ones(count),
        "compactness": np.ones(count),
        "novelty": np.zeros(count),
    }
    return Candidates(**plain | columns)


@pytest.mark.parametrize(
    ("name", "worse", "better", "least"),
    [
        ("probabilities", [0.95, 0.05], [0.55, 0.45], 0.95),
        ("sizes", 20, 100, 1),
        ("probabilities", [0.99, 0.01], [0.9, 0.1], 1),
        ("compactness", 0.5, 0.7, 1),
        ("purity", 0.8, 1, 0.8),
        ("variance", 9, 1, 0.56),
    ],
)
def test_each_merit_raises_a_fields_chance(name, worse, better, least):
    pool = made_up(**{name: np.repeat([worse, better], 200, axis=0)})
    chosen = [
        each.candidate
        for seed in range(40)
        for each in select_batch(pool, QuerySettings(10, 100, seed))
    ]
    assert np.mean(np.array(chosen) >= 200) >= least


def test_a_square_is_compact_and_a_strip_is_not():
    numbers = np.full((12, 60), -1, np.int32)
    numbers[:10, :10] = 0
    numbers[10:, :50] = 1
    numbers[:5, 20:40] = 2
    found = candidates._compactness(numbers, np.full(3, 100.0))
    assert found == pytest.approx([1, 1 / 65, 55 / 65])


def test_suggestions_are_unlike_each_other():
    kinds = np.repeat(np.arange(4), [340, 20, 20, 20])
    for seed in range(5):
        chosen = select_batch(made_up(feature_means=np.eye(4)[kinds]), QuerySettings(4, 100, seed))
        assert {kinds[each.candidate] for each in chosen} == {0, 1, 2, 3}


def test_a_recipe_model_works_and_those_with_no_probabilities_are_named():
    prepare()
    assert core.suggest_areas("image.tif", "recipe.json", "out.gpkg", count=3) == 3
    for model, kind in (("lookup.json", "look-up"), ("pattern.json", "pattern")):
        with pytest.raises(core.FieldwiseError, match=f"is a {kind} model, which gives no prob"):
            core.suggest_areas("image.tif", model, "out.gpkg")


def test_too_few_free_fields():
    prepare()
    listener = Listener()
    count = core.suggest_areas("image.tif", "panel.json", "out.gpkg", count=99, run=listener.run)
    assert masks_of("out.gpkg", farm()[1].shape).sum(axis=0).tolist() == np.ones((41, 47)).tolist()
    assert listener.heard(f"number only {count}.")
    with pytest.raises(core.FieldwiseError, match="none to suggest"):
        core.suggest_areas(
            "image.tif", "panel.json", "out.gpkg", training=areas((box(0, 0, 41, 47), None))
        )


def users_layer(path="mine.gpkg"):
    """The farm's boxes and a point, with codes, names, and fields that share our names."""
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource(path)
    layer = dataset.CreateLayer("mine", system(UTM))
    kinds = {"land_cover_code": ogr.OFTInteger, "label": ogr.OFTString, "Rank": ogr.OFTReal}
    for name, kind in kinds.items():
        layer.CreateField(ogr.FieldDefn(name, kind))
    for wkt, code in [*FEATURES, ("POINT(500012 3999612)", 1)]:
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(ogr.CreateGeometryFromWkt(wkt))
        feature["land_cover_code"], feature["label"], feature["Rank"] = code, f"é{code}", code / 2
        layer.CreateFeature(feature)
    del layer, dataset
    return core.Areas.read(path, "land_cover_code", name_field="label")


def test_the_loop_keeps_the_users_areas_and_fields_round_after_round():
    prepare()
    training, shape = users_layer(), farm()[1].shape
    for name in ("first.gpkg", "second.gpkg"):
        settings = {"training": training, "count": 3, "size": 12, "combined": name}
        core.suggest_areas("image.tif", "panel.json", "out.gpkg", **settings)
        assert [row["land_cover_code"] for row in rows_of(name)[:3]] == [None] * 3
        training = labelled(name, [2, None, 3], "land_cover_code")
    rows, masks = rows_of("second.gpkg"), masks_of("second.gpkg", shape)
    assert list(rows[0]) == list(rows_of("first.gpkg")[0])
    assert [row["rank_"] for row in rows] == [1, 2, 3, *[None] * 7]
    assert [(r["land_cover_code"], r["label"], r["Rank"]) for r in rows[6:]] == [
        (code, f"é{code}", code / 2) for code in (1, 2, 3, 1)
    ]
    assert masks.sum(axis=0).max() == 1
    np.testing.assert_array_equal(np.tensordot([1, 2, 3], masks[6:9], 1), farm()[2])
    assert np.argwhere(masks[9]).tolist() == [[38, 1]]


@pytest.mark.parametrize("placing", [{}, {"transform": None}])
def test_a_training_raster_becomes_polygons(placing):
    prepare()
    write("image.tif", farm()[0], **placing)
    write("labels.tif", farm()[2], **placing)
    settings = {"training": "labels.tif", "count": 2, "size": 12, "combined": "both.shp"}
    core.suggest_areas("image.tif", "panel.json", "out.gpkg", **settings)
    both = labelled("both.shp", [9, 9])
    table = core.accuracy("labels.tif", both).table
    assert np.diag(table)[:3].tolist() == [260] * 3
    assert table[3, -1] == table[3].sum() >= 12


def test_the_drop_down_pairs_no_code_with_a_name_that_the_user_did_not_give_it():
    prepare()
    named = areas(*((wkt, name) for (wkt, _), name in zip(FEATURES, ("wood", "crop", "lake"))))
    core.class_statistics("image.tif", named, "model.json")
    settings = {"training": areas(*FEATURES), "count": 1, "size": 12, "combined": "both.gpkg"}
    core.suggest_areas("image.tif", "model.json", "out.gpkg", **settings)
    assert 'value="1" name="1"' in text("both.qml")
    assert "crop" not in text("both.qml")
