"""Fitting grey levels to a whole scene."""

from __future__ import annotations

import math

import numpy as np

from ...choices import Quantizing
from ...errors import FieldwiseError
from ...methods.numerics.arrays import Array
from ...methods.texture.quantizer import Quantizer
from ...run import Job
from ...storage.imagery.tiles import Source
from ...storage.labels.sampling import sample_scene


def fit_quantizer(
    source: Source,
    levels: int,
    method: Quantizing,
    job: Job,
    limits: tuple[float, float] = (-math.inf, math.inf),
) -> tuple[Quantizer, Array]:
    """A quantiser for the whole scene, and the (band, pixel) sample that it was fitted on."""
    if method is Quantizing.WINDOW_RANGE:
        raise FieldwiseError(
            f"QUANTIZER cannot be '{method.value}' here, since there is no window."
        )
    pixels, ranges = sample_scene(source, job)
    if method is Quantizing.EQUAL_INTERVAL:
        return Quantizer.equal_interval(
            np.where(np.isfinite(limits), limits, ranges), levels
        ), pixels
    if not np.isfinite(limits).any():
        return Quantizer.equal_probability(pixels, levels), pixels
    inside = [band[(band >= limits[0]) & (band <= limits[1])] for band in pixels]
    if not all(map(len, inside)):
        raise FieldwiseError("A band has no value between MINIMUM and MAXIMUM. Widen the range.")
    boundaries = [Quantizer.equal_probability(band[None], levels).boundaries for band in inside]
    return Quantizer(np.concatenate(boundaries)), pixels
