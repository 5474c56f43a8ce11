"""Third-order texture in a sliding window."""

from __future__ import annotations

from collections.abc import Sequence

from ..choices import MAX_THIRD_ORDER_LEVELS, Quantizing, TripleFeature
from ..errors import require_between
from ..methods.texture.features import ThirdOrder
from ..run import DEFAULT_RUN, Run
from ..storage.gdal_calls import PathLike
from .steps.texture_windows import Texture, require_offsets, write_texture


def third_order_texture(
    image: PathLike,
    output: PathLike,
    *,
    band: int = 1,
    window: int = 32,
    step: int = 1,
    dx1: int = 1,
    dy1: int = 0,
    dx2: int = 2,
    dy2: int = 0,
    sharpen: bool = False,
    levels: int = 16,
    quantizer: Quantizing | str = Quantizing.EQUAL_PROBABILITY,
    features: Sequence[TripleFeature | str] = tuple(TripleFeature),
    run: Run = DEFAULT_RUN,
) -> None:
    """Write features of the triples of grey levels in each pixel's window, one band a feature.

    Both displacements start at the first pixel. `sharpen` applies a 3 x 3 mask before quantising.
    """
    require_between("LEVELS", levels, 2, MAX_THIRD_ORDER_LEVELS)
    offsets = (dx1, dy1), (dx2, dy2)
    require_offsets(offsets, window, "DX1, DY1, DX2 and DY2")
    measure = ThirdOrder([TripleFeature(each) for each in features], offsets)
    texture = Texture(measure, window, step, levels, Quantizing(quantizer), sharpen)
    write_texture(image, band, output, texture, run)
