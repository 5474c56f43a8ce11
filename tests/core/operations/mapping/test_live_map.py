"""A map that follows its training."""

import numpy as np
import pytest
from osgeo import ogr
from support import Canceller, areas, box, extent_of, open_files, patchwork, pixels_in, read, write

from fieldwise import core
from fieldwise.core.methods.tiling.windows import Window
from fieldwise.core.storage.imagery.cache import PixelCache

SHAPE = (150, 170)
IMAGE, TRUTH = patchwork(SHAPE, 50, noise=12)
PURE = [
    (row, column)
    for row in range(0, 144, 18)
    for column in range(0, 160, 18)
    if np.ptp(TRUTH[row : row + 6, column : column + 6]) == 0
]
FEATURES = [(box(r, c, r + 6, c + 6), int(TRUTH[r, c]) + 1) for r, c in PURE]


def point(row, column):
    return extent_of(row + 0.5, column + 0.5, row + 0.5, column + 0.5)[:2]


def mask_of(wkt):
    return pixels_in(ogr.CreateGeometryFromWkt(wkt), SHAPE)


@pytest.fixture
def live():
    image = IMAGE.astype(np.uint8)
    image[:, 140:, 160:] = 0
    return core.LiveMap(write("image.tif", image, nodata=0))


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"detail": 0.7, "minimum_size": 12}])
def test_the_quick_map_is_near_and_the_settled_map_is_the_final_one(live, options):
    live.train(areas(*FEATURES), **options)
    assert not live.settled and (live.classify() == TRUTH + 1).mean() > 0.85
    live.settle()
    made = core.autoclassify(
        "image.tif", areas(*FEATURES), "map.tif", confidence="sure.tif", **options
    )
    np.testing.assert_array_equal(live.classify(), read("map.tif"))
    part = live.preview(extent_of(33, 21, 101, 165))
    np.testing.assert_array_equal(part.codes, read("map.tif")[33:101, 21:165])
    np.testing.assert_array_equal(part.confidence, read("sure.tif")[33:101, 21:165])
    assert part.transform[0::3] == extent_of(33, 21, 101, 165)[0::3]
    assert live.detail == made.detail and (options or live.score == made.score)


@pytest.mark.slow
def test_the_quick_training_differs_from_the_full_one_only_in_its_tuning(live):
    live.train(areas(*FEATURES), detail=0)
    quick = live.preview()
    live.settle()
    np.testing.assert_array_equal(quick.confidence, live.preview().confidence)


@pytest.mark.slow
def test_with_too_many_areas_the_quick_training_still_has_every_class(live, monkeypatch):
    monkeypatch.setattr("fieldwise.core.operations.mapping.fitting._MOST_QUICK_PIXELS", 0)
    monkeypatch.setattr("fieldwise.core.methods.tiling.grouping.WINDOW_OVERHEAD", 0)
    monkeypatch.setattr("fieldwise.core.operations.mapping.fitting.BLOCK_MARGIN", 2)
    live.train(areas(*FEATURES))
    assert set(np.unique(live.classify()[:140])) == {1, 2, 3, 4}


@pytest.mark.slow
@pytest.mark.parametrize("most_held", [0, 1 << 24], ids=["in two passes", "in one"])
def test_a_sieved_pixel_has_the_confidence_of_its_new_class(live, monkeypatch, most_held):
    monkeypatch.setattr("fieldwise.core.operations.mapping.prediction._MOST_HELD", most_held)
    core.autoclassify("image.tif", areas(*FEATURES), "raw.tif", detail=1, probabilities="all.tif")
    live.train(areas(*FEATURES), detail=1, minimum_size=30)
    live.settle()
    part = live.preview(extent_of(10, 20, 130, 150))
    assert (part.codes != read("raw.tif")[10:130, 20:150]).sum() > 50
    expected = np.take_along_axis(read("all.tif")[:, 10:130, 20:150], part.codes[None] - 1, 0)
    np.testing.assert_array_equal(part.confidence, expected[0])


def test_fields_hold_their_point_and_are_nested(live):
    purities = []
    for row, column in np.random.default_rng(0).integers(0, 140, (12, 2)):
        masks = [mask_of(live.field_at(*point(row, column), size)) for size in (10, 100, 1500)]
        assert masks[0][row, column] and masks[0].sum() < masks[2].sum()
        assert (masks[0] <= masks[1]).all() and (masks[1] <= masks[2]).all()
        purities.append((TRUTH[masks[1]] == TRUTH[row, column]).mean())
    assert np.mean(purities) > 0.95


@pytest.mark.parametrize("place", [(-1, 5), (5, 170), (145, 165)])
def test_there_is_no_field_off_the_image_or_on_nodata(live, place):
    assert ogr.CreateGeometryFromWkt(live.field_at(*point(*place))).IsEmpty()


def test_a_cancelled_training_leaves_the_older_one_and_no_open_file(live):
    with pytest.raises(core.FieldwiseError, match="no training yet"):
        live.classify()
    live.train(areas(*FEATURES))
    before = live.classify()
    stopped = core.Run(Canceller(0))
    with pytest.raises(core.Cancelled):
        live.train(areas(*FEATURES[::2]), run=stopped)
    with pytest.raises(core.Cancelled):
        live.settle(run=stopped)
    np.testing.assert_array_equal(live.classify(), before)
    assert not live.settled and not open_files()


def test_the_picture_has_the_legends_colours_and_is_clear_on_nodata(live):
    live.train(areas(*FEATURES))
    preview = live.preview()
    picture = preview.rgba()
    for entry in preview.legend:
        shown = np.unique(picture[preview.codes == entry.code], axis=0)
        assert [bytes(each).hex() for each in shown] == [entry.colour[1:] + "ff"]
    assert not picture[140:, 160:, 3].any()
    unsure = preview.rgba(unsure_only=True)[..., 3] > 0
    wrong = preview.codes != TRUTH + 1
    assert wrong[unsure].mean() > 3 * wrong[~unsure].mean()


@pytest.mark.slow
def test_it_finds_a_wrong_area_and_suggests_only_free_ground(live):
    outline, right = FEATURES[7]
    training = areas(*FEATURES[:7], (outline, right % 4 + 1), *FEATURES[8:])
    live.train(training)
    live.settle()
    worst = live.contradicted[0]
    assert (worst.feature_id, worst.likelier.code) == (training.ids[7], right)
    taken = sum(mask_of(wkt) for wkt, _ in FEATURES)
    suggested = [mask_of(each.outline) for each in live.suggest(5, size=40)]
    assert len(suggested) == 5 and (taken + sum(suggested)).max() == 1


@pytest.mark.slow
def test_a_large_image_is_read_only_around_the_view_and_the_labels(monkeypatch):
    write("wide.tif", np.tile(IMAGE.astype(np.uint8), (1, 20, 20)), options=["TILED=YES"])
    live = core.LiveMap("wide.tif")
    live.train(areas(*FEATURES))
    live.classify(extent_of(0, 0, 100, 100))
    pixels = []
    cached = PixelCache.read

    def counting(self, key, window, bounds, read):
        return cached(
            self, key, window, bounds, lambda w: pixels.append(np.prod(w.shape)) or read(w)
        )

    monkeypatch.setattr(PixelCache, "read", counting)
    live.train(areas(*FEATURES[1:]))
    live.classify(extent_of(0, 0, 100, 100))
    assert not pixels
    live.classify(extent_of(2000, 2000, 2100, 2100))
    assert 0 < sum(pixels) < 0.02 * 400 * TRUTH.size


def test_the_cache_gives_what_the_file_holds_within_its_budget():
    values = np.arange(2 * 200 * 300).reshape(2, 200, 300)
    bounds = Window(0, 0, 200, 300)
    cache = PixelCache(200_000)
    random = np.random.default_rng(0)
    for _ in range(60):
        (top, bottom), (left, right) = (np.sort(random.choice(n, 2, False)) for n in (201, 301))
        window = Window(int(top), int(left), int(bottom), int(right))
        found = cache.read("bands", window, bounds, lambda w: values[(..., *w.within(bounds))])
        np.testing.assert_array_equal(found, values[:, top:bottom, left:right])
        assert sum(each.nbytes for each in cache._tiles.values()) <= 200_000


@pytest.mark.parametrize(
    ("count", "kind", "names", "expected"),
    [
        (1, np.uint8, [], []),
        (3, np.uint8, [], [[1, 2, 3]]),
        (4, np.uint8, [], [[1, 2, 3], [4, 1, 2]]),
        (4, np.uint16, [], [[3, 2, 1], [4, 3, 2]]),
        (6, np.uint8, [], [[3, 2, 1], [4, 3, 2], [5, 4, 3]]),
        (7, np.uint16, [], [[4, 3, 2], [5, 4, 3], [6, 5, 4]]),
        (10, np.uint16, [], [[3, 2, 1], [7, 3, 2], [9, 7, 3]]),
        (13, np.uint16, [], [[4, 3, 2], [8, 4, 3], [12, 8, 4]]),
        (
            5,
            np.uint16,
            ["swir16", "nir", "red", "green", "blue"],
            [[3, 4, 5], [2, 3, 4], [1, 2, 3]],
        ),
    ],
)
def test_colour_composites_go_by_names_or_else_by_the_usual_stacks(count, kind, names, expected):
    values = np.random.default_rng(0).integers(1, 200, (count, 20, 20)).astype(kind)
    composites = core.LiveMap(write("stack.tif", values, names=names)).colour_composites()
    assert [each.bands for each in composites.values()] == expected


def test_the_stretch_of_a_composite_leaves_nodata_out():
    values = np.random.default_rng(0).integers(8000, 9000, (7, 40, 40)).astype(np.uint16)
    values[:, :10] = 0
    shown = core.LiveMap(write("stack.tif", values, nodata=0)).colour_composites()["false colour"]
    expected = np.percentile(values[[4, 3, 2], 10:].reshape(3, -1), (0.5, 98), axis=1).T
    assert np.allclose(shown.limits, expected)
