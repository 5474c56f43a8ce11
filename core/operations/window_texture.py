"""Second-order texture in a sliding window."""

from __future__ import annotations

from collections.abc import Sequence

from ..choices import DEFAULT_WINDOW_FEATURES, MAX_LEVELS, Quantizing, WindowFeature
from ..errors import require_between
from ..methods.texture.features import SecondOrder
from ..run import DEFAULT_RUN, Run
from ..storage.gdal_calls import PathLike
from .steps.texture_windows import Texture, require_offsets, write_texture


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
    """Write histogram and co-occurrence features of each pixel's window, one band a feature.

    Pairs are `dx` columns to the right and `dy` rows down. `all_directions` averages over the
    four symmetric matrices at that distance instead. A `step` above 1 writes a coarser grid.
    """
    require_between("LEVELS", levels, 2, MAX_LEVELS)
    require_offsets([(dx, dy)], window, "DX and DY")
    measure = SecondOrder([WindowFeature(each) for each in features], (dx, dy), all_directions)
    texture = Texture(measure, window, step, levels, Quantizing(quantizer))
    write_texture(image, band, output, texture, run)
