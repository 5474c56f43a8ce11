"""Large matrix products that stay quick inside QGIS.

On Linux, QGIS links GSL, whose plain loops take the C names of BLAS before NumPy is loaded. NumPy's
products are then twenty times as slow. SciPy calls BLAS by its Fortran names, which GSL lacks.
"""

from __future__ import annotations

import ctypes
import sys

from scipy.linalg.blas import get_blas_funcs

from .arrays import Array

_HAS_GSL = sys.platform == "linux" and hasattr(ctypes.CDLL(None), "gsl_version")


def matrix_product(left: Array, right: Array) -> Array:
    """Return left @ right. NumPy does it where it can, since SciPy holds up other threads."""
    return scipy_product(left, right) if _HAS_GSL else left @ right


def scipy_product(left: Array, right: Array) -> Array:
    # BLAS is column-major, so it makes the transpose. Its flags save copying either layout.
    flip_right = right.flags.f_contiguous
    flip_left = left.flags.f_contiguous
    return get_blas_funcs("gemm", (left, right))(
        1,
        right if flip_right else right.T,
        left if flip_left else left.T,
        trans_a=flip_right,
        trans_b=flip_left,
    ).T
