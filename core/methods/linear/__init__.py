"""Linear maps of pixels, summed in a fixed order.

Every product is rounded to Float32 and added in band order, with numba or without. BLAS would be
about as fast, but its last bit can depend on where a pixel falls in the matrix, and so on the tile
size, and its threads would fight the tile pool.
"""
