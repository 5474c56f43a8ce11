import numpy as np
import pytest
from scipy import stats

from fieldwise.core.methods.echo import field_classes, nonsupervised


def squares(sample):
    return ((sample - sample.mean()) ** 2).sum()


@pytest.mark.parametrize(("r", "s"), [(4, 4), (40, 4), (900, 9)])
def test_the_statistics_agree_with_scipy_and_reject_at_their_levels(r, s):
    random, rejected = np.random.default_rng(r), []
    critical = nonsupervised.MomentRule(s, np.ones(1), 0.05, 0.1)._critical_values[:, r // s]
    for trial in range(4000):
        field, cell = random.normal(size=r), random.normal(size=s)
        means = nonsupervised.means_statistic(
            float(r), float(s), field.mean() - cell.mean(), squares(field) + squares(cell)
        )
        variances = nonsupervised.variances_statistic(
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
    table = nonsupervised.MomentRule(4, np.ones(1), 0.01, 0.01)._critical_values[0]
    assert nonsupervised._look_up(table, 10_000.0) == pytest.approx(
        stats.f.isf(0.01, 1, 40_002), rel=1e-6
    )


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
