"""The network, its tiles and its probe, against independent values."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, special

from fieldwise.core.methods.pretrained.backbones import DINOV2_SMALL
from fieldwise.core.methods.pretrained.layers import attention, resized
from fieldwise.core.methods.pretrained.probe import ColourStretch, logistic_regression
from fieldwise.core.methods.tiling.windows import Window
from fieldwise.core.storage.weights import network_in

STEP = 7
SHAPES = st.tuples(st.integers(1, 900), st.integers(1, 900))


def test_the_features_are_those_of_the_transformers_library(weights):
    """The numbers are layer-normalised hidden states from transformers 5.17 on PyTorch 2.13."""
    band, row, column = np.indices((3, 70, 98))
    image = np.sin(row * (band + 1) / 9) + np.cos(column * row / 400 + band)
    features = network_in(weights, DINOV2_SMALL.weights, DINOV2_SMALL.build)(
        image.astype(np.float32)
    )
    expected = [
        [1.1585, -1.7186, 0.6731, 0.2951],
        [-0.2322, -0.3408, -0.2046, -0.0314],
        [-1.5229, -1.511, -0.4851, -0.1826],
    ]
    found = features[[0, 2, 4], [0, 3, 6]][:, [5, 400, 800, 1151]]
    np.testing.assert_allclose(found, expected, atol=0.005)


def test_attention_is_its_formula_for_any_heads_and_any_number_of_keys():
    random = np.random.default_rng(0)
    queries, keys, values = (random.normal(size=(n, 12)).astype(np.float32) for n in (300, 7, 7))
    expected = [
        special.softmax(queries[:, head] @ keys[:, head].T, axis=1) @ values[:, head]
        for head in np.split(np.arange(12), 3)
    ]
    np.testing.assert_allclose(attention(queries, keys, values, 3), np.hstack(expected), atol=1e-5)


def test_a_resized_grid_keeps_its_axes_apart():
    grid = np.float32([[[1], [2], [3]]] * 2)
    np.testing.assert_allclose(resized(grid, 5, 3)[..., 0], [[1, 2, 3]] * 5, atol=1e-6)


@given(SHAPES)
def test_blended_tiles_give_back_what_they_were_cut_from(shape):
    tiles = DINOV2_SMALL.tiles(shape)
    whole = np.random.default_rng(0).random((*tiles.patches.shape, 2), np.float32)
    parts = [(tile, whole[tile.within(tiles.patches)]) for tile in tiles.touching(tiles.patches)]
    assert max(max(tile.shape) for tile, _ in parts) <= 32
    np.testing.assert_allclose(tiles.blended(parts, tiles.patches), whole, atol=1e-6)


def test_tiles_that_disagree_fade_into_each_other():
    tiles = DINOV2_SMALL.tiles((STEP, 60 * STEP))
    parts = [(t, np.full((*t.shape, 1), n)) for n, t in enumerate(tiles.touching(tiles.patches))]
    assert tiles.blended(parts, tiles.patches)[0, 27:33, 0].tolist() == [
        0,
        1 / 8,
        3 / 8,
        5 / 8,
        7 / 8,
        1,
    ]


@given(SHAPES)
def test_each_pixel_is_held_by_one_tile_that_it_lies_in(shape):
    pixels = np.random.default_rng(0).integers(0, shape, (200, 2)).T
    groups = DINOV2_SMALL.tiles(shape).holding(*pixels)
    assert sorted(np.concatenate(list(groups.values()))) == list(range(200))
    for tile, members in groups.items():
        assert Window.around(*pixels[:, members] // STEP).clipped(tile) == Window.around(
            *pixels[:, members] // STEP
        )


@given(st.integers(0, 40), st.integers(0, 50))
def test_a_window_is_interpolated_as_scipy_does_the_whole(top, left):
    tiles = DINOV2_SMALL.tiles((9 * STEP, 10 * STEP))
    values = np.random.default_rng(0).random((9, 10, 1), np.float32)
    expected = ndimage.zoom(values[..., 0], STEP, order=1, mode="nearest", grid_mode=True)
    window = Window(top, left, top + 23, left + 20)
    patches = tiles.needed_for(window)
    part = values[patches.within(tiles.patches)]
    wanted = expected[top : top + 23, left : left + 20]
    np.testing.assert_allclose(tiles.over_window(part, patches, window)[0], wanted, atol=1e-5)
    rows, columns = np.indices(window.shape).reshape(2, -1)
    scattered = tiles.at_pixels(part, patches, rows + top, columns + left)
    np.testing.assert_allclose(scattered[:, 0], wanted.ravel(), atol=1e-5)


def test_the_regression_is_at_the_minimum_of_its_loss_as_written_out():
    random = np.random.default_rng(0)
    classes = np.repeat([0, 1, 2], [60, 20, 5])
    values = (random.normal(size=(85, 4)) + np.eye(4)[classes]).astype(np.float32)

    def loss(coefficients):
        shares = special.softmax(values @ coefficients[:-1] + coefficients[-1], axis=1)
        by_class = [-np.log(shares[classes == each, each]).mean() for each in range(3)]
        return np.mean(by_class) + 0.3 / 2 * np.sum(coefficients[:-1] ** 2)

    found = logistic_regression(values, classes, 3, 0.3)
    assert all(loss(found) < loss(found + random.normal(0, 0.01, (5, 3))) for _ in range(50))


def test_colours_are_stretched_and_nodata_is_the_mean_colour():
    stretch = ColourStretch.fit([0, 1, 1], np.array([np.arange(101), np.full(101, 7)]))
    assert (stretch.lows, stretch.highs) == ((1, 7, 7), (99, 14, 14))
    shown = stretch(np.array([[[50, 200, 9]]] * 3), np.array([[True, True, False]]), DINOV2_SMALL)
    assert shown.shape == (3, 14, 14)
    assert shown[0, 0, :6:2] == pytest.approx([0.015 / 0.229, 0.515 / 0.229, 0], abs=1e-6)
