"""Large matrix products that are quick in every QGIS.

NumPy's cannot be relied on. OSGeo4W builds it without BLAS, and on Linux QGIS links GSL, whose
plain loops take the C names of BLAS before NumPy is loaded. Either way its products are at least
twenty times as slow. SciPy cannot be built without BLAS, and calls it by names that GSL lacks.
"""

from __future__ import annotations

from collections.abc import Callable
from ctypes import (
    CFUNCTYPE,
    PYFUNCTYPE,
    byref,
    c_char_p,
    c_float,
    c_int,
    c_void_p,
    py_object,
    pythonapi,
)
from functools import cache

import numpy as np
from scipy.linalg import cython_blas
from scipy.linalg.blas import get_blas_funcs

from .arrays import Array, int_range

_GEMM_ARGUMENTS = 13


def matrix_product(left: Array, right: Array) -> Array:
    """Return left @ right for two matrices, in Float32 if both fit that, and else in Float64.

    >>> matrix_product(np.array([[1.0, 2.0]]), np.array([[3.0], [4.0]])).tolist()
    [[11.0]]
    """
    rows, inner = left.shape
    other, columns = right.shape
    if inner != other:
        raise ValueError(f"Cannot multiply {left.shape} by {right.shape}.")
    dtype = np.result_type(left.dtype, right.dtype, np.float32)
    if not (left.size and right.size):
        return np.zeros((rows, columns), dtype)
    # BLAS is column-major, so it makes the transpose. Its flags save copying either layout.
    (a, flip_a), (b, flip_b) = (_column_major(each.T, dtype) for each in (right, left))
    gemm = _gemm_without_lock(dtype.char)
    if gemm is None:
        return get_blas_funcs("gemm", (a, b))(1, a, b, trans_a=flip_a, trans_b=flip_b).T
    product = np.empty((rows, columns), dtype)
    m, n, k, lda, ldb = (byref(c_int(x)) for x in (columns, rows, inner, len(a), len(b)))
    one, zero = (np.array(each, dtype).ctypes for each in (1, 0))
    flags = (b"T" if flipped else b"N" for flipped in (flip_a, flip_b))
    gemm(*flags, m, n, k, one, a.ctypes, lda, b.ctypes, ldb, zero, product.ctypes, m)
    return product


def matrix_products(left: Array, right: Array) -> Array:
    """Return left @ right for two Float32 stacks of small matrices, with little cost for each.

    >>> matrix_products(np.float32([[[1, 2]], [[3, 4]]]), np.ones((2, 2, 1), np.float32)).tolist()
    [[[3.0]], [[7.0]]]
    """
    count, rows, inner = left.shape
    columns = right.shape[2]
    if right.shape[:2] != (count, inner):
        raise ValueError(f"Cannot multiply {left.shape} by {right.shape}.")
    gemm = _gemm_without_lock("f")
    if gemm is None:
        return np.array([matrix_product(*pair) for pair in zip(left, right)])
    flipped = right.strides[1] < right.strides[2]
    a, b = (
        np.require(each, np.float32, ["C", "A"])
        for each in (right.swapaxes(1, 2) if flipped else right, left)
    )
    products = np.empty((count, rows, columns), np.float32)
    m, n, k, lda = (byref(c_int(x)) for x in (columns, rows, inner, a.shape[2]))
    one, zero = (byref(c_float(each)) for each in (1, 0))
    flag = b"T" if flipped else b"N"
    addresses = (each.ctypes.data + each[0].nbytes * int_range(count) for each in (a, b, products))
    for at_a, at_b, at_product in zip(*(each.tolist() for each in addresses)):
        gemm(flag, b"N", m, n, k, one, at_a, lda, at_b, k, zero, at_product, m)
    return products


def _column_major(matrix: Array, dtype: np.dtype) -> tuple[Array, bool]:
    """Return a matrix or its transpose with its columns in one piece, and whether it is flipped."""
    flipped = abs(matrix.strides[1]) < abs(matrix.strides[0])
    return np.require(matrix.T if flipped else matrix, dtype, ["F", "A"]), flipped


@cache
def _gemm_without_lock(type_code: str) -> Callable[..., None] | None:
    """Return SciPy's gemm for ctypes, which lets other threads run, as its Python wrapper does not.

    It is None if SciPy declares it in another way than we know.
    """
    capsule = cython_blas.__pyx_capi__["sgemm" if type_code == "f" else "dgemm"]
    declared = PYFUNCTYPE(c_char_p, py_object)(("PyCapsule_GetName", pythonapi))(capsule)
    if not declared.startswith(b"void (char *, char *, int *, int *, int *,"):
        return None
    address_of = PYFUNCTYPE(c_void_p, py_object, c_char_p)(("PyCapsule_GetPointer", pythonapi))
    return CFUNCTYPE(None, *[c_void_p] * _GEMM_ARGUMENTS)(address_of(capsule, declared))
