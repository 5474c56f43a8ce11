"""Matrix products by SciPy, against einsum's loops."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwise.core.methods.numerics.blas import scipy_product

LAYOUTS = st.sampled_from(
    [np.ascontiguousarray, np.asfortranarray, lambda each: np.repeat(each, 2, axis=1)[:, ::2]]
)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@given(st.tuples(*[st.integers(1, 6)] * 3), LAYOUTS, LAYOUTS)
def test_a_product_is_right_in_any_layout(dtype, sides, lay_left, lay_right):
    generator = np.random.default_rng(sides)
    left, right = (generator.integers(-9, 9, each).astype(dtype) for each in (sides[:2], sides[1:]))
    found = scipy_product(lay_left(left), lay_right(right))
    np.testing.assert_array_equal(found, np.einsum("ij,jk", left, right))
    assert found.dtype == dtype
