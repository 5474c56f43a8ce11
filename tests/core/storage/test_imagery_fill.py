"""Undeclared fill inside an image, and the data that must not be taken for it."""

import numpy as np
import pytest
from jobs import ON_IMAGES, output_of, perform, prepare
from support import RUNS, Listener, farm, measured, read, text, write

from fieldwise import core

ROWS, COLUMNS = np.indices((41, 47))
CLOUD = np.hypot(ROWS - 30, COLUMNS - 20) < 7


def reflectances(seed=0):
    return 10 * farm(seed)[0] + 3


def copied(*layers):
    listener = Listener()
    core.stack(layers, "out.tif", run=listener.run)
    return read("out.tif"), listener


@pytest.mark.slow
@pytest.mark.parametrize("name", ON_IMAGES)
@pytest.mark.parametrize("fill", [0, -9999])
def test_every_algorithm_takes_fill_as_if_it_were_declared(name, fill):
    prepare()
    image = farm()[0].astype(np.float32) + 0.25
    image[: 1 if fill else None, CLOUD] = fill
    results = []
    for nodata in (fill, None):
        listener = Listener()
        write("image.tif", image, nodata)
        returned = perform(name, run=listener.run)
        output = "" if name == "selectbandpairs" else output_of(name)
        results.append(
            measured(output) if ".tif" in output else text(output) if output else returned
        )
        assert len(listener.heard("cannot be a measurement")) == (nodata is None)
    np.testing.assert_equal(*results)


@pytest.mark.parametrize("fill", [0, -32768])
def test_a_speck_of_fill_that_no_sample_meets_is_found_as_it_is_read(fill):
    image = np.resize(reflectances(), (3, 900, 1000)).astype(np.int16)
    image[:, 3:6, 500:503] = fill
    image[0, 100, 100] = 0
    write("image.tif", image)
    listener = Listener()
    core.convolve("image.tif", "out.tif", width=1, height=1, bands=[1], run=listener.run)
    assert np.argwhere(np.isnan(read("out.tif"))).tolist() == np.argwhere(image[1] == fill).tolist()
    assert len(listener.warnings) == 1


def test_fill_is_the_same_for_every_run_and_can_be_turned_off():
    image = write("image.tif", reflectances() * ~CLOUD)
    for run in RUNS:
        core.stack([image], "out.tif", run=run)
        np.testing.assert_array_equal(np.isnan(read("out.tif")), [CLOUD] * 3)
    values, listener = copied(core.Raster(image, find_collar=False))
    assert (np.isnan(values).any(), listener.warnings) == (False, [])


@pytest.mark.parametrize("as_band_files", [False, True])
def test_clouds_that_were_exported_as_zeros_do_not_darken_a_composite(as_band_files):
    dates = {"20230601": reflectances() * ~CLOUD, "20230611": reflectances(1)}
    if as_band_files:
        layers = [write(f"{d}_B{n}.tif", each[n]) for d, each in dates.items() for n in range(3)]
    else:
        layers = [write(f"{date}.tif", image) for date, image in dates.items()]
    core.composite(layers, "out.tif", count="count.tif")
    np.testing.assert_array_equal(read("out.tif")[:, CLOUD], reflectances(1)[:, CLOUD])
    np.testing.assert_array_equal(read("count.tif"), 2 - CLOUD)


@pytest.mark.parametrize(
    ("dtype", "fill"), [("float32", -9999), ("int16", -32767), ("int16", -999), ("uint16", 65535)]
)
def test_a_height_models_fill_is_nodata_in_that_band_alone(dtype, fill):
    heights = np.where(CLOUD, fill, 300.0 + farm()[0][0]).astype(dtype)
    values, listener = copied(write("ortho.tif", farm()[0]), write("heights.tif", heights))
    np.testing.assert_array_equal(np.isnan(values), [*[0 * CLOUD] * 3, CLOUD])
    assert listener.heard(f"'heights.tif' are {fill}, which") == listener.warnings != []


def doubtful_images():
    series = np.concatenate([reflectances(), reflectances(1) * ~CLOUD])
    index = (farm()[0] / 300).astype(np.float32)
    index[1] *= ~CLOUD
    blurred = farm()[0].astype(np.float32)
    blurred[2, CLOUD] = -9999
    blurred[2, 0, :9] = np.linspace(-9000, 0, 9)
    return {
        "a photograph": (farm()[0].astype(np.uint8) * ~CLOUD, "0 in every band"),
        "one date of a series": (series, "0 in band 4, 5, 6"),
        "one date of an index": (index, "0 in band 2"),
        "heights far above 0": (np.array([*farm()[0], (900 + farm()[0][0]) * ~CLOUD]), "band 4"),
        "fill that was resampled": (blurred, "-9999 in band 3"),
    }


@pytest.mark.parametrize("kind", doubtful_images())
def test_what_may_be_fill_or_data_stays_and_the_remedy_is_named(kind):
    image, words = doubtful_images()[kind]
    values, listener = copied(write("image.tif", image))
    np.testing.assert_array_equal(values, image)
    (warning,) = listener.warnings
    assert words in warning
    assert "as nodata under Transparency" in warning


def ordinary_images():
    generator = np.random.default_rng(0)
    trees = (CLOUD * generator.normal(14, 0.5, CLOUD.shape)).astype(np.float32)
    bright = (generator.gamma(1, 9000, (2, 41, 47))).clip(1, 65535).astype(np.uint16)
    bright[:, CLOUD] = 65535
    shadow = np.clip(np.hypot(ROWS - 30, COLUMNS - 20) - 5, 0, 20) ** 2 / 400
    water = reflectances()
    water[2, CLOUD] = 0
    return {
        "heights above the ground beside a photograph": np.array([*farm()[0], trees]),
        "radar that saturates": bright,
        "a shadow that fades to black": (reflectances() * shadow).astype(np.uint16),
        "water that is clipped in one band": water,
        "depths that pass -9999": np.linspace(-11000, 0, 41 * 47).reshape(41, 47).round(),
        "a mask of 0 and 65535": (65535 * CLOUD).astype(np.uint16),
    }


@pytest.mark.parametrize("kind", ordinary_images())
def test_what_only_looks_like_fill_stays_with_no_warning(kind):
    image = ordinary_images()[kind]
    values, listener = copied(write("image.tif", image))
    np.testing.assert_array_equal(values, image)
    assert listener.warnings == []
