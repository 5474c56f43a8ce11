"""Second-order texture in a sliding window."""

from __future__ import annotations

from collections.abc import Sequence

from ...choices import DEFAULT_WINDOW_FEATURES, MAX_LEVELS, Quantizing, WindowFeature
from ...errors import require_between
from ...methods.texture.features import SecondOrder
from ...run import DEFAULT_RUN, Run
from ...storage.gdal_calls import PathLike
from ..common.grey_levels import require_offsets
from .sliding_window import Texture, write_texture


def window_texture(
    image: PathLike,
    output: PathLike,
    *,
    band: int = 1,
    window: int = 7,
    step: int = 1,
    dx: int = 1,
    dy: int = 0,
    all_directions: bool = False,
    levels: int = 16,
    quantizer: Quantizing | str = Quantizing.EQUAL_PROBABILITY,
    features: Sequence[WindowFeature | str] = DEFAULT_WINDOW_FEATURES,
    run: Run = DEFAULT_RUN,
) -> None:
    """Measure histogram and co-occurrence (GLCM) features in each pixel's window.

    Args:
        image: a raster, in any format that GDAL reads.
        output: receives one named Float32 band for each feature.
        band: the band to measure, numbered from 1.
        window: the side of the window, in pixels.
        step: above 1, one value is written for this many pixels each way.
        dx: columns to the right, from a pair's first pixel to its second.
        dy: rows down, from the first pixel to the second.
        all_directions: average over the four symmetric matrices at that distance instead.
        levels: how many grey levels the values are reduced to.
        quantizer: how values become grey levels.
        features: the features to compute; by default the first 13. The usual GLCM names, such as
            "contrast", will do. "entropy" is the histogram's, and "GLCM entropy" the matrix's.
        run: progress, cancelling and workers.
    """
    require_between("LEVELS", levels, 2, MAX_LEVELS)
    require_offsets([(dx, dy)], window, "DX and DY")
    measure = SecondOrder([WindowFeature(each) for each in features], (dx, dy), all_directions)
    texture = Texture(measure, window, step, levels, Quantizing(quantizer))
    write_texture(image, band, output, texture, run)
