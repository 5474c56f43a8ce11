"""Matrix products by SciPy, against einsum's loops."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwise.core.methods.numerics import blas
from fieldwise.core.methods.numerics.blas import matrix_product

LAYOUTS = st.sampled_from(
    [
        np.ascontiguousarray,
        np.asfortranarray,
        lambda each: np.repeat(each, 2, axis=1)[:, ::2],
        lambda each: each[::-1].copy()[::-1],
    ]
)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@given(st.tuples(*[st.integers(0, 6)] * 3), LAYOUTS, LAYOUTS)
def test_a_product_is_right_in_any_layout(dtype, sides, lay_left, lay_right):
    generator = np.random.default_rng(sides)
    left, right = (generator.integers(-9, 9, each).astype(dtype) for each in (sides[:2], sides[1:]))
    found = matrix_product(lay_left(left), lay_right(right))
    np.testing.assert_array_equal(found, np.einsum("ij,jk", left, right))
    assert found.dtype == dtype


@pytest.mark.parametrize("known", [True, False])
def test_it_takes_scipys_wrapper_only_if_its_function_is_not_as_we_know_it(monkeypatch, known):
    monkeypatch.setattr(blas, "get_blas_funcs" if known else "_gemm_without_lock", lambda *_: None)
    left = np.arange(6, dtype=np.uint8).reshape(2, 3)
    assert matrix_product(left, left.T.astype(float)).tolist() == [[5, 14], [14, 50]]
    with pytest.raises(ValueError, match="Cannot multiply"):
        matrix_product(left, left)


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("flipped", [True, False])
def test_each_of_a_stack_of_products_is_right(monkeypatch, known, flipped):
    if not known:
        monkeypatch.setattr(blas, "_gemm_without_lock", lambda _: None)
    generator = np.random.default_rng(0)
    for count, rows, inner, columns in generator.integers(1, 6, (40, 4)):
        left = np.float32(generator.integers(-9, 9, (count, rows, 2 * inner)))[..., ::2]
        right = np.float32(generator.integers(-9, 9, (count, inner, columns)))
        right = right.swapaxes(1, 2).copy().swapaxes(1, 2) if flipped else right
        found = blas.matrix_products(left, right)
        np.testing.assert_array_equal(found, np.einsum("nij,njk->nik", left, right))
    with pytest.raises(ValueError, match="Cannot multiply"):
        blas.matrix_products(left, np.vstack([right, right]))
