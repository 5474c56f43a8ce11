"""Measuring the texture of training windows, and mapping with a pattern classifier."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...choices import (
    MAX_BENT_SPACING,
    MAX_PATTERN_CLASSES,
    MAX_PATTERN_WINDOW,
    MAX_SPACING,
    PatternFeatures,
    Quantizing,
)
from ...errors import FieldwiseError, require_between
from ...methods.labels.samples import Samples
from ...methods.patterns.features import Spacing, candidate_spacings, measure_samples, offsets_of
from ...methods.patterns.training import Patterns
from ...methods.patterns.windows import LEVELS, LevelWindows
from ...methods.texture.quantizer import Quantizer
from ...parsing import parse_spacings
from ...run import Job
from ...storage.gdal_calls import PathLike
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import map_tasks
from ...storage.labels.labelling import Labels, LabelSource
from ...storage.labels.sampling import sample_windows
from ..common.grey_levels import grey_source, require_offsets, window_quantizer
from ..common.opening import open_labelled
from ..common.priors import PriorSettings

# Per class. Windows overlap, so more of them add little.
_MOST_WINDOWS = 2000
_FEWEST_WHOLE_WINDOWS = 40
_BATCH_PIXELS = 1 << 19
# Enough windows to outweigh the cost of NumPy's calls, and few enough for their tallies to stay in
# the processor's cache.
_BATCH_WINDOWS = {PatternFeatures.SECOND_ORDER: 512, PatternFeatures.THIRD_ORDER: 192}


@dataclass(frozen=True)
class TextureSearch:
    """What to measure in each training window."""

    kind: PatternFeatures
    window: int
    spacings: list[Spacing]
    quantizing: Quantizing
    sharpen: bool


def spacings_to_try(
    kind: PatternFeatures, window: int, listed: str, largest: int, largest_bent: int
) -> list[Spacing]:
    """Return the spacings that the user lists, or else all up to the largest."""
    require_between("WINDOW", window, 3, MAX_PATTERN_WINDOW)
    require_between("MAX_SPACING", largest, 1, MAX_SPACING)
    require_between("MAX_BENT_SPACING", largest_bent, 0, MAX_BENT_SPACING)
    given = parse_spacings(listed)
    for spacing in given:
        if len(spacing) > 2 and kind is not PatternFeatures.THIRD_ORDER:
            raise FieldwiseError(
                "Four numbers in SPACING make a triple. Choose third order FEATURES, or part the "
                "spacings with a semicolon, as in 1, 0; 0, 1."
            )
        require_offsets(offsets_of(kind, spacing), window, "values of SPACING")
    return given or candidate_spacings(kind, window, largest, largest_bent)


def open_for_patterns(
    image: PathLike, training: LabelSource, band: int | None, job: Job
) -> tuple[Scene, Labels]:
    """Open one band, or all if it is None, with no more classes than the rules can take."""
    scene, labels = open_labelled(image, training, job, None if band is None else [band])
    require_between(
        "For the pattern classifiers, the number of classes",
        len(labels.legend),
        0,
        MAX_PATTERN_CLASSES,
    )
    return scene, labels


def measure_textures(
    scene: Scene, labels: Labels, search: TextureSearch, priors: PriorSettings, job: Job
) -> tuple[Samples, Patterns, Quantizer | None]:
    """Sample the training windows, and return them, their features and any shared quantiser."""
    source = grey_source(scene, search.sharpen)
    window = search.window
    quantizer = window_quantizer(source, LEVELS, search.quantizing, job.stage(0, 0.1))
    most = min(
        _MOST_WINDOWS, max((1 << 25) // (window**2 * len(labels.legend)), _FEWEST_WHOLE_WINDOWS)
    )
    samples, whole = sample_windows(
        source, labels, job.stage(0.1, 0.2), most, LevelWindows(window, quantizer)
    )
    probabilities = priors.of(samples)
    lacking = whole < _FEWEST_WHOLE_WINDOWS
    if lacking.any():
        job.warn(
            f"The areas of class {samples.legend.listing(np.flatnonzero(lacking))} hold fewer than "
            f"{_FEWEST_WHOLE_WINDOWS} whole {window} x {window} windows, so the windows centred "
            "there also measure their surroundings. Draw larger areas, or use a smaller WINDOW."
        )
    per_batch = min(_BATCH_PIXELS // window**2, _BATCH_WINDOWS[search.kind])
    batches = np.array_split(samples.values[0], -(-len(samples.classes) // per_batch))
    measure = partial(measure_samples, search.kind, search.spacings)
    measured = np.concatenate(
        [part for _, part in map_tasks(measure, batches, job.stage(0.2, 1))], axis=2
    )
    patterns = Patterns(search.kind, search.spacings, measured, samples.classes, probabilities)
    return samples, patterns, quantizer
