"""The scan on Python's lists gives the same bits as the compiled one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwise import core
from fieldwise.core.methods.echo import nonsupervised
from fieldwise.core.methods.echo.nonsupervised import MomentRule
from fieldwise.core.methods.echo.scan import FieldScan
from fieldwise.core.methods.echo.supervised import LikelihoodRule
from fieldwise.core.methods.numerics.kernels import compiled
from fieldwise.core.run import Job

pytestmark = pytest.mark.skipif(not compiled(), reason="There is no compiled scan to compare with")
LEVELS = st.sampled_from([0, 1e-9, 0.001, 0.05, 0.5, 1])


def assert_scans_agree(rule, cells, homogeneous):
    strips = []
    for numba in (True, False):
        with Job(core.Run(numba=numba)).active():
            scan = FieldScan(rule, cells.shape[2])
            halves = slice(len(homogeneous) // 2), slice(len(homogeneous) // 2, None)
            strips.append([scan.annex(cells[:, rows], homogeneous[rows]) for rows in halves])
    np.testing.assert_equal(*strips)
    return strips[0][1]


@given(st.integers(0, 99), st.sampled_from([0, 0.5, 4, np.inf]), st.booleans())
def test_supervised(seed, threshold, ties):
    random = np.random.default_rng(seed)
    cells = -random.gamma(2, 2, (4, 12, 15)).astype(np.float32)
    rule = LikelihoodRule(4, threshold)
    assert_scans_agree(rule, cells.round() if ties else cells, random.random((12, 15)) < 0.9)


@given(st.integers(0, 99), LEVELS, LEVELS, st.sampled_from([2, 5]), st.booleans())
def test_nonsupervised(seed, mean_level, variance_level, width, products):
    random = np.random.default_rng(seed)
    spreads = np.kron(random.choice([0, 1, 2, 30], (3, 4, 4)), np.ones((3 * width, 3 * width)))
    values = (spreads * random.normal(size=spreads.shape)).round()
    cells = nonsupervised.cell_moments(values, width)
    cells = nonsupervised.with_products(cells, values, width) if products else cells
    rule = MomentRule(width**2, np.full(3, 1 / 12), mean_level, variance_level, products)
    assert_scans_agree(rule, cells, random.random((12, 12)) < 0.9)


def test_a_field_beyond_the_table_of_critical_values():
    """The noise is faint until the last rows, so that the tests first bite on a large field."""
    values = np.random.default_rng(0).normal(size=(2, 200, 200))
    values[:, 180:] *= np.geomspace(1, 100, 200)
    rule, cells = MomentRule(4, np.ones(2), 1e-9, 1e-6), nonsupervised.cell_moments(values, 2)
    sizes = assert_scans_agree(rule, cells, np.ones((100, 100), bool)).fields[:, 1]
    assert sizes.max() > 9000
    assert len(sizes) > 1
