"""Fill that is not declared, and what only looks like it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from jobs import ON_IMAGES, output_of, perform, prepare
from osgeo import gdal
from scipy import ndimage
from support import RUNS, Listener, farm, measured, patchwork, read, scene, text, write

from fieldwise import core
from fieldwise.core.methods.labels.run_length import decode_mask, encode_mask, label_runs

pytestmark = pytest.mark.slow

ROWS, COLUMNS = np.indices((41, 47))
SWATH = ROWS + COLUMNS > 70
ROTATED = abs(ROWS - 20) + abs(COLUMNS - 23) > 24
NOTCH = (ROWS < 3) & (abs(COLUMNS - 24) < 6)
INSIDE = (abs(ROWS - 20) < 4) & (abs(COLUMNS - 23) < 4)


def masked_by(image, run=None, **options):
    """The pixels that come out as nodata, and the warnings."""
    listener = Listener()
    core.convolve(image, "out.tif", width=1, height=1, run=run or listener.run, **options)
    return np.isnan(read("out.tif")).reshape(-1, 41, 47).all(axis=0), listener.warnings


@pytest.mark.parametrize("name", ON_IMAGES)
def test_every_algorithm_takes_a_collar_as_if_it_were_declared(name):
    image, _ = prepare()
    results = []
    for nodata in (0, None):
        listener = Listener()
        write("image.tif", image * ~SWATH, nodata)
        returned = perform(name, run=listener.run)
        output = "" if name == "selectbandpairs" else output_of(name)
        results.append(
            measured(output) if ".tif" in output else text(output) if output else returned
        )
        assert len(listener.heard(f"{SWATH.sum()} pixels (7.1%) at the edge")) == (nodata is None)
    np.testing.assert_equal(*results)


@pytest.mark.parametrize("collar", [SWATH, ROTATED, NOTCH, COLUMNS == 0])
@pytest.mark.parametrize(
    ("dtype", "fill"),
    [(np.uint8, 0), (np.uint8, 255), (np.uint16, 65535), (np.int16, -9999), (np.float32, 0)],
)
def test_a_collar_goes_and_the_same_value_inside_stays_if_it_could_be_data(collar, dtype, fill):
    image = farm()[0].astype(dtype)
    image[:, collar | INSIDE] = fill
    expected = collar if 0 <= fill <= 255 else collar | INSIDE
    for run in RUNS:
        np.testing.assert_array_equal(masked_by(write("image.tif", image), run)[0], expected)


def test_zero_is_fill_among_decibels_and_under_an_offset():
    decibels = (farm()[0][0] / 8 - 16) * ~SWATH + 0.01 * (farm()[0][0] == 128) * ~SWATH
    np.testing.assert_array_equal(masked_by(write("radar.tif", decibels))[0], SWATH)
    gdal.Translate("scaled.tif", write("a.tif", farm()[0] * ~SWATH), options="-a_offset -1000")
    np.testing.assert_array_equal(masked_by("scaled.tif")[0], SWATH)


def look_alikes():
    image, generator = farm()[0], np.random.default_rng(0)
    roof, dark_band, clipped, middling = (image.copy() for _ in range(4))
    roof[:, :5, 21:26] = roof[:, :6, :6] = 255
    dark_band[2, :, :16] = 0
    clipped[:, :, :16] = generator.normal(-2, 2, (41, 16)).clip(0)
    middling[:, SWATH], middling[:, 0, 5] = 255, 300
    speckled = image.copy()
    speckled[:, :, :16] *= (generator.random((41, 16)) < 0.4) & (ROWS < 40)[:, :16]
    return {
        "radar speckle over water": speckled,
        "roofs at the edge and in a corner": roof,
        "water that is black in one band": dark_band,
        "water clipped at 0": clipped,
        "a value that is not extreme": middling,
        "a ramp from 0": COLUMNS.astype(np.uint8),
        "a few levels": (COLUMNS // 8).astype(np.uint8),
    }


@pytest.mark.parametrize("kind", look_alikes())
def test_what_only_looks_like_fill_stays(kind):
    masked, warnings = masked_by(write("image.tif", look_alikes()[kind]))
    assert not masked.any()
    assert warnings == []


def test_real_radar_water_stays_and_a_real_border_goes_unless_a_band_in_use_declares_it():
    for name, bands, found in [
        ("san_francisco_sar", None, False),
        ("historical_map", None, False),
        ("historical_map", [1], True),
    ]:
        listener = Listener()
        core.quantize(scene(name)[0], "out.tif", bands=bands, run=listener.run)
        assert bool(listener.warnings) == found, name


def test_a_band_that_is_used_alone_is_judged_with_the_others():
    image = write("image.tif", look_alikes()["water that is black in one band"])
    assert not masked_by(image, bands=[3])[0].any()


def test_it_can_be_turned_off_and_that_lasts_through_our_outputs():
    image = core.Raster(write("image.tif", farm()[0] * ~SWATH), find_collar=False)
    core.stack([image], "stack.tif")
    assert (read("stack.tif")[:, SWATH] == 0).all()
    assert not masked_by("stack.tif")[0].any()
    gdal.Translate("stripped.tif", "stack.tif", options="-ot UInt16 -a_nodata none")
    np.testing.assert_array_equal(masked_by("stripped.tif")[0], SWATH)


@pytest.mark.parametrize("first", ["20230601", "undated"])
def test_band_files_share_the_collar_of_their_date_and_a_height_of_zero_is_none(first):
    image = farm()[0]
    image[1, :, :10] = 0
    files = [
        write(f"T33_{date}_B{n}.tif", image[n] * ~collar)
        for date, collar in ((first, SWATH), ("20230711", NOTCH))
        for n in (0, 1)
    ]
    core.stack([*files, write("heights.tif", 1.0 * image[2] * ~ROTATED)], "stack.tif")
    nothing = np.zeros_like(SWATH)
    np.testing.assert_array_equal(
        np.isnan(read("stack.tif")), [SWATH, SWATH, NOTCH, NOTCH, nothing]
    )


@given(arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=9)), st.integers(0, 9))
def test_runs_make_the_regions_that_scipy_finds(mask, cut):
    runs = np.concatenate(
        [encode_mask(mask[:, cut:]) + np.array([0, cut, cut]), encode_mask(mask[:, :cut])]
    )
    np.testing.assert_array_equal(decode_mask(np.concatenate([runs, runs[::2]]), mask.shape), mask)
    if len(runs):
        labels, count = ndimage.label(mask)
        pairs = set(zip(label_runs(runs), labels[runs[:, 0], runs[:, 1]]))
        assert len(pairs) == len(dict(pairs)) == count


def through_jpeg(values, *options):
    options = ["COMPRESS=JPEG", *options]
    gdal.Translate("jpeg.tif", write("photo.tif", np.uint8(values)), creationOptions=options)
    return "jpeg.tif"


def nodata_in(image, run):
    core.convolve(image, "out.tif", width=1, height=1, run=run)
    return np.isnan(read("out.tif")[0])


PHOTOGRAPH = patchwork((150, 170), 20, noise=8)[0]
WEDGE = np.indices(PHOTOGRAPH.shape[1:]).sum(axis=0) < 75


@pytest.mark.parametrize("fill", [0, 255])
def test_a_collar_that_jpeg_has_blurred(fill):
    image = through_jpeg(np.where(WEDGE, fill, PHOTOGRAPH), "PHOTOMETRIC=YCBCR")
    listener = Listener()
    found = nodata_in(image, listener.run)
    assert found[WEDGE].mean() > 0.995 and listener.heard("FIND_COLLAR")
    assert not found[~ndimage.binary_dilation(WEDGE, iterations=3)].any()
    np.testing.assert_array_equal(nodata_in(image, core.Run(listener, tile_size=32)), found)
    assert not nodata_in(write("saved again.tif", read(image)), listener.run).any()
    assert listener.heard(f"The edge of 'saved again.tif' is nearly {fill} in every band")


def test_dark_water_in_the_corner_of_a_jpeg_is_no_collar():
    water = np.random.default_rng(0).normal(4, 4, PHOTOGRAPH.shape[1:]).clip(0)
    water[0, 0] = 0
    image = through_jpeg(np.where(WEDGE, water, PHOTOGRAPH), "PHOTOMETRIC=YCBCR")
    assert not nodata_in(image, Listener().run).any()


@pytest.mark.parametrize("virtual", [False, True])
def test_an_alpha_band_that_jpeg_has_blurred(virtual):
    image = through_jpeg([*PHOTOGRAPH, 255 * ~WEDGE], "PHOTOMETRIC=RGB", "ALPHA=YES")
    if virtual:
        gdal.Translate(image := "jpeg.vrt", "jpeg.tif")
    assert (read(image)[3][WEDGE] > 0).any()
    listener = Listener()
    np.testing.assert_array_equal(nodata_in(image, listener.run), WEDGE)
    assert len(read("out.tif")) == 3 and not listener.warnings
