import numpy as np
import pytest
from literal import gaussian as literal
from osgeo import gdal, ogr
from scipy import stats
from support import Listener, farm, read, same_for_every_run, text, write, write_farm

from fieldwise import core
from fieldwise.core.methods.echo import field_classes, moment_rule

NODATA = 2**32 - 1


def squares(sample):
    return ((sample - sample.mean()) ** 2).sum()


@pytest.mark.parametrize(("r", "s"), [(4, 4), (40, 4), (900, 9)])
def test_the_statistics_agree_with_scipy_and_reject_at_their_levels(r, s):
    random, rejected = np.random.default_rng(r), []
    critical = moment_rule.MomentRule(s, np.ones(1), 0.05, 0.1)._critical_values[:, r // s]
    for trial in range(4000):
        field, cell = random.normal(size=r), random.normal(size=s)
        means = moment_rule.means_statistic(
            float(r), float(s), field.mean() - cell.mean(), squares(field) + squares(cell)
        )
        variances = moment_rule.variances_statistic(
            float(r), float(s), squares(field), squares(cell)
        )
        rejected.append([means, variances] > critical)
        if trial < 30:
            g = (1 / (r - 1) + 1 / (s - 1) - 1 / (r + s - 2)) / 3
            assert means == pytest.approx(stats.ttest_ind(field, cell).statistic ** 2)
            assert stats.f.sf(variances, 1, 3 / g**2) == pytest.approx(
                stats.bartlett(field, cell).pvalue, abs=0.015
            )
    assert np.mean(rejected, axis=0) == pytest.approx([0.05, 0.1], abs=0.013)


def test_critical_values_beyond_the_table():
    table = moment_rule.MomentRule(4, np.ones(1), 0.01, 0.01)._critical_values[0]
    assert moment_rule._look_up(table, 10_000.0) == pytest.approx(
        stats.f.isf(0.01, 1, 40_002), rel=1e-6
    )


@pytest.mark.parametrize(
    ("width", "test"),
    [(2, "scene-adaptive"), (3, "variance over mean"), (2, "deviation over mean")],
)
def test_fields_and_means_equal_the_literal_version(width, test):
    image, valid = write_farm(holes=True)
    image[:, 30:, :8] = 77
    valid[30:, :8] = True
    write("image.tif", image, nodata=0)
    thresholds = np.array([2, 3, 3]) if test == "variance over mean" else np.array([0.15, 0.2, 0.2])
    core.extract_fields(
        "image.tif",
        "fields.tif",
        cell_width=width,
        cell_test=test,
        homogeneity=0.02,
        thresholds=f"{thresholds[0]}; {thresholds[1]}",
        mean_level=0.02,
        variance_level=0.005,
        means="means.tif",
    )
    cells = (
        np.where(valid, image, np.nan)[:, :40, :46]
        .reshape(3, 20, 2, 23, 2)
        .var(axis=(2, 4), ddof=1)
    )
    limits = np.nanmedian(cells, axis=(1, 2)) * stats.chi2.isf(0.02, 3) / stats.chi2.median(3)

    def homogeneous(cell):
        variance, mean = image[:, cell].var(axis=1, ddof=1), image[:, cell].mean(axis=1)
        ratios = {
            "scene-adaptive": variance / limits,
            "variance over mean": variance / mean / thresholds,
        }
        return (ratios.get(test, np.sqrt(variance) / mean / thresholds) <= 1).all()

    fields = literal.nonsupervised_fields(image, valid, width, homogeneous, 0.02, 0.005)
    np.testing.assert_array_equal(read("fields.tif"), np.where(valid, fields, NODATA))
    expected = np.where(valid, image, np.nan)
    for number in range(1, fields.max() + 1):
        expected[:, fields == number] = image[:, fields == number].mean(axis=1, keepdims=True)
    np.testing.assert_allclose(read("means.tif"), expected, rtol=1e-6)


@pytest.mark.parametrize(
    "units", [lambda v: v / 1e4, lambda v: v / 10 - 40], ids=["reflectance", "decibels"]
)
def test_defaults_suit_any_units(units):
    image = farm()[0].astype(float)
    core.extract_fields(write("image.tif", image + 0.5), "plain.tif")
    assert core.extract_fields(write("image.tif", units(image)), "fields.tif").singular_percent < 10
    np.testing.assert_array_equal(read("fields.tif"), read("plain.tif"))


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_flat_regions_are_fields_and_leave_the_rest_usable(dtype):
    image = np.kron([[10, 20], [30, 10]], np.ones((20, 20))).astype(dtype)
    assert core.extract_fields(write("image.tif", image), "fields.tif").field_count == 4
    image[:, 28:] = farm()[0][0, :40, :12]
    assert core.extract_fields(write("image.tif", image), "fields.tif").singular_percent < 5


def test_useless_settings_are_reported():
    write_farm()
    for words, settings in (
        ("Nearly all cells", {"cell_test": "variance over mean", "thresholds": "0,05"}),
        ("One giant field", {"mean_level": 0, "variance_level": 0, "homogeneity": 0}),
    ):
        listener = Listener()
        core.extract_fields(
            "image.tif", "fields.tif", report="report.html", run=listener.run, **settings
        )
        assert listener.heard(words)
        assert words in text("report.html")


@pytest.mark.parametrize("name", ["fields.gpkg", "fields.shp", "fields.geojson"])
def test_polygons_carry_counts_and_means(name):
    image, _ = write_farm(holes=True)
    census = core.extract_fields(
        "image.tif", "fields.tif", polygons=name, run=core.Run(tile_size=8)
    )
    fields, dataset = read("fields.tif"), ogr.Open(name)
    assert dataset.GetLayer().GetFeatureCount() == census.field_count
    assert dataset.GetLayer().GetSpatialRef().GetAuthorityCode(None) == "32633"
    for feature in dataset.GetLayer():
        pixels = fields == feature["field"]
        assert feature["pixels"] == pixels.sum() == feature.GetGeometryRef().Area() / 100
        assert feature["mean_3"] == pytest.approx(image[2, pixels].mean())


def test_any_field_raster_is_classified_by_summed_likelihood():
    image, valid = write_farm(holes=True)
    core.class_statistics("image.tif", "labels.tif", "model.json")
    # Scattered fields with large numbers, and none in the first rows.
    fields = np.random.default_rng(0).integers(0, 400, valid.shape).astype(np.int32) * 100_003
    fields[:3] = 0
    write("fields.tif", fields)
    same_for_every_run(
        lambda run: core.classify_fields(
            "image.tif", "fields.tif", "model.json", "map.tif", run=run
        ),
        "map.tif",
    )
    expected = literal.classify_fields(image, fields * valid, literal.fit(image, farm()[2], valid))
    np.testing.assert_array_equal(read("map.tif"), np.where(valid, expected, 255))


def test_clusters_find_the_classes_and_make_a_model_for_supervised_echo():
    write_farm()

    def job(run):
        core.extract_fields("image.tif", "fields.tif", run=run)
        core.cluster_fields(
            "image.tif", "fields.tif", "clusters.tif", count=3, model="model.json", run=run
        )

    same_for_every_run(job, "fields.tif", "clusters.tif")
    core.supervised_echo("image.tif", "model.json", "echo.tif")
    for path in ("clusters.tif", "echo.tif"):
        assert (read(path) == farm()[1]).mean() > 0.95
    assert gdal.Open("fields.tif").GetRasterBand(1).GetNoDataValue() == NODATA


def test_a_flat_cell_has_the_variance_of_rounding():
    """Two flat cells a step apart have t^2 = 6 x 2 x 1 / (6 / 12) = 24, or a level of 0.0027."""
    write("image.tif", np.repeat([[7, 8]], 2, axis=0).repeat(2, axis=1).astype(np.uint8))
    counts = [
        core.extract_fields(
            "image.tif", "fields.tif", mean_level=level, run=Listener().run
        ).field_count
        for level in (0.0026, 0.0028)
    ]
    assert counts == [1, 2]


def test_clusters_move_to_the_classes_that_explain_their_pixels():
    """A quiet and a noisy class, whose fields' means overlap too much for k-means."""
    random = np.random.default_rng(0)
    fields, noisy = np.repeat(np.arange(80), 12), np.arange(80) % 2
    pixels = (noisy[fields] * 6 + random.normal(size=960) * np.where(noisy, 12, 0.5)[fields])[None]
    classes = field_classes.cluster(pixels, fields, 2, 0)
    np.testing.assert_allclose(np.sqrt(classes.covariances.ravel()), [0.5, 12], rtol=0.1)


def test_large_fields_outweigh_a_stray_small_one_in_clustering():
    sizes, means = [500, 500, 500, 500, 2], np.array([0, 0, 10, 10, 40])
    fields = np.repeat(np.arange(5), sizes)
    pixels = (means[fields] + np.random.default_rng(0).normal(size=len(fields)))[None]
    classes = field_classes.cluster(pixels, fields, 2, 0)
    np.testing.assert_allclose(classes.means.ravel(), [0, 10], atol=0.2)
