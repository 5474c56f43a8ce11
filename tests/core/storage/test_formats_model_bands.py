"""Models that meet bands which only seem to match: of other seasons, sensors and levels."""

import numpy as np
import pytest
from osgeo import gdal
from support import Listener, areas, band_names, box, farm, measured, read, write

from fieldwise import core
from fieldwise.core.methods.bands.sensors import MSI, OLI, TM, level_named, sensor_named

pytestmark = pytest.mark.slow

COLOURS = ["coastal", "blue", "green", "red", "nir", "swir16", "swir22"]
NUMBERS = {
    "LE07": dict(zip(COLOURS[1:], ["SR_B1", "SR_B2", "SR_B3", "SR_B4", "SR_B5", "SR_B7"])),
    "LC08": dict(zip(COLOURS, [f"SR_B{n}" for n in range(1, 8)])),
    "HLS.L30": dict(zip(COLOURS, [f"B0{n}" for n in range(1, 8)])),
    "HLS.S30": dict(zip(COLOURS, ["B01", "B02", "B03", "B04", "B8A", "B11", "B12"]))
    | {"other": "B05", "another": "B06", "a third": "B07", "broad": "B08"},
    "imported": {colour: colour for colour in COLOURS[1:]},
}


def band(name):
    """Noise in which each class has a level that depends on the band's name."""
    generator = np.random.default_rng(list(name.encode()))
    return generator.permutation([500, 700, 900])[farm()[1] - 1] + generator.normal(
        0, 150, (41, 47)
    )


def export(sensor, colours=None):
    names = {c: n for c, n in NUMBERS[sensor].items() if colours is None or c in colours}
    order = sorted(names, key=names.get)
    return write(f"{sensor}_x.tif", [band(c) for c in order], names=[names[c] for c in order])


def carried(first, second):
    """Whether a model of one image maps another just as it does its own, and the warnings."""
    core.class_statistics(first, write("labels.tif", farm()[2]), "model.json")
    core.classify(first, "model.json", "own.tif")
    listener = Listener()
    core.classify(second, "model.json", "other.tif", run=listener.run)
    return (read("own.tif") == read("other.tif")).all(), listener.warnings


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("LE07", "LC08"),
        ("HLS.L30", "HLS.S30"),
        ("LC08", "HLS.S30"),
        ("imported", "LC08"),
        ("LE07", "imported"),
    ],
)
def test_another_sensors_bands_are_found_by_colour(first, second):
    assert carried(export(first), export(second)) == (True, [])


def test_the_sensor_outlasts_the_files_name_and_a_missing_colour_is_named():
    core.stack([export("LE07")], "first.tif")
    core.mask_image(export("LC08"), "second.tif", nodata_value=-1, run=Listener().run)
    assert carried("first.tif", "second.tif") == (True, [])
    with pytest.raises(core.FieldwiseError, match="needs the band coastal"):
        carried("second.tif", "first.tif")


def test_bands_with_no_names_from_two_sensors_draw_a_warning():
    files = [write(f"{name}.tif", farm()[0]) for name in ("landsat7", "landsat_8", "LC09")]
    (warning,) = carried(*files[:2])[1]
    assert f"trained on {TM}, and 'landsat_8.tif' is from {OLI}" in warning
    assert carried(*files[1:]) == (True, [])


def test_a_composite_of_two_sensors_goes_by_colour():
    core.composite([export("LE07"), export("LC08")], "out.tif", run=Listener().run)
    assert band_names("out.tif") == COLOURS[1:]
    np.testing.assert_allclose(read("out.tif"), [band(c) for c in COLOURS[1:]], rtol=1e-6)


def series(path, dates):
    """Each date is given with the season that its values are of."""
    names = [f"{date} {colour}" for date in dates for colour in ("red", "nir")]
    values = [band(season + colour) for season in dates.values() for colour in ("red", "nir")]
    return write(path, values, names=names)


@pytest.mark.parametrize(
    "dates",
    [
        {"2023-08-20": "summer", "2024-01-02": "winter", "2024-04-10": "spring"},
        {"2024-04-10": "spring", "2023-12-20": "winter", "2023-08-20": "summer"},
        {"Aug": "summer", "Oct": "autumn", "Dec": "winter", "April": "spring"},
    ],
)
def test_a_series_is_matched_by_season(dates):
    first = {"2022-01-10": "winter", "2022-04-15": "spring", "2022-08-15": "summer"}
    assert carried(series("first.tif", first), series("second.tif", dates)) == (True, [])


def test_two_years_stay_in_step_and_a_missing_season_is_named():
    years = {"2020-04-10": "a", "2020-08-15": "b", "2021-04-20": "c", "2021-08-15": "d"}
    later = dict(zip(["2022-04-20", "2022-08-15", "2023-04-10", "2023-08-15"], "abcd"))
    assert carried(series("first.tif", years), series("second.tif", later)) == (True, [])
    autumns = dict(zip(["2022-04-20", "2022-11-15", "2023-04-10", "2023-08-15"], "abcd"))
    (warning,) = carried("first.tif", series("second.tif", autumns))[1]
    assert "For '2020-08-15 red' it has only '2022-11-15 red'" in warning


def test_another_processing_level_is_named():
    first = write("first.tif", farm()[0])
    gdal.Open(first, gdal.GA_Update).SetMetadataItem("PROCESSING_LEVEL", "L2A")
    (warning,) = carried(first, write("S2B_MSIL1C_x.tif", farm()[0]))[1]
    assert "trained on level 2" in warning
    assert "is level 1" in warning
    assert carried(first, write("S2B_MSIL2A_x.tif", farm()[0])) == (True, [])


@pytest.mark.parametrize(
    ("name", "sensor", "level"),
    [
        ("LC08_L2SP_008059_20191201_20200825_02_T1_SR_B4.TIF", OLI, 2),
        ("LT05_L1TP_090084.tif", TM, 1),
        ("Landsat 7 ETM+", TM, 0),
        ("T33TWL_20230601T100031_B02_10m.jp2", MSI, 0),
        ("S2_toa.tif", MSI, 1),
        ("S1A_IW_GRDH.tif", "", 0),
        ("plot_L1_dtm.tif", "", 0),
    ],
)
def test_what_a_name_tells(name, sensor, level):
    assert (sensor_named([name]), level_named([name])) == (sensor, level)


def marked(path, values, colours):
    dataset = gdal.Open(write(path, values), gdal.GA_Update)
    for number, colour in enumerate(colours.split(), 1):
        dataset.GetRasterBand(number).SetColorInterpretation(getattr(gdal, f"GCI_{colour}"))
    return path


@pytest.mark.parametrize("named", [False, True])
def test_bands_without_names_are_matched_by_their_colour_interpretation(named):
    image, _, labels = farm()
    image = np.concatenate([image, farm(1)[0][:1]])
    if named:
        write("image.tif", image, names=["red", "green", "blue", "nir"])
    else:
        marked("image.tif", image, "RedBand GreenBand BlueBand Undefined")
    core.class_statistics("image.tif", write("labels.tif", labels), "model.json")
    core.classify("image.tif", "model.json", "expected.tif")
    marked("other.tif", image[::-1], "Undefined BlueBand GreenBand RedBand")
    core.mask_image("other.tif", "masked.tif", areas=areas((box(0, 0, 40, 47), None)))
    listener = Listener()
    core.stack(["other.tif"], "stacked.tif")
    core.composite(["other.tif"], "median.tif")
    for other in ("other.tif", "masked.tif", "stacked.tif", "median.tif"):
        core.classify(other, "model.json", "out.tif", run=listener.run)
        np.testing.assert_array_equal(read("out.tif")[:40], read("expected.tif")[:40])
    core.composite(["image.tif", "other.tif"], "both.tif", run=listener.run)
    np.testing.assert_array_equal(measured("both.tif"), image)
    assert listener.warnings == []


def test_marks_that_gdal_may_have_given_by_default_draw_a_warning_if_they_reorder_named_bands():
    image, _, labels = farm()
    write("image.tif", image, names=["blue", "green", "red"])
    core.class_statistics("image.tif", write("labels.tif", labels), "model.json")
    listener = Listener()
    other = marked("other.tif", image, "RedBand GreenBand BlueBand")
    core.classify(other, "model.json", "out.tif", run=listener.run)
    assert listener.heard("the model's bands are 3, 2, 1 of 'other.tif'. Check")


def test_bands_are_matched_however_they_are_spelt():
    image, _, labels = farm()
    write("image.tif", image, names=["Red edge 1", "Red edge 2", "Near infrared (842 nm)"])
    write("other.tif", image[::-1], names=["NIR", "RedEdge2", "red_edge-1"])
    listener = Listener()
    core.class_statistics("image.tif", write("labels.tif", labels), "model.json")
    for name in ("image", "other"):
        core.classify(f"{name}.tif", "model.json", f"{name}_map.tif", run=listener.run)
    np.testing.assert_array_equal(read("other_map.tif"), read("image_map.tif"))
    core.composite(["image.tif", "other.tif"], "both.tif", run=listener.run)
    np.testing.assert_array_equal(measured("both.tif"), image)
    assert listener.warnings == []
