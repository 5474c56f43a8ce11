"""Bands that are empty, bad, mislabelled or named oddly, and models that meet other bands."""

import json
import re
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from jobs import (
    JOBS,
    ON_CHOSEN_BANDS,
    ON_IMAGES,
    WITH_LABELS,
    WITH_MODELS,
    output_of,
    perform,
    prepare,
    result_of,
)
from osgeo import gdal
from support import Listener, band_names, farm, needs_netcdf, read, scene, text, write

from fieldwise import core
from fieldwise.core.methods.bands.names import differing
from fieldwise.core.methods.bands.units import band_percentiles, difference_in_units

pytestmark = pytest.mark.slow

ON_ALL_BANDS = [
    name for name in ON_IMAGES if name not in [*ON_CHOSEN_BANDS, *WITH_MODELS, "maskimage"]
]
COLOURS = ["blue", "green", "red"]


def outcome(name, image, listener):
    returned = perform(name, {"image.tif": image}, run=listener.run)
    if name == "selectbandpairs":
        return returned
    return (
        json.loads(text("out.json"))["rule"] if output_of(name) == "out.json" else result_of(name)
    )


def as_envi(path, header_lines, encoding="utf-8"):
    gdal.Translate("envi.dat", path, format="ENVI")
    Path("envi.dat.aux.xml").unlink(missing_ok=True)
    header = re.sub(r"band names = \{.*?\}\n", "", text("envi.hdr"), flags=re.S)
    Path("envi.hdr").write_bytes(f"{header}{header_lines}\n".encode(encoding))
    return "envi.dat"


@pytest.mark.parametrize("name", ON_ALL_BANDS)
def test_empty_and_bad_bands_are_left_out_and_named(name):
    image, _ = prepare()
    expected, listener = outcome(name, "image.tif", Listener()), Listener()
    noise = np.random.default_rng(0).integers(1, 999, image[:1].shape, np.uint16)
    more = write("more.tif", np.concatenate([image, 0 * noise, noise]), nodata=0)
    np.testing.assert_equal(
        outcome(name, as_envi(more, "bbl = {1,1,1, 1.0,\n0.0}"), listener), expected
    )
    assert listener.heard("Band 4 of 'envi.dat' is left out: it holds only nodata"), (
        "If it reads only some bands, add it to ON_CHOSEN_BANDS in tests/jobs.py"
    )
    assert listener.heard("Band 5 of 'envi.dat' is left out: it is in the file's list of bad")


@pytest.mark.parametrize("name", [name for name in ON_ALL_BANDS if name in WITH_LABELS])
@pytest.mark.parametrize("under", [[1, 2, 3], [3]])
def test_a_band_that_is_empty_under_the_training_of_any_class_is_left_out(name, under):
    image, _ = prepare()
    expected, listener = outcome(name, "image.tif", Listener()), Listener()
    more = write(
        "more.tif", np.concatenate([image, image[:1] * ~np.isin(farm()[2], under)]), nodata=0
    )
    np.testing.assert_equal(outcome(name, more, listener), expected)
    assert listener.heard("Band 4 of 'more.tif' is left out: it holds only nodata under the")


@pytest.mark.parametrize("name", [*ON_CHOSEN_BANDS, *WITH_MODELS, "autoclassify", "convolve"])
def test_an_empty_band_that_was_asked_for_is_an_error(name):
    image, _ = prepare()
    image[0] = 0
    by_hand = {"bands": [1, 2]} if name in ON_ALL_BANDS else {}
    with pytest.raises(core.FieldwiseError, match=r"Band 1 of 'image\.tif' holds only nodata"):
        perform(name, {"image.tif": write("image.tif", image, nodata=0)}, **by_hand)


def with_alpha(image, fourth):
    dataset = gdal.Open(write("four.tif", np.concatenate([image, fourth[None]])), gdal.GA_Update)
    dataset.GetRasterBand(4).SetColorInterpretation(gdal.GCI_AlphaBand)
    return "four.tif"


def test_infrared_marked_as_alpha_is_data_and_older_models_still_apply():
    image, _ = prepare()
    infrared = farm(seed=1)[0][0]
    infrared[5, 5] = 0
    core.stack([with_alpha(image, infrared)], "out.tif")
    np.testing.assert_array_equal(read("out.tif"), [*image, infrared])
    core.classify("four.tif", "gaussian.json", "out.tif")
    np.testing.assert_array_equal(read("out.tif"), read("expected-gaussian.tif"))


def test_a_feathered_alpha_band_is_a_mask():
    image = farm()[0]
    alpha = np.broadcast_to(np.clip(20 * (np.arange(47) - 9), 0, 255), (41, 47)).astype(np.uint16)
    core.stack([with_alpha(image, alpha)], "out.tif")
    np.testing.assert_array_equal(read("out.tif"), np.where(alpha > 0, image, np.nan))


@needs_netcdf
def test_names_come_from_variables_and_band_files_and_are_distinct():
    image, _ = prepare()
    gdal.Translate("scene.nc", write("int.tif", image.astype(np.int16)), format="netCDF")
    for folder in ("june", "july"):
        Path(folder).mkdir()
        write(f"{folder}/B04.tif", image[0])
    twins = write("twins.tif", image[:2], names=["nir", "nir"])
    layers = ['NETCDF:"scene.nc":Band2', "june/B04.tif", "july/B04.tif", "labels.tif", twins]
    core.stack(layers, "out.tif")
    expected = ["Band2", "june B04", "july B04", "labels", "twins: nir", "twins: nir (2)"]
    assert band_names("out.tif") == expected


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_names_in_a_header_are_read_as_typed(encoding):
    prepare()
    header = "description = {Région}\nband names = {0.49 µm, forêt, Größe}"
    core.stack([as_envi("image.tif", header, encoding)], "out.tif")
    assert band_names("out.tif") == ["0.49 µm", "forêt", "Größe"]


def name_the_models_bands(name, names):
    path = Path(JOBS[name][1]["MODEL"])
    model = json.loads(text(path))
    model["bands"]["names"] = [names[number - 1] for number in model["bands"]["numbers"]]
    path.write_text(json.dumps(model), encoding="utf-8")


@pytest.mark.parametrize("name", WITH_MODELS)
def test_a_models_bands_are_found_by_name(name):
    image, _ = prepare()
    expected, listener = outcome(name, "image.tif", Listener()), Listener()
    name_the_models_bands(name, [f"T33TWL_20230601T100031_{each}: Band 1" for each in COLOURS])
    names = [f"T34UCA_20240711T095559_{each}" for each in ("RED", "nir", "blue", "green")]
    other = write("other.tif", image[[2, 2, 0, 1]], names=names)
    np.testing.assert_array_equal(outcome(name, other, listener), expected)
    assert listener.warnings == []


@pytest.mark.parametrize("name", WITH_MODELS)
def test_a_model_and_image_that_disagree(name):
    image, _ = prepare()
    with pytest.raises(core.FieldwiseError, match=r"image of 3 bands, but 'two\.tif' has 2"):
        perform(name, {"image.tif": write("two.tif", image[:2])})
    name_the_models_bands(name, COLOURS)
    for names in (["green", "red"], ["green", "red", "nir"]):
        with pytest.raises(core.FieldwiseError, match="The model needs the band blue, but"):
            perform(name, {"image.tif": write("other.tif", image[: len(names)], names=names)})
    listener = Listener()
    outcome(name, write("renamed.tif", image, names=["B2", "B3", "B4"]), listener)
    assert len(listener.heard("in the model. Check that the bands are the same")) == 1


def test_a_virtual_stack_has_the_names_of_its_files_whatever_they_call_the_scene():
    image, _ = prepare()
    for place, width, order in (("north", 1, [0, 1, 2]), ("south farm", 2, [2, 0, 1])):
        files = [write(f"{place}_B{n + 2:0{width}}.tif", image[n]) for n in order]
        gdal.BuildVRT(f"{place}.vrt", files, separate=True)
    core.class_statistics("north.vrt", "labels.tif", "model.json")
    listener = Listener()
    core.classify("south farm.vrt", "model.json", "out.tif", run=listener.run)
    np.testing.assert_array_equal(read("out.tif"), read("expected-gaussian.tif"))
    assert listener.warnings == []


def test_two_series_that_share_a_date_stay_in_step():
    image, _ = prepare()
    name_the_models_bands("maximumlikelihood", [f"2023-0{month}-01 red" for month in (5, 6, 7)])
    later = write("later.tif", image, names=[f"2023-0{month}-01 red" for month in (6, 7, 8)])
    listener = Listener()
    found = outcome("maximumlikelihood", later, listener)
    np.testing.assert_array_equal(found, read("expected-gaussian.tif"))
    assert listener.warnings == []


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        (
            "LC08_L2SP_008059_20191201_20200825_02_T1_SR_B4",
            "LC09_L2SP_009060_20230102_20230105_02_T2_SR_B4",
            True,
        ),
        (
            "LC08_L2SP_008059_20191201_20200825_02_T1_SR_B4",
            "LE07_L2SP_008059_20191201_20200825_02_T1_SR_B4",
            False,
        ),
        ("HLS.S30.T10SEG.2021153T184919.v2.0.B04", "HLS.S30.T11SKA.2022001T183751.v2.0.B04", True),
        ("ndvi_june_2023", "NDVI July 2024", True),
        ("T33TWL_20230601T100031_B08_10m", "T33TWL_20230601T100031_B8A_20m", False),
        ("VV 2023-06-01", "VH 2023-06-01", False),
        ("490 nm", "560 nm", False),
    ],
)
def test_which_names_are_the_same_band(first, second, same):
    assert (not differing([first], [second])) == same


@pytest.mark.parametrize(("first", "second"), [("VV", "VH"), ("red", "nir"), ("B04", "B08")])
def test_a_word_that_all_bands_share_still_counts_if_it_names_a_band(first, second):
    assert differing(*([f"{name} mean", f"{name} variance"] for name in (first, second))) == [0, 1]


def reflectances(seed=0):
    """Water, forest and crop in three bands, as Sentinel-2 counts them without its offset."""
    means = np.array([[500, 300, 200], [550, 350, 3000], [1100, 1300, 2400]]).T
    noise = np.random.default_rng(seed).normal(0, 60, (3, 41, 47))
    return (means[:, farm()[1] - 1] + noise).clip(1)


def train(trainer, image):
    if trainer in ("autoclassify", "clusterfields", "discriminantfeatures"):
        perform(trainer, {"image.tif": image}, model="out.json")
    elif trainer == "band values":
        perform("trainclassifier", {"image.tif": image}, features=trainer)
    else:
        perform(trainer, {"image.tif": image})
    return core.apply_features if trainer == "discriminantfeatures" else core.classify


def warns_of_units(apply, values, model="out.json"):
    listener = Listener()
    apply(write("other.tif", values), model, "out.tif", run=listener.run)
    return bool(listener.heard("in the same units"))


@pytest.mark.parametrize(
    "trainer",
    [
        "autoclassify",
        "classstatistics",
        "clusterfields",
        "discriminantfeatures",
        "trainlookup",
        "trainclassifier",
        "band values",
    ],
)
def test_every_kind_of_model_warns_of_other_units_and_not_of_another_date(trainer):
    prepare()
    apply, later = train(trainer, write("first.tif", reflectances())), reflectances(1)
    cloudy = later.copy()
    cloudy[:, 8:33, 10:37] = 7000
    hazy = later + np.array([400, 250, 100])[:, None, None]
    assert [warns_of_units(apply, v) for v in (later, cloudy, hazy, later * 1.3, later * 0.7)] == [
        False
    ] * 5
    others = (
        later + 1000,
        later * 1.1 + 1000,
        later / 1e4,
        later / 16,
        (later / 1e4 + 0.2) / 2.75e-5,
    )
    assert [warns_of_units(apply, values) for values in others] == [True] * 5
    apply = train(trainer, write("first.tif", (reflectances() + 1000) / 1e4))
    assert [warns_of_units(apply, (later + add) / 1e4) for add in (1000, 0)] == [False, True]


@pytest.mark.parametrize(
    "kind", ["gaussian", "lookup", "direct", "pattern", "bayes", "recipe", "features", "panel"]
)
def test_a_model_saved_without_levels_still_knows_its_range(kind):
    image, _ = prepare()
    apply = core.apply_features if kind == "features" else core.classify
    found = [
        warns_of_units(apply, each, f"{kind}.json") for each in (image, image / 255, image * 40)
    ]
    assert found == [False, True, True]


def test_the_offset_is_noticed_on_a_real_scene_and_another_part_of_it_is_no_alarm():
    image, training, _ = scene("sentinel2_amazon")
    values = read(image).astype(float)
    core.class_statistics(image, training, "out.json")
    parts = values[:, :80], values[:, -80:], values[:, :12, 100:160], values[:, 190:, 20:60]
    assert warns_of_units(core.classify, values - 1000)
    for offset in (0, 1000):
        levels = [band_percentiles(part.reshape(12, -1) - offset) for part in parts]
        assert not any(difference_in_units(*pair) for pair in permutations(levels, 2))


@pytest.mark.parametrize("name", ["autoclassify", "windowtexture", "stack", "classify"])
def test_a_class_map_given_as_imagery_draws_a_warning(name):
    prepare()
    gdal.Translate("foreign.img", "map.tif", options="-of HFA -mo FIELDWISE_FORMAT=")
    for path, warned in (("map.tif", True), ("foreign.img", True), ("image.tif", False)):
        listener = Listener()
        try:
            perform(name, {"image.tif": path}, run=listener.run)
        except core.FieldwiseError:
            assert name == "classify"
        assert bool(listener.heard("is a class map")) == warned
