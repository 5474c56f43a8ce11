import numpy as np
import pytest
from literal import haralick
from literal import texture as literal
from osgeo import gdal
from skimage.feature import graycomatrix, graycoprops
from support import band_names, read, same_for_every_run, write

from fieldwise import core

ALL = list(core.WindowFeature)


@pytest.mark.parametrize(
    ("side", "offset", "all_directions"),
    [
        (5, (1, 0), False),
        (4, (-2, 1), False),
        (2, (0, -1), False),
        (7, (-3, -4), False),
        (6, (-2, 1), True),
        (21, (1, 1), False),
    ],
)
def test_second_order_equals_the_literal_version(band, side, offset, all_directions):
    dx, dy = offset
    core.window_texture(
        "image.tif",
        "texture.tif",
        window=side,
        dx=dx,
        dy=dy,
        all_directions=all_directions,
        features=ALL,
    )
    grey = haralick.equal_probability(band, band > 0, 16)
    literal.assert_every_window(
        read("texture.tif"),
        band,
        grey,
        side,
        lambda window: literal.second_order(window, offset, 16, all_directions),
    )


@pytest.mark.parametrize("side", [3, 8])
def test_each_windows_own_range(band, side):
    def own_levels(window):
        low, high = window[window > 0].min(), window.max()
        return np.where(window > 0, np.minimum(6 * (window - low) // max(high - low, 1), 5), -1)

    settings = {"window": side, "levels": 6, "quantizer": core.Quantizing.WINDOW_RANGE}
    core.window_texture("image.tif", "texture.tif", features=ALL, **settings)
    literal.assert_every_window(
        read("texture.tif"),
        band,
        band.astype(int),
        side,
        lambda w: literal.second_order(own_levels(w), (1, 0), 6),
    )
    core.third_order_texture("image.tif", "texture.tif", **settings)
    literal.assert_every_window(
        read("texture.tif"),
        band,
        band.astype(int),
        side,
        lambda w: literal.third_order(own_levels(w), [(1, 0), (2, 0)], 6, side),
    )


@pytest.mark.parametrize("all_directions", [False, True])
def test_agreement_with_scikit_image(all_directions):
    grey = np.random.default_rng(0).integers(0, 16, (9, 9)).astype(np.uint8)
    names = {
        "inertia": "contrast",
        "absolute value": "dissimilarity",
        "inverse difference": "homogeneity",
        "pair energy": "ASM",
        "correlation": "correlation",
    }
    core.window_texture(
        write("image.tif", grey),
        "texture.tif",
        window=9,
        dy=1,
        all_directions=all_directions,
        quantizer="equal interval",
        features=list(names),
    )
    angles = np.pi / 4 * (np.arange(4) if all_directions else np.ones(1))
    matrices = graycomatrix(grey, [1], angles, 16, symmetric=all_directions, normed=True)
    expected = [graycoprops(matrices, name).mean() for name in names.values()]
    np.testing.assert_allclose(read("texture.tif")[:, 4, 4], expected, rtol=1e-6)
    assert band_names("texture.tif") == [name.capitalize() for name in names]


def test_high_moments_survive_the_most_levels_and_the_largest_window():
    grey = np.full((255, 255), 255, np.uint8)
    grey[100, 100] = 254
    grey[-1, -1] = 0
    features = ["kurtosis", "entropy", "cluster prominence"]
    core.window_texture(
        write("image.tif", grey),
        "texture.tif",
        window=255,
        step=85,
        levels=256,
        quantizer="equal interval",
        features=features,
    )
    expected = literal.second_order(grey[:170, :170].astype(int), (1, 0), 256)
    np.testing.assert_allclose(
        read("texture.tif")[:, 0, 0], [expected[3], expected[5], expected[19]], rtol=1e-6
    )


@pytest.mark.parametrize("quantizer", list(core.Quantizing))
@pytest.mark.parametrize(("side", "step"), [(6, 2), (3, 5)])
def test_a_step_takes_the_window_at_each_coarse_pixels_centre(band, quantizer, side, step):
    core.window_texture("image.tif", "fine.tif", window=side, quantizer=quantizer)
    same_for_every_run(
        lambda run: core.window_texture(
            "image.tif", "coarse.tif", window=side, step=step, quantizer=quantizer, run=run
        ),
        "coarse.tif",
    )
    centre = (step - 1) // 2
    np.testing.assert_array_equal(
        read("coarse.tif"), read("fine.tif")[:, centre::step, centre::step]
    )
    assert gdal.Open("coarse.tif").GetGeoTransform() == (
        500000,
        10 * step,
        0,
        4000000,
        0,
        -10 * step,
    )


def test_no_result_depends_on_how_it_is_run(band):
    def job(run):
        core.window_texture(
            "image.tif", "second.tif", window=6, dx=-2, all_directions=True, features=ALL, run=run
        )
        core.third_order_texture("image.tif", "third.tif", window=8, sharpen=True, run=run)

    same_for_every_run(job, "second.tif", "third.tif")


def test_the_usual_glcm_names_give_what_scikit_image_means_by_them():
    grey = np.random.default_rng(0).integers(0, 4, (7, 7)).astype(np.uint8)
    write("grey.tif", grey)
    names = ["contrast", "dissimilarity", "homogeneity", "ASM"]
    core.window_texture("grey.tif", "out.tif", levels=4, quantizer="equal interval", features=names)
    matrix = graycomatrix(grey, [1], [0], levels=4, normed=True)
    expected = [graycoprops(matrix, name).item() for name in names]
    np.testing.assert_allclose(read("out.tif")[:, 3, 3], expected, rtol=1e-5)
    assert core.WindowFeature("glcm entropy") is not core.WindowFeature("entropy")
