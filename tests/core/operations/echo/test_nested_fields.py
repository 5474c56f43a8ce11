import numpy as np
import pytest
from osgeo import ogr
from scipy import ndimage
from skimage.measure import label
from support import band_names, farm, patchwork, read, same_for_every_run, write, write_farm

from fieldwise import core
from fieldwise.core.methods.tiling.windows import BLOCK_SIDE

NODATA = 2**32 - 1


def fields_of(image, **options):
    count = core.nested_fields(write("image.tif", image), "fields.tif", **options)
    fields = read("fields.tif").astype(np.int64)
    assert np.array_equal(np.unique(fields[fields != NODATA]), np.arange(1, count + 1))
    return fields


def purity(fields, truth):
    counts = np.zeros((fields.max() + 1, truth.max() + 1))
    np.add.at(counts, (fields, truth), 1)
    return counts.max(axis=1).sum() / truth.size


def lies_inside(smaller, larger):
    return len(np.unique(smaller * (larger.max() + 1) + larger)) == smaller.max()


@pytest.mark.slow
@pytest.mark.parametrize("minimum_size", [1, 12])
def test_fields_are_connected_nested_and_of_the_size_asked_for_across_blocks(minimum_size):
    image = patchwork((BLOCK_SIDE + 40, BLOCK_SIDE + 90), size=60)[0]
    smaller = None
    for size in (30, 100, 110, 400, 20_000):
        fields = fields_of(image, size=size, minimum_size=minimum_size)
        assert label(fields, connectivity=1).max() == fields.max()
        assert fields.size / fields.max() == pytest.approx(size, rel=0.15)
        assert np.bincount(fields.ravel())[1:].min() >= minimum_size
        assert smaller is None or lies_inside(smaller, fields)
        smaller = fields


@pytest.mark.once
@pytest.mark.parametrize("size", [20, 100, 1000])
def test_edges_are_no_commoner_between_blocks_and_favour_no_direction(size):
    noise = np.random.default_rng(0).normal(size=(2, 2 * BLOCK_SIDE + 60, 2 * BLOCK_SIDE + 60))
    fields = fields_of(noise.astype(np.float32), size=size)
    across, down = fields[:, 1:] != fields[:, :-1], (fields[1:] != fields[:-1]).T
    on_seams = np.mean([each[:, [BLOCK_SIDE - 1, 2 * BLOCK_SIDE - 1]] for each in (across, down)])
    assert 0.7 * across.mean() < on_seams < 1.1 * across.mean()
    assert across.mean() == pytest.approx(down.mean(), rel=0.02)


@pytest.mark.parametrize("levels", [1, 2])
def test_ties_make_no_streaks(levels):
    fields = fields_of(np.random.default_rng(0).integers(levels, size=(200, 200), dtype=np.uint8))
    assert np.mean(fields[1:] != fields[:-1]) == pytest.approx(
        np.mean(fields[:, 1:] != fields[:, :-1]), rel=0.1
    )
    assert fields.size / fields.max() == pytest.approx(100, rel=0.2)


@pytest.mark.slow
def test_edges_are_followed_in_any_units_through_speckle_and_in_200_bands():
    image, truth = patchwork((120, 130), size=30)
    random = np.random.default_rng(1)
    squares = np.add.outer(np.arange(120) // 7 * 19, np.arange(130) // 7)
    assert purity(squares, truth) < 0.9
    plain = fields_of(image, size=50)
    assert purity(plain, truth) > 0.98
    rescaled = fields_of(image * np.array([1e-6, 1, 1e4])[:, None, None] + 7, size=50)
    assert purity(rescaled, plain) > 0.995
    power = 10.0 ** (np.array([truth % 2, truth // 2]) - 3.0)
    assert purity(fields_of(power * random.gamma(3, 1 / 3, power.shape), size=50), truth) > 0.97
    faint = random.normal(size=(200, 4))[:, truth] + 2 * random.normal(size=(200, *truth.shape))
    assert purity(fields_of(faint.astype(np.float32), size=50), truth) > 0.99


def test_a_speck_stays_unless_it_is_under_the_minimum_size():
    image = farm()[0]
    image[:, 20:22, 7:9] = 5000
    sizes = [
        np.count_nonzero((fields := fields_of(image, size=20, minimum_size=least)) == fields[20, 7])
        for least in (4, 5)
    ]
    assert sizes[0] == 4 < sizes[1]


def test_a_minimum_above_the_size_wins():
    fields = fields_of(patchwork((150, 150), size=30)[0], size=10, minimum_size=700)
    assert np.bincount(fields.ravel())[1:].min() >= 700


def test_nodata_is_in_no_field_and_means_and_polygons_agree_across_blocks():
    image = patchwork((30, BLOCK_SIDE + 50), size=30)[0].astype(np.float32)
    image[1, 5:9, BLOCK_SIDE - 4 : BLOCK_SIDE + 3] = image[0, :, 100] = np.nan
    valid = np.isfinite(image).all(axis=0)
    fields = fields_of(image, means="means.tif", polygons="fields.gpkg")
    assert np.array_equal(fields != NODATA, valid)
    numbers = np.arange(1, fields[valid].max() + 1)
    expected = np.array([ndimage.mean(band[valid], fields[valid], numbers) for band in image])
    means = read("means.tif")
    np.testing.assert_allclose(means[:, valid], expected[:, fields[valid] - 1], rtol=1e-6)
    assert np.isnan(means[:, ~valid]).all()
    assert band_names("means.tif") == ["Band 1", "Band 2", "Band 3"]
    dataset = ogr.Open("fields.gpkg")
    assert dataset.GetLayer().GetFeatureCount() == len(numbers)
    for feature in dataset.GetLayer():
        assert feature["class"] is None
        assert feature["pixels"] == np.count_nonzero(fields == feature["field"])
        assert feature["pixels"] * 100 == pytest.approx(feature.geometry().Area())
        assert feature["mean_2"] == pytest.approx(expected[1, feature["field"] - 1])


def test_the_fields_can_be_classified_and_clustered():
    _, valid = write_farm(holes=True)
    same_for_every_run(
        lambda run: core.nested_fields("image.tif", "fields.tif", size=40, means="m.tif", run=run),
        "fields.tif",
        "m.tif",
    )
    core.class_statistics("image.tif", "labels.tif", "model.json")
    core.classify_fields("image.tif", "fields.tif", "model.json", "map.tif")
    assert (read("map.tif") == farm()[1])[valid].mean() > 0.95
    core.cluster_fields("image.tif", "fields.tif", "clusters.tif", count=3)
    assert purity(read("clusters.tif")[valid], farm()[1][valid]) > 0.9


def test_bands_and_extent_equal_a_smaller_image():
    image = farm()[0]
    part = fields_of(image, bands=[1, 3], extent=(500100, 3999700, 500400, 3999950))
    np.testing.assert_array_equal(part, fields_of(image[[0, 2], 5:30, 10:40]))


@pytest.mark.parametrize("options", [{"size": 3}, {"size": 10**7}, {"minimum_size": -1}])
def test_sizes_out_of_range_are_refused(options):
    with pytest.raises(core.FieldwiseError, match="SIZE must be between"):
        core.nested_fields("image.tif", "fields.tif", **options)
