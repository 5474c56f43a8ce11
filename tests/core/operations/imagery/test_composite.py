import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from osgeo import gdal
from support import TRANSFORM, Listener, band_names, farm, read, same_for_every_run, write

from fieldwise import core
from fieldwise.core.methods.compositing.temporal import fill_gaps, median_of_clear

SERIES = "series with gaps filled"
NAMES = ["blue", "green", "red"]


def row(path, *values, **options):
    return write(path, np.array([[values]], np.int16), nodata=0, **options)


def dated(path, date):
    gdal.Open(path, gdal.GA_Update).SetMetadataItem("ACQUISITION_DATE", date)
    return path


def joined(layers, method="median"):
    listener = Listener()
    core.composite(layers, "out.tif", method=method, count="count.tif", run=listener.run)
    return read("out.tif"), listener


@given(st.integers(1, 35).flatmap(lambda n: arrays(bool, (n, 12))), st.integers(0, 99))
def test_both_methods_against_numpy(clear, seed):
    generator = np.random.default_rng(seed)
    values = np.where(clear[:, None], generator.normal(size=(len(clear), 2, 12)), np.nan)
    days = np.cumsum(generator.integers(1, 40, len(clear)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        expected = np.nanmedian(values, axis=0)
    np.testing.assert_allclose(median_of_clear(values.astype("f4"), clear), expected, atol=1e-6)
    filled = fill_gaps(values.astype("f4"), clear, days)
    for pixel, seen in enumerate(clear.T):
        expected = np.interp(days, days[seen], values[seen, 1, pixel]) if seen.any() else np.nan
        np.testing.assert_allclose(filled[:, 1, pixel], expected, atol=1e-6)


def test_the_median_and_count_by_hand():
    layers = [row("a.tif", 10, 10, 0, 0), row("b.tif", 90, 0, 0, 0), row("c.tif", 20, 15, 7, 0)]
    np.testing.assert_array_equal(joined(layers)[0], [[20, 12.5, 7, np.nan]])
    np.testing.assert_array_equal(read("count.tif"), [[3, 2, 1, 0]])


def test_a_series_is_in_order_of_date_and_keeps_one_that_is_all_cloud():
    layers = [
        row("S2_20230711T100031.tif", 50, 0, 30, names=["nir"]),
        dated(row("wrong 2020-01-01.tif", 10, 20, 0, names=["nir"]), "2023-06-01"),
        row("MOD09.A2023162.tif", 0, 0, 0, names=["nir"]),
    ]
    values, listener = joined(layers, SERIES)
    np.testing.assert_array_equal(values[:, 0], [[10, 20, 30], [20, 20, 30], [50, 20, 30]])
    assert band_names("out.tif") == ["2023-06-01 nir", "2023-06-11 nir", "2023-07-11 nir"]
    assert listener.heard("'MOD09.A2023162.tif' holds only nodata")


def test_a_series_without_dates_is_as_given():
    layers = [row("spring.tif", 10), row("summer.tif", 0), row("autumn.tif", 30)]
    values, listener = joined(layers, SERIES)
    assert values.ravel().tolist() == [10, 20, 30]
    assert band_names("out.tif") == ["spring Band 1", "summer Band 1", "autumn Band 1"]
    assert listener.heard("'spring.tif' has no date")


def test_bands_are_matched_by_name_and_by_their_own_scale():
    image = farm()[0]
    first = write("a.tif", image, names=[f"T33TWL_20230601_{name}" for name in NAMES])
    write("counts.tif", 10 * image[[2, 1, 1]] + 1020, names=["T33TWL_20230711_red", "nir", "Green"])
    gdal.Translate("b.tif", "counts.tif", options="-a_scale 0.1 -a_offset -100")
    values, listener = joined([first, "b.tif"])
    np.testing.assert_allclose(values, image[1:] + 1)
    assert band_names("out.tif") == ["green", "red"]
    assert listener.warnings == [
        "These bands are not in every layer, and are left out: T33TWL_20230601_blue, nir."
    ]


@pytest.mark.parametrize("method", core.Compositing)
def test_neighbouring_tiles_of_one_day_are_one_date(method):
    image = farm()[0]
    write("whole.tif", image, names=NAMES)
    for name, part in (("east", (20, 5, 27, 36)), ("west", (0, 0, 25, 41))):
        gdal.Translate(f"{name} 2023-06-01.tif", "whole.tif", srcWin=part)
    expected = image.astype(float)
    expected[:, :5, 25:] = np.nan
    values, _ = joined(["east 2023-06-01.tif", "west 2023-06-01.tif"], method)
    np.testing.assert_array_equal(values, expected)
    assert gdal.Open("out.tif").GetGeoTransform() == TRANSFORM
    assert read("count.tif").max() == 1
    assert gdal.Open("out.tif").GetMetadataItem("ACQUISITION_DATE") == "2023-06-01"


@pytest.mark.parametrize("warp", [{"dstSRS": "EPSG:32634"}, {"xRes": 30, "yRes": 30}])
def test_other_grids_are_covered_and_resampled_as_gdalwarp_does(warp):
    image = farm()[0]
    write("first.tif", image, nodata=0)
    write("beside.tif", image, nodata=0, transform=(500600, 10, 0, 4000100, 0, -10))
    gdal.Warp("other.tif", "beside.tif", **warp)
    same_for_every_run(
        lambda run: core.composite(["first.tif", "other.tif"], "out.tif", run=run), "out.tif"
    )
    result = gdal.Open("out.tif")
    expected = gdal.GetDriverByName("MEM").CreateCopy("", result)
    expected.WriteArray(np.full_like(read("out.tif"), np.nan))
    gdal.Warp(expected, ["first.tif", "other.tif"], errorThreshold=0)
    assert np.isclose(read("out.tif"), expected.ReadAsArray(), equal_nan=True).mean() > 0.999
    assert np.isfinite(read("out.tif")).sum() == pytest.approx(2 * image.size, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("options", [["TILED=YES"], []], ids=["tiled", "striped"])
def test_many_dates_in_several_windows(options):
    image = np.resize(farm()[0], (3, 300, 1900))
    write("image.tif", image, options=options)
    np.testing.assert_array_equal(joined(["image.tif"] * 40)[0], image)


def test_two_products_of_one_tile_and_day_are_one_date_but_two_copies_are_queried():
    layers = [row("a_B02 2023-06-01.tif", 5, 0), row("b_B02 2023-06-01.tif", 0, 7)]
    assert joined(layers)[1].heard("use Stack rasters instead")
    for layer, level in zip(layers, ("L1C", "L2A")):
        gdal.Open(layer, gdal.GA_Update).SetMetadata(
            {"PRODUCT_ID": layer, "PROCESSING_LEVEL": level}
        )
    values, listener = joined(layers, SERIES)
    assert values.tolist() == [[5, 7]]
    assert listener.heard("is of level 1") == listener.warnings != []


def test_layers_in_other_units_draw_a_warning():
    image = farm()[0]
    listener = joined([write("a.tif", image), write("b.tif", image + 1000)])[1]
    assert listener.heard("Check that the layers are in the same units")


def test_layers_that_cannot_be_joined_are_named():
    image = farm()[0]
    first = write("first.tif", image, names=NAMES)
    for other, message in (
        (write("radar.tif", image[:2], names=["VV", "VH"]), "no band name in common"),
        (write("two.tif", image[:2]), "has 3 bands and 'two.tif' 2"),
        (write("far.tif", image, crs="EPSG:32636"), "'far.tif' lies so far"),
        (write("bare.tif", image[:, :9], transform=None), "not all layers are georeferenced"),
    ):
        with pytest.raises(core.FieldwiseError, match=message):
            core.composite([first, other], "out.tif")


@pytest.mark.slow
def test_a_cloud_on_one_date_leaves_no_hole_in_the_map():
    layers = []
    for month in (5, 6, 7):
        image, truth, labels = farm(seed=month)
        image[:, 6 * month - 25 : 6 * month - 15, 5:40] = 0
        layers.append(write(f"2023-0{month}-01.tif", image, nodata=0, names=NAMES))
    joined(layers, SERIES)
    core.autoclassify("out.tif", write("labels.tif", labels), "map.tif")
    assert (read("map.tif") == truth).mean() > 0.97


BAND_PATHS = {
    "in one folder": "T33TWL_{date}T100031_{band}_10m.tif",
    "in a folder for each date": "S2A_33TWL_{date}_0_L2A/{band}.tif",
    "in a folder for each band": "{band}/{date}.tif",
    "with no date": "visit {number}/{band}.tif",
    "with no date, in one folder": "visit{number}_{band}.tif",
}


def band_files(pattern, bands, dates=("20230601", "20230611", "20230621")):
    """The files band by band, and the images that they make."""
    images = [farm(seed)[0][: len(bands)] for seed in range(len(dates))]
    files = []
    for index, band in enumerate(bands):
        for number, date in enumerate(dates):
            path = Path(pattern.format(date=date, band=band, number=number))
            path.parent.mkdir(exist_ok=True)
            files.append(write(path, images[number][index]))
    return files, images


@pytest.mark.slow
@pytest.mark.parametrize("pattern", BAND_PATHS.values(), ids=BAND_PATHS)
@pytest.mark.parametrize(
    ("bands", "names"), [(("B04", "B08", "B8A"), ["b4", "b8", "b8a"]), (("VV", "VH"), ["vv", "vh"])]
)
def test_band_files_are_sorted_into_dates_and_bands(pattern, bands, names):
    files, images = band_files(pattern, bands)
    values, listener = joined(files)
    np.testing.assert_array_equal(values, np.median(images, axis=0))
    assert (band_names("out.tif"), listener.warnings) == (names, [])
    np.testing.assert_array_equal(joined(files, SERIES)[0], np.concatenate(images))
    first = "2023-06-01" if "date" in pattern else "visit 0" if "/" in pattern else "visit0"
    assert band_names("out.tif")[0] == f"{first} {names[0]}"


def test_band_files_of_two_tiles_and_two_pixel_sizes():
    image = farm()[0][:2, :40, :44].copy()
    image[1] = image[1, ::2, ::2].repeat(2, axis=0).repeat(2, axis=1)
    files = []
    for tile, left in (("T33TWL", 0), ("T33TXL", 22)):
        for band, step in ((0, 1), (1, 2)):
            transform = (500000 + 10 * left, 10 * step, 0, 4000000, 0, -10 * step)
            part = image[band, ::step, left : left + 22 : step]
            files.append(write(f"{tile}_20230601_B0{band + 4}.tif", part, transform=transform))
    np.testing.assert_array_equal(joined(files)[0], image)


def test_landsat_7_and_8_band_files_go_by_colour_and_a_lone_band_is_left_out():
    seven, _ = band_files("LE07_{date}_{band}.tif", ["B3", "B4"], ["20230601"])
    eight, (image,) = band_files("LC08_{date}_{band}.tif", ["B4", "B5", "B3"], ["20230609"])
    values, listener = joined(seven + eight)
    np.testing.assert_array_equal(values, image[:2])
    assert band_names("out.tif") == ["red", "nir"]
    assert listener.heard("left out: green")


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["20230601_red", "20230601_nir", "20230601_SCL"], "which band '20230601_SCL.tif' is"),
        (["20230601_first", "20230601_second"], "which band '20230601_first.tif' is"),
        (["20230601_VV", "20230611_VH"], "do not sort them into dates"),
    ],
)
def test_band_files_that_cannot_be_sorted_are_refused(names, message):
    with pytest.raises(core.FieldwiseError, match=message):
        joined([write(f"{name}.tif", farm()[0][0]) for name in names])


def test_tiles_that_are_named_like_bands_are_a_mosaic():
    west = row("sheet_B1.tif", 1, 2)
    east = row("sheet_B2.tif", 3, transform=(500020, *TRANSFORM[1:]))
    assert joined([west, east])[0].tolist() == [[1, 2, 3]]


@pytest.mark.parametrize("operation", [core.composite, core.stack])
def test_one_path_is_refused_and_any_iterable_is_taken(operation):
    row("a.tif", 1, 2)
    with pytest.raises(core.FieldwiseError, match="LAYERS must be a list"):
        operation(Path("a.tif"), "out.tif")
    operation(Path().glob("a.*"), "out.tif")
    assert read("out.tif").tolist() == [[1, 2]]
