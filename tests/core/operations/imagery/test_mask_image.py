import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from jobs import prepare
from osgeo import gdal
from scipy import ndimage
from support import (
    Listener,
    areas,
    band_names,
    box,
    categories,
    farm,
    measured,
    read,
    same_for_every_run,
    write,
    write_areas,
)

from fieldwise import core
from fieldwise.core.methods.masks.flags import dilate

COARSE = (500000, 20, 0, 4000000, 0, -20)


def mask_of(**options):
    same_for_every_run(
        lambda run: core.mask_image("image.tif", "out.tif", run=run, **options), "out.tif"
    )
    values = measured("out.tif")
    mask = np.isnan(values).all(axis=0)
    np.testing.assert_array_equal(values[:, ~mask], measured("image.tif")[:, ~mask])
    return mask


def rectangle(top, left, bottom, right):
    mask = np.zeros((41, 47), bool)
    mask[top:bottom, left:right] = True
    return mask


@pytest.mark.parametrize("keep", core.Keep)
def test_polygons_in_another_crs_that_overlap(keep):
    write("image.tif", farm()[0])
    write_areas("study.gpkg", [(box(5, 5, 20, 20), 1), (box(10, 10, 60, 30), 2)], "EPSG:4326")
    inside = rectangle(5, 5, 20, 20) | rectangle(10, 10, 60, 30)
    found = mask_of(areas=core.Areas.read("study.gpkg"), keep=keep)
    np.testing.assert_array_equal(found, ~inside if keep == "inside" else inside)


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
@pytest.mark.parametrize(
    ("options", "flagged"),
    [
        ({"values": "3; 8 – 10, -5"}, [3, 8, 9, 10]),
        ({"bits": "0, 3 - 4"}, [1, 3, 5, 7, *range(8, 24)]),
        ({"values": "1 2", "bits": "4, 31"}, [1, 2, *range(16, 24)]),
    ],
)
def test_values_and_bits_of_a_coarser_raster_whatever_its_nodata(dtype, options, flagged):
    write("image.tif", farm()[0])
    write("quality.tif", np.tile(np.arange(24, dtype=dtype), (21, 1)), 1, COARSE)
    assert (mask_of(quality="quality.tif", **options) == np.isin(np.arange(47) // 2, flagged)).all()


def test_values_are_as_qgis_shows_them_in_the_chosen_band_and_bits_as_they_are_stored():
    write("image.tif", farm()[0])
    percent = np.broadcast_to(np.arange(47, dtype=np.uint8), (41, 47))
    write("stored.tif", [46 - percent, percent], nodata=29, names=["clear", "cloud"])
    gdal.Translate("quality.tif", "stored.tif", options="-a_scale 0.01")
    options = {"quality": "quality.tif", "quality_band": 2}
    np.testing.assert_array_equal(mask_of(values="0.29-1", **options), percent >= 29)
    np.testing.assert_array_equal(mask_of(bits="0", **options), percent % 2)
    with pytest.raises(core.FieldwiseError, match=r"1 clear, 2 cloud\. Choose .* QUALITY_BAND"):
        mask_of(quality="quality.tif", values="1")


def test_growing_widens_the_new_mask_or_else_the_images_own():
    image = farm()[0]
    image[0, 30, 30] = 0
    write("image.tif", image, nodata=0)
    core.mask_image("image.tif", "out.tif", areas=areas((box(0, 6, 4, 9),)), keep="outside", grow=2)
    np.testing.assert_array_equal(read("out.tif"), image * ~rectangle(0, 4, 6, 11))
    np.testing.assert_array_equal(mask_of(grow=3), rectangle(27, 27, 34, 34))


@given(arrays(bool, (6, 9)), st.integers(0, 7))
def test_growing_is_scipys_dilation(mask, pixels):
    square = np.ones((2 * pixels + 1,) * 2, bool)
    expected = ndimage.binary_dilation(np.pad(mask, 8), square)[8:-8, 8:-8]
    np.testing.assert_array_equal(dilate(mask, pixels), expected)


@pytest.mark.parametrize(
    ("also_used", "dtype", "nodata"),
    [
        ([], np.uint8, 7),
        ([7], np.uint8, 255),
        ([7, 255], np.uint8, 0),
        ([0, 7, 255], np.uint16, 65535),
    ],
)
def test_a_fill_value_masks_where_all_bands_have_it_and_no_other_value_is_lost(
    also_used, dtype, nodata
):
    image = farm()[0].astype(np.uint8)
    image[:, 10:14, 10:14], image[1, 20, 20 : 20 + len(also_used)] = 7, also_used
    write("image.tif", image)
    np.testing.assert_array_equal(mask_of(nodata_value=7), rectangle(10, 10, 14, 14))
    dataset = gdal.Open("out.tif")
    assert (read("out.tif").dtype, dataset.GetRasterBand(1).GetNoDataValue()) == (dtype, nodata)


def test_names_scale_and_date_are_kept():
    image = farm()[0]
    image[:, 9, 9] = 1000
    write("counts.tif", image, names=["blue", "green", "red"])
    options = "-a_scale 0.0001 -a_offset -0.1 -mo SENSOR=MSI -mo DATE_ACQUIRED=2023-06-01"
    gdal.Translate("image.tif", "counts.tif", options=options)
    for value in (1000, 0):
        np.testing.assert_array_equal(mask_of(nodata_value=value), rectangle(9, 9, 10, 10))
    assert band_names("out.tif") == ["blue", "green", "red"]
    metadata = gdal.Open("out.tif").GetMetadata()
    assert (metadata["SENSOR"], metadata["ACQUISITION_DATE"]) == ("MSI", "2023-06-01")


def test_empty_bands_and_wavelengths_are_kept_so_that_a_model_still_fits():
    image, _ = prepare()
    write("image.tif", np.concatenate([0 * image[:1], image]), nodata=0)
    dataset = gdal.Open("image.tif", gdal.GA_Update)
    dataset.GetRasterBand(2).SetMetadata({"wavelength": "490", "STATISTICS_MEAN": "1"})
    del dataset
    core.class_statistics("image.tif", "labels.tif", "model.json")
    listener = Listener()
    core.mask_image("image.tif", "out.tif", areas=areas((box(0, 0, 20, 47),)), run=listener.run)
    core.classify("out.tif", "model.json", "part.tif", run=listener.run)
    np.testing.assert_array_equal(read("part.tif")[:20], read("expected-gaussian.tif")[:20])
    dataset = gdal.Open("out.tif")
    assert (dataset.GetRasterBand(2).GetMetadata(), listener.warnings) == (
        {"wavelength": "490"},
        [],
    )


@pytest.mark.parametrize("path", ["named.tif", "fields.tif"])
def test_class_maps_and_fields_stay_what_they_are(path):
    prepare()
    listener = Listener()
    core.mask_image(path, "out.tif", areas=areas((box(0, 0, 20, 47),)), run=listener.run)
    np.testing.assert_array_equal(read("out.tif")[:20], read(path)[:20])
    assert np.isnan(measured("out.tif")[20:]).all()
    assert gdal.Open(path).GetMetadata().items() <= gdal.Open("out.tif").GetMetadata().items()
    assert path == "fields.tif" or categories("out.tif")[7] == "water"
    assert listener.warnings == []


def test_a_mask_that_does_less_than_expected_says_so():
    write("image.tif", farm()[0])
    listener = Listener()
    quality = write("small.tif", np.zeros((5, 5), np.uint8))
    core.mask_image("image.tif", "out.tif", quality=quality, values="9", run=listener.run)
    assert listener.heard("covers only a part of the image")
    assert listener.heard("takes no further pixel")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give something to mask by"),
        ({"values": "3"}, "Give a QUALITY raster together with"),
        ({"quality": "labels.tif"}, "Give a QUALITY raster together with"),
        ({"quality": "labels.tif", "values": "cloud"}, "Cannot read 'cloud' in VALUES"),
        ({"quality": "labels.tif", "bits": "30-32"}, "Cannot read '32' in BITS"),
        ({"quality": "labels.tif", "values": "0-3"}, "leaves nothing"),
        ({"quality": "image.tif", "values": "3"}, "has 3 bands"),
        ({"areas": areas((box(90, 90, 95, 95),))}, "nothing would be kept"),
        ({"grow": 256}, "GROW must be between 0 and 255"),
    ],
)
def test_mistakes_are_named(options, message):
    prepare()
    with pytest.raises(core.FieldwiseError, match=message):
        core.mask_image("image.tif", "out.tif", **options)
