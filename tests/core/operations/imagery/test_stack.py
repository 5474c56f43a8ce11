import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from osgeo import gdal, osr
from support import (
    UTM,
    Listener,
    band_names,
    farm,
    read,
    same_for_every_run,
    system,
    write,
    write_map,
)

from fieldwise import core
from fieldwise.core.methods.bands.names import differing


def test_bands_keep_their_names_and_their_own_nodata():
    first = write("a.tif", np.array([[[1, 0]], [[0, 4]]], np.uint8), nodata=0, names=["red", "nir"])
    second = write("b.tif", np.array([[0.5, np.inf]]), names=["nir"])
    core.stack([first, second], "stack.tif")
    np.testing.assert_array_equal(
        read("stack.tif"), [[[1, np.nan]], [[np.nan, 4]], [[0.5, np.nan]]]
    )
    assert band_names("stack.tif") == ["red", "a: nir", "b: nir"]


@pytest.mark.parametrize(
    "warp",
    [
        {"dstSRS": "EPSG:4326"},
        {"xRes": 23, "yRes": 17},
        {"outputBounds": (500100, 3999500, 500600, 3999900), "xRes": 10, "yRes": 10},
    ],
)
def test_other_grids_are_resampled_as_gdalwarp_does(warp):
    write("image.tif", farm()[0][0], nodata=0)
    gdal.Warp("other.tif", "image.tif", **warp)
    same_for_every_run(
        lambda run: core.stack(["image.tif", "other.tif"], "stack.tif", run=run), "stack.tif"
    )
    bounds = (500000, 3999590, 500470, 4000000)
    gdal.Warp(
        "back.tif",
        "other.tif",
        dstSRS=UTM,
        outputBounds=bounds,
        width=47,
        height=41,
        errorThreshold=0,
    )
    assert (np.nan_to_num(read("stack.tif")[1]) == read("back.tif")).mean() > 0.999


def test_a_layer_somewhere_else_is_refused():
    write("image.tif", farm()[0])
    write("far.tif", farm()[0], crs="EPSG:32634")
    with pytest.raises(core.FieldwiseError, match=r"'far\.tif' does not overlap"):
        core.stack(["image.tif", "far.tif"], "stack.tif")


def test_temporary_layers_of_one_name_give_the_same_band_names_on_every_run(tmp_path):
    layers = []
    for digit in "ab":
        (tmp_path / (digit * 32)).mkdir()
        layers.append(write(f"{digit * 32}/OUTPUT.tif", farm()[0][:1], names=["red"]))
    core.stack(layers, "stack.tif")
    assert band_names("stack.tif") == ["OUTPUT: red", "OUTPUT: red (2)"]
    # Models that were trained on a stack with one name twice still fit it.
    assert not differing(["OUTPUT: red", "OUTPUT: red"], band_names("stack.tif"))


def placed(size, left=0, top=0):
    """The geotransform of pixels of this size, from so many metres past the farm's corner."""
    return 500000 + left, size, 0, 4000000 - top, 0, -size


def plane(shape, transform):
    """Heights that rise by 1 in 10 eastward and 1 in 5 southward, from 100 at the farm's corner."""
    rows, columns = np.indices(shape) + 0.5
    x, width, x_by_row, y, y_by_column, height = transform
    east = x + columns * width + rows * x_by_row - 500000
    south = 4000000 - (y + columns * y_by_column + rows * height)
    return 100 + east / 10 + south / 5


def smoothed(*layers):
    """The bands of some layers on the farm's grid, which no tiling may change."""
    layers = [write("image.tif", farm()[0][:2]), *layers]
    same_for_every_run(
        lambda run: core.stack(layers, "stack.tif", resampling="smooth", run=run), "stack.tif"
    )
    return read("stack.tif")[2:]


def warped(path, method):
    bounds = (500000, 3999590, 500470, 4000000)
    options = {"outputType": gdal.GDT_Float32, "dstNodata": np.nan, "errorThreshold": 0}
    grid = {"dstSRS": UTM, "outputBounds": bounds, "width": 47, "height": 41}
    return gdal.Warp("", path, format="MEM", resampleAlg=method, **grid, **options).ReadAsArray()


@pytest.mark.slow
@pytest.mark.parametrize(
    "transform",
    [
        *(placed(size, -103, -96) for size in (90, 30, 10, 7, 2.5)),
        (499900, 4, 0, 4000100, 0, -30),
        (499700, 24, 7, 4000100, 7, -24),
    ],
)
def test_a_smooth_plane_has_no_steps(transform):
    (heights,) = smoothed(write("dem.tif", plane((300, 300), transform), transform=transform))
    assert heights[0, :2] == pytest.approx([101.5, 102.5])
    np.testing.assert_allclose(heights, plane((41, 47), placed(10)), atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("crs", [UTM, "EPSG:4326", "EPSG:3035"])
def test_a_coarser_layer_is_interpolated_as_gdalwarp_does(crs):
    heights = np.random.default_rng(0).uniform(100, 200, (12, 12))
    heights[4:6, 3:7] = heights[9, 9] = -9999
    gdal.Warp("dem.tif", write("utm.tif", heights, -9999, placed(33, 41, -22)), dstSRS=crs)
    (smooth,) = smoothed("dem.tif")
    np.testing.assert_allclose(smooth, warped("dem.tif", "bilinear"), atol=0.01)
    core.stack(["image.tif", "dem.tif"], "nearest.tif")
    np.testing.assert_array_equal(np.isnan(smooth), np.isnan(read("nearest.tif")[2]))


def test_a_finer_layer_is_averaged_as_gdalwarp_does_with_each_bands_own_nodata():
    values = np.random.default_rng(0).integers(100, 200, (2, 205, 235)).astype(np.int16)
    values[0, 12:43, 7:31] = values[1, 100:122, 90:133] = -1
    write("fine.tif", values, -1, placed(2))
    for band, smooth in enumerate(smoothed("fine.tif")):
        alone = write("band.tif", values[band], -1, placed(2))
        assert np.isnan(smooth).any()
        np.testing.assert_allclose(smooth, warped(alone, "average"), atol=1e-4)


@pytest.mark.slow
def test_a_finer_layer_in_degrees_is_averaged():
    noise = np.random.default_rng(0).normal(0, 1, (600, 600))
    transform = placed(1, -50, -50)
    write("utm.tif", plane(noise.shape, transform) + noise, transform=transform)
    gdal.Warp("dem.tif", "utm.tif", dstSRS="EPSG:4326", dstNodata=-9999)
    assert (smoothed("dem.tif")[0] - plane((41, 47), placed(10))).std() < 0.15


def test_classes_and_layers_on_the_grid_are_not_smoothed():
    random = np.random.default_rng(0)
    codes = random.integers(1, 4, (15, 15))
    layers = [
        write_map("map.tif", codes, {1: "a", 2: "b", 3: "c"}, transform=placed(30)),
        write("grey.tif", np.uint8(codes), 255, placed(30)),
        write("moved.tif", random.random((30, 30)), transform=placed(10, 50, 20)),
    ]
    smooth = smoothed(*layers)
    core.stack(["image.tif", *layers], "nearest.tif")
    np.testing.assert_array_equal(smooth[::2], read("nearest.tif")[2::2])
    assert (smooth[1] % 1 > 0).any()


@pytest.mark.parametrize("hole", [np.s_[:, :20], np.s_[20:24, 20:24]])
def test_the_undeclared_fill_of_band_files_is_not_blended_in(hole):
    random = np.random.default_rng(0)
    layers = []
    for name, factor in (("b2", 2), ("b11", 1), ("b3", 2), ("b12", 1)):
        values = random.integers(1000, 1100, (60, 60)).astype(np.uint16)
        values[hole] = 0
        values = values.repeat(factor, 0).repeat(factor, 1)
        layers.append(write(f"{name}.tif", values, transform=placed(20 / factor)))
    nearest, smooth = Listener(), Listener()
    core.stack(layers, "nearest.tif", run=nearest.run)
    core.stack(layers, "smooth.tif", resampling=core.Resampling.SMOOTH, run=smooth.run)
    assert smooth.warnings == nearest.warnings != []
    assert np.nanmin(read("smooth.tif")) >= 1000
    np.testing.assert_array_equal(np.isnan(read("smooth.tif")), np.isnan(read("nearest.tif")))
    np.testing.assert_array_equal(read("smooth.tif")[::2], read("nearest.tif")[::2])


def test_a_far_finer_layer_takes_little_memory():
    write("fine.tif", np.full((4000, 4000), 7, np.uint8), 0, placed(0.005, 100, 100))
    layers = [write("image.tif", farm()[0]), "fine.tif"]
    tracemalloc.start()
    core.stack(layers, "stack.tif", resampling="smooth", run=core.Run(threads=1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    heights = read("stack.tif")[3]
    assert heights[10:12, 10:12].tolist() == [[7, 7], [7, 7]]
    assert np.isfinite(heights).sum() == 4


@pytest.mark.slow
def test_a_layer_of_the_world_is_smoothed_across_the_180th_meridian():
    latitudes = np.float32(70 - (np.indices((2000, 3600))[0] + 0.5) / 100)
    write("world.tif", latitudes, -999, (-180, 0.1, 0, 70, 0, -0.01), "EPSG:4326")
    transform = (3.3e6, 1e4, 0, 10.5e6, 0, -1e4)
    write("image.tif", np.ones((350, 9), np.uint8), 0, transform, "EPSG:3832")
    core.stack(["image.tif", "world.tif"], "stack.tif", resampling="smooth")
    north = 10.5e6 - (np.arange(350) + 0.5) * 1e4
    to_degrees = osr.CoordinateTransformation(system("EPSG:3832"), system("EPSG:4326"))
    expected = np.array(to_degrees.TransformPoints([(3.34e6, y) for y in north]))[:, 1:2]
    assert abs(read("stack.tif")[1] - expected).max() < 0.001


def test_smoothing_can_be_sent_to_another_process():
    class Pickling(ThreadPoolExecutor):
        def submit(self, *call):
            return super().submit(*pickle.loads(pickle.dumps(call)))

    (expected,) = smoothed(write("dem.tif", plane((20, 20), placed(30)), transform=placed(30)))
    with Pickling() as executor:
        run = core.Run(executor=executor)
        core.stack(["image.tif", "dem.tif"], "sent.tif", resampling="smooth", run=run)
    np.testing.assert_array_equal(read("sent.tif")[2], expected)
