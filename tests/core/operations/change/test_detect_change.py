"""Change between two images."""

import numpy as np
import pytest
from checkout import SCENES
from osgeo import gdal
from scipy import linalg, ndimage
from skimage.filters import threshold_otsu
from support import UTM, Listener, patchwork, read, same_for_every_run, smallest_patch, write

from fieldwise import core
from fieldwise.core.methods.change import differences
from fieldwise.core.methods.change.differences import otsu_threshold
from fieldwise.core.operations.change.detect_change import ImagePair
from fieldwise.core.run import Job
from fieldwise.core.storage.imagery.regridding import Regridded
from fieldwise.core.storage.imagery.scene import Scene

GROUND = patchwork((110, 120), 14, noise=6)[0]
CHANGED = np.zeros(GROUND.shape[1:], bool)
CHANGED[20:45, 30:70] = True


def dates(changed=CHANGED):
    noise = np.random.default_rng(1).normal(0, 2, (2, *GROUND.shape))
    later = np.where(changed, np.reshape([160, 90, 100], (3, 1, 1)), GROUND)
    return np.float32(noise + np.array([GROUND, later]))


def detected(before, after, names=((), ()), **options):
    listener = Listener()
    paths = [write(f"{n}.tif", each, names=names[n]) for n, each in enumerate((before, after))]
    core.detect_change(*paths, "out.tif", run=listener.run, **options)
    return read("out.tif"), listener.warnings


def test_it_finds_the_change_whatever_the_gain_offset_and_order_of_bands():
    before, after = dates()
    found, warnings = detected(before, after)
    assert (found == 1 + CHANGED).mean() > 0.995 and not warnings
    other = after[::-1] * np.reshape([40, 0.01, 3], (3, 1, 1)) + 77
    names = ["red", "green", "nir"]
    assert (detected(before, other, (names, names[::-1]))[0] == found).mean() > 0.9995


@pytest.mark.slow
@pytest.mark.parametrize("bands", [1, 3])
@pytest.mark.parametrize("kind", ["noise", "copy", "speckle"])
def test_images_with_no_change_give_almost_none(kind, bands):
    speckle = np.random.default_rng(0).gamma(2, 1, (2, *GROUND.shape))
    before, after = {"noise": dates(False), "copy": (GROUND, GROUND), "speckle": GROUND * speckle}[
        kind
    ]
    found, _ = detected(before[:bands], 2 * after[:bands], radar=kind == "speckle")
    assert (found == 2).mean() < 0.002


def test_a_small_change_is_found_where_otsu_alone_would_cut_the_noise():
    small = np.zeros_like(CHANGED)
    small[50:53, 50:54] = True
    found, _ = detected(*dates(small))
    assert (found[small] == 2).all() and (found == 2).sum() < 10 * small.sum()


@pytest.mark.parametrize("scale", [np.sqrt, np.asarray, lambda power: 10 * np.log10(power)])
def test_radar_as_amplitude_power_or_decibels(scale):
    speckle = np.random.default_rng(0).gamma(4, 1e-4, (2, *GROUND.shape[1:]))
    before, after = scale(GROUND[0] * speckle * [np.ones(CHANGED.shape), 2 - 1.75 * CHANGED])
    assert (detected(before, after, radar=True)[0] == 1 + CHANGED).mean() > 0.985


RADAR_UNITS = {
    "amplitude": lambda decibels: 10 ** (decibels / 20),
    "power": lambda decibels: 10 ** (decibels / 10),
    "decibels": lambda decibels: decibels,
    "positive decibels": lambda decibels: decibels + 50,
    "decibels from 0": lambda decibels: decibels + 24,
}


def radar_dates():
    """The decibels of fields with speckle, of which some turn bright or dark."""
    random = np.random.default_rng(0)
    fields = np.kron(random.choice([-19.0, -13, -9, -5], (11, 12)), np.ones((10, 10)))
    later = np.where(CHANGED, np.where(fields < -15, -7, -22), fields)
    return [fields, later] + 10 * np.log10(random.gamma(8, 1 / 8, (2, *CHANGED.shape)))


@pytest.mark.slow
@pytest.mark.parametrize("earlier", RADAR_UNITS)
@pytest.mark.parametrize("later", RADAR_UNITS)
def test_each_radar_date_may_have_its_own_units(earlier, later):
    before, after = (RADAR_UNITS[n](each) for n, each in zip((earlier, later), radar_dates()))
    found, warnings = detected(before, after, radar=True)
    assert (found == 1 + CHANGED).mean() > 0.98 and not warnings


def test_radar_in_units_that_are_not_known_draws_a_warning():
    before, after = radar_dates()
    for rescaled in (100 * after, 8 * (after + 32)):
        assert "other units" in detected(before, rescaled, radar=True)[1][-1]


@pytest.mark.slow
@pytest.mark.parametrize("finer", [0, 1])
@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_detail_that_only_the_finer_date_shows_is_no_change(finer, crs):
    village = np.random.default_rng(0).normal(0, 25, (3, 330, 360))
    village[:, :180] = 0
    detailed = [np.kron(each, np.ones((3, 3))) + village for each in dates()]
    paths = [write(f"{n}.tif", each) for n, each in enumerate(detailed)]
    coarse = paths[1 - finer]
    gdal.Warp(
        "coarse.tif",
        coarse,
        width=120,
        height=110,
        dstSRS=crs,
        resampleAlg="average",
        dstNodata=np.nan,
    )
    paths[1 - finer] = "coarse.tif"
    listener = Listener()
    found = core.detect_change(*paths, "out.tif", magnitude="size.tif", run=listener.run)
    assert found.changed_percent == pytest.approx(100 * CHANGED.mean(), abs=1.5)
    assert read("out.tif").shape == read("size.tif").shape == read(paths[0]).shape[1:]
    assert not listener.warnings


def test_the_average_is_that_of_the_fine_pixels_with_data():
    fine = np.random.default_rng(0).integers(1, 200, (2, 12, 9)).astype(np.uint8)
    fine[:, 0, 0] = fine[:, 3:6, :2] = 0
    scene = Scene.open(write("fine.tif", fine, nodata=0))
    grid = scene.grid.resampled(scene.grid.window, 3)
    means, valid = Regridded.of(scene, grid).read(grid.window)
    blocks = np.ma.masked_equal(fine, 0).reshape(2, 4, 3, 3, 3)
    np.testing.assert_allclose(means, blocks.mean(axis=(2, 4)), rtol=1e-6)
    assert np.argwhere(~valid).tolist() == [[1, 0]]


def test_hundreds_of_bands_in_large_blocks_are_read_by_one_thread():
    for bands, threads in ((4, Job(core.Run()).threads), (200, 1)):
        write("image.tif", np.ones((bands, 2, 2), np.uint16), options=["TILED=YES"])
        job = Job(Listener().run)
        assert ImagePair.open("image.tif", "image.tif", job).limited(job).threads == threads


def test_cloud_on_either_date_is_left_out_and_makes_no_change_beside_it():
    before, after = dates()
    before[:, 60:80, :40] = after[:, 70:90, 30:60] = np.nan
    found, _ = detected(before, after, magnitude="magnitude.tif")
    cloud = np.isnan(before + after)[0]
    assert ((found == 255) == cloud).all() and (np.isnan(read("magnitude.tif")) == cloud).all()
    assert not (found[50:] == 2).any()


def test_bands_without_names_are_compared_beside_those_with_one():
    heights = np.random.default_rng(2).normal(size=(1, *CHANGED.shape))
    before, after = (np.concatenate([each, heights]) for each in dates())
    plain = ["Band 2", "Band 3", "Band 4", "Band 5", "Band 6"][: len(before) - 2]
    names = [[f"{name}: Band 1", *plain, "heights"] for name in ("first", "second")]
    detected(before, after, names)
    assert ((read("out.tif") == 2) == CHANGED).mean() > 0.98


def test_the_threshold_and_the_smallest_patch_can_be_given():
    found, _ = detected(*dates(), threshold=1, magnitude="magnitude.tif")
    assert ((found == 2) == (read("magnitude.tif") > 1)).all() and smallest_patch(found) < 9
    assert smallest_patch(detected(*dates(), threshold=1, minimum_size=9)[0]) >= 9


def test_a_shift_is_measured():
    before, after = dates()
    (warning,) = detected(before, ndimage.shift(after, (0, -2, 1), order=0, mode="nearest"))[1]
    assert "(+1.0 columns, -2.0 rows)" in warning


@pytest.mark.slow
def test_the_result_does_not_depend_on_the_tiles():
    paths = [write(f"{n}.tif", each[:, :50, :60]) for n, each in enumerate(dates())]
    same_for_every_run(
        lambda run: core.detect_change(*paths, "out.tif", magnitude="m.tif", run=run),
        "out.tif",
        "m.tif",
    )


def test_the_axes_are_differences_of_canonical_variates():
    pixels = np.concatenate(dates()).reshape(6, -1).astype(float)
    whole = np.cov(pixels)
    (xx, xy), (yx, yy) = (np.hsplit(half, 2) for half in np.vsplit(whole, 2))
    _, vectors = linalg.eigh(xy @ linalg.solve(yy, yx), xx)
    axes = differences._mad_axes(whole)
    np.testing.assert_allclose(axes @ whole @ axes.T, np.eye(3), atol=1e-9)
    for ours, theirs in zip(axes[:, :3], vectors.T[::-1]):
        np.testing.assert_allclose(np.cross(ours, theirs), 0, atol=1e-9)


def test_otsus_threshold_is_scikit_images():
    values = np.random.default_rng(0).gamma(2, 1, 5000)
    assert otsu_threshold(values) == pytest.approx(threshold_otsu(values, 4096), abs=0.01)


@pytest.mark.once
def test_the_real_pairs():
    folders = sorted(SCENES.with_name("change").glob("*/")) or pytest.skip("No real pairs.")
    kappas = []
    for folder in folders:
        listener = Listener()
        images = folder / "before.tif", folder / "after.tif"
        core.detect_change(*images, "out.tif", radar="_sar" in folder.name, run=listener.run)
        kappas.append(core.accuracy("out.tif", folder / "reference.tif").kappa)
        assert not listener.warnings
    assert np.mean(kappas) > 0.73
