"""SAM 2.1, and the geometry between its masks and polygons."""

import cmath

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, special
from skimage import measure

from fieldwise.core.methods.objects.contours import area_of, contours, corners_of, distances
from fieldwise.core.methods.objects.masks import Mask
from fieldwise.core.methods.objects.pyramid import Level, reduction, rough_size
from fieldwise.core.methods.objects.squaring import squared
from fieldwise.core.methods.pretrained.layers import window_attention
from fieldwise.core.methods.pretrained.sam2 import SAM2_TINY, Sam2
from fieldwise.core.methods.tiling.windows import Window
from fieldwise.core.storage.weights import network_in

SEEDS = st.integers(0, 10_000)
# The left, top, right and bottom of the boxes that make up each building.
PLANS = {
    "box": [(-14, -8, 14, 8)],
    "L": [(-15, -12, 15, -1), (-15, -12, -3, 13)],
    "T": [(-16, -12, 16, -2), (-5, -12, 6, 14)],
}


@pytest.mark.once
def test_the_masks_are_those_of_the_transformers_library(object_weights):
    """The numbers are from Sam2Model of transformers 5.27 on PyTorch 2.14."""
    band, row, column = np.indices((3, 1024, 1024))
    image = (np.sin(row * (band + 1) / 90) + np.cos(column * row / 40000 + band)) / 4
    image += ((row - 400) ** 2 + (column - 600) ** 2 < 150**2) * (1.5 - band)
    network = network_in(object_weights, SAM2_TINY, Sam2)
    points = np.array([[400.5, 600.5], [900.5, 100.5]])
    disc, stripe = network.decode(network.encode(np.float32(image)), points)
    np.testing.assert_allclose(
        [disc.overlaps, stripe.overlaps],
        [[0.1221, 0.7639, 0.9895], [0.968, 0.0084, 0.67]],
        atol=0.002,
    )
    found = [each.logits[:, [100, 63, 225], [150, 149, 26]] for each in (disc, stripe)]
    expected = [
        [[1.377, 0.867, 0.689], [1.445, 0.639, -11.165], [10.748, 5.159, -10.537]],
        [[-1.235, -0.161, 2.658], [-2.629, -1.86, 0.05], [-2.024, -1.106, 1.627]],
    ]
    np.testing.assert_allclose(found, expected, atol=0.02)


def test_attention_in_windows_is_its_formula():
    generator = np.random.default_rng(0)
    queries, keys, values = (generator.normal(size=(5, n, 3, 4)) for n in (2, 7, 7))
    shares = special.softmax(np.einsum("wqhf,wkhf->wqhk", queries, keys), axis=-1)
    expected = np.einsum("wqhk,wkhf->wqhf", shares, values).reshape(5, 2, 12)
    joined = (np.float32(each).reshape(5, -1, 12) for each in (queries, keys, values))
    np.testing.assert_allclose(window_attention(*joined, 3), expected, atol=1e-5)


def blob(seed):
    """One connected part of a random surface, and the logits that have only that above 0."""
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(20, 20)), 1)
    logits = np.pad(noise - np.percentile(noise, 35), 1, constant_values=-1)
    parts = ndimage.label(logits > 0)[0]
    inside = parts == np.bincount(parts[parts > 0]).argmax()
    return inside, np.where(inside, logits, -np.abs(logits) - 1e-9)


@given(SEEDS)
def test_contours_are_those_of_scikit_image_with_the_outer_one_first(seed):
    inside, logits = blob(seed)
    ours = [(ring - 0.5) @ [1, 1j] for ring in contours(inside, logits)]
    theirs = [ring[1:] @ [1j, 1] for ring in measure.find_contours(logits, 0, "low")]
    for summary in (area_of, np.mean):
        found, expected = (np.sort([summary(ring) for ring in each]) for each in (ours, theirs))
        np.testing.assert_allclose(found, expected, atol=1e-6)
    assert area_of(ours[0]) == max(map(area_of, ours))


@given(SEEDS, st.floats(0.05, 2))
def test_no_point_of_a_ring_is_beyond_the_tolerance_of_its_corners(seed, tolerance):
    ring = contours(*blob(seed))[0] @ [1, 1j]
    corners = ring[corners_of(ring, tolerance)]
    assert len(corners) < len(ring)
    assert distances(ring[:, None], corners, np.roll(corners, -1)).min(axis=1).max() <= tolerance


def outline(is_inside, degrees=0, seed=0):
    """The rings of a turned shape as a network gives them, with round corners and a ripple."""
    rows, columns = np.indices((240, 240)) / 4 - 30
    places = (columns + 1j * rows) * cmath.rect(1, -np.radians(degrees))
    logits = ndimage.gaussian_filter(is_inside(places) - 0.5, 4)[::4, ::4]
    logits += np.random.default_rng(seed).normal(0, 0.04, logits.shape)
    return [ring @ [1, 1j] for ring in contours(logits > 0, logits)]


def in_boxes(boxes):
    return lambda z: np.any(
        [(a < z.real) & (z.real < c) & (b < z.imag) & (z.imag < d) for a, b, c, d in boxes], axis=0
    )


def directions(corners):
    return np.degrees(np.angle(np.roll(corners, -1) - corners))


@pytest.mark.parametrize(("plan", "walls", "area"), [("box", 4, 448), ("L", 6, 498), ("T", 8, 496)])
@pytest.mark.parametrize("degrees", range(0, 180, 13))
def test_a_building_gets_its_own_walls_at_right_angles(plan, walls, area, degrees):
    (corners,) = squared(outline(in_boxes(PLANS[plan]), degrees, seed=degrees), 1)
    assert len(corners) == walls
    off = (directions(corners) - degrees + 45) % 90 - 45
    assert np.ptp(off) < 1e-9
    assert abs(off[0]) < 2
    assert area_of(corners) == pytest.approx(area, rel=0.05)


def test_a_courtyard_is_squared_with_its_building_and_an_oblique_wall_stays_so():
    outer, yard = in_boxes([(-18, -15, 18, 15)]), in_boxes([(-8, -6, 8, 6)])
    rings = squared(outline(lambda z: outer(z) & ~yard(z), 20), 1)
    assert list(map(len, rings)) == [4, 4]
    assert np.ptp(np.concatenate(list(map(directions, rings))) % 90) < 1e-9
    (cut,) = squared(outline(lambda z: outer(z) & (z.real + z.imag < 16), 20), 1)
    assert sorted(np.round((directions(cut) - 10) % 90 / 9)) == [1, 1, 1, 1, 6]


@pytest.mark.parametrize(("across", "down"), [(5, 5), (20, 20), (14, 10), (20, 12), (20, 10)])
def test_round_things_stay_round(across, down):
    for seed in range(5):
        rings = outline(lambda z: np.hypot(z.real / across, z.imag / down) < 1, 31 * seed, seed)
        assert squared(rings, 1) is None


@given(SEEDS)
def test_any_outline_is_either_left_or_keeps_about_its_area(seed):
    rings = [ring @ [1, 1j] for ring in contours(*blob(seed))]
    for found in (squared(each, 1) for each in (rings, rings[:1])):
        assert found is None or area_of(found[0]) == pytest.approx(area_of(rings[0]), rel=0.25)


def test_compactness_is_one_for_an_ellipse_and_three_over_pi_for_a_box():
    rows, columns = np.indices((80, 200))
    shapes = np.hypot((rows - 40) / 30, (columns - 100) / 90) < 1, rows >= 0
    found = [Mask(None, each, None, 1, False).compactness for each in shapes]
    assert found == pytest.approx([1, 3 / np.pi], abs=1e-3)


@given(st.integers(1, 3000), st.integers(1, 3000), st.integers(4, 3000))
def test_the_cores_of_each_levels_tiles_cover_the_image_once(rows, columns, side):
    for level in Level.for_size(side**2).pyramid((rows, columns)):
        assert level.step % reduction(level.step) == 0
        tiles = level.tiles((rows, columns))
        counts = np.zeros((rows, columns), np.uint8)
        for tile in tiles.touching(tiles.patches):
            assert max(tiles.pixels_of(tile).shape) <= 64 * level.step
            counts[tiles.core_of(tile).within(Window(0, 0, rows, columns))] += 1
        assert counts.min() == counts.max() == 1


def test_the_rough_size_is_of_the_finest_level_that_covers_about_as_much_as_the_next():
    parts, wholes, groups = np.array([9, 9]), np.array([9, 9, 9, 100, 120]), np.array([900])
    assert rough_size([(parts, 0.32), (wholes, 0.6), (groups, 0.8), (groups, 1)]) == 100
    assert rough_size([(parts, 0.01), (wholes, 0.1), (groups, 0.05)]) == 100
    assert rough_size([(np.empty(0), 0)]) is None
