"""Opening an image: on its own, with its training, or to suit a model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import FieldwiseError
from ...methods.bands.units import band_percentiles, difference_in_units
from ...methods.models.estimator import Estimator
from ...run import Job
from ...storage.formats.legends import holds_classes, read_legend, without_codes
from ...storage.formats.models import Model
from ...storage.gdal_calls import PathLike
from ...storage.imagery.grid import Extent
from ...storage.imagery.run_length import RunLengthEncoding
from ...storage.imagery.sampling import sparse_sample
from ...storage.imagery.scene import Scene
from ...storage.labels.areas import Areas, Line
from ...storage.labels.labelling import Labels, LabelSource
from ...storage.labels.sampling import bands_under_classes
from ...storage.labels.shapes import is_point, runs_of_shape, shapes_on
from .fill import without_fill


def open_image(image: PathLike, job: Job, bands: Sequence[int] | None = None) -> Scene:
    """Open the chosen bands in the order given, or else all that are usable.

    A band that is chosen twice is read once. Undeclared fill becomes nodata.
    """
    whole = open_whole(image, job)
    by_hand = bands is not None and len(bands) > 0
    scene = whole.select(bands).require_data(job) if by_hand else usable_bands(whole, job)
    return without_fill(scene, whole, job)


def open_labelled(
    image: PathLike, training: LabelSource, job: Job, bands: Sequence[int] | None = None
) -> tuple[Scene, Labels]:
    """Open an image with its training's labels, and leave out bands with no data under them."""
    scene = open_image(image, job, bands)
    labels = Labels.open(training, scene.layout, job)
    return with_bands_under_labels(scene, labels, job, bands), labels


def with_bands_under_labels(
    scene: Scene, labels: Labels, job: Job, bands: Sequence[int] | None
) -> Scene:
    """Leave out the bands that have no data under a class, unless the user chose the bands."""
    if (bands is not None and len(bands)) or not scene.bands_can_differ:
        return scene
    seen = bands_under_classes(scene, labels, job)
    # A band is worth less than a class, but if each band lacks some class, the classes must go.
    for useful in (seen[seen.any(axis=1)].all(axis=0), seen.any(axis=0)):
        if useful.any():
            reason = "it holds only nodata under the training areas of a class"
            numbers = np.array(scene.numbers, np.int64)[~useful].tolist()
            return _leave_out(scene, numbers, reason, job)
    return scene


def open_for_model(
    image: PathLike, model: Model[Estimator], extent: Extent | None, job: Job
) -> Scene:
    """Open the bands of an image that a model was trained on, within an extent."""
    whole = open_whole(image, job)
    scene = without_fill(model.bands.select(whole, job), whole, job)
    part = scene.crop(extent).require_data(job)
    _warn_of_other_units(scene, model, job)
    return part


def with_area(scene: Scene, area: Areas | None) -> Scene:
    """Limit what is mapped of a scene to the pixels whose centres lie in some polygons."""
    if area is None:
        return scene
    if not isinstance(area, Areas):
        raise FieldwiseError("AREA must be polygons, such as those of `Areas.read`.")
    whole = scene.part(scene.layout.bounds).grid
    parts = (part for shape in shapes_on(area, whole) for part in shape)
    polygons = [part for part in parts if not (is_point(part) or isinstance(part, Line))]
    limited = replace(scene, area=RunLengthEncoding.of(runs_of_shape(polygons, whole)))
    if not limited.touches_area(scene.grid.window):
        ground = f"'{scene.name}'" + " within EXTENT" * (scene.grid != whole)
        raise FieldwiseError(
            f"No polygon of the study area '{area.name}' covers a pixel of {ground}. Check its "
            "CRS, and any filter or selection."
        )
    return limited


def open_whole(image: PathLike, job: Job) -> Scene:
    """Open all bands of what should be imagery, and remark on anything odd about it."""
    scene = Scene.open(image)
    if holds_classes(scene):
        job.warn(
            f"'{scene.name}' is a class map or another raster of codes, not imagery. Check that "
            "the right layer is chosen: QGIS offers the newest one first."
        )
        scene = without_codes(scene, read_legend(scene).nodata)
    if scene.alphas:
        job.info(
            f"Band {scene.alphas[0]} of '{scene.name}' is transparency (alpha), and is used as a "
            "mask only."
        )
    if scene.false_alphas:
        job.info(
            f"Band {scene.false_alphas[0]} of '{scene.name}' is marked as transparency (alpha), "
            "but has a spread of values, so it is used as data."
        )
    return scene


def usable_bands(scene: Scene, job: Job) -> Scene:
    """Leave out the bands that are empty or listed as bad, unless that would leave none."""
    bad = [band.number for band in scene.bands if band.listed_as_bad]
    if len(bad) < len(scene.bands):
        scene = _leave_out(scene, bad, "it is in the file's list of bad bands", job)
    empty = scene.empty_bands(job)
    if len(empty) == len(scene.bands):
        return scene.require_data(job)
    return _leave_out(scene, empty, "it holds only nodata", job)


def _leave_out(scene: Scene, numbers: list[int], reason: str, job: Job) -> Scene:
    left = [band for band in scene.bands if band.number in numbers]
    if left:
        listing = ", ".join(f"{b.number} ({b.name})" if b.name else str(b.number) for b in left)
        job.warn(f"Band {listing} of '{scene.name}' is left out: {reason}.")
    return scene.without(numbers)


def _warn_of_other_units(scene: Scene, model: Model[Estimator], job: Job) -> None:
    pixels = sparse_sample(scene, job)
    advice = "Check that the image is in the same units as the one it was trained on."
    low, high = model.estimator.expected_ranges().T
    outside = np.flatnonzero((pixels.max(axis=1) < low) | (pixels.min(axis=1) > high))
    if len(outside):
        band = outside[0]
        job.warn(
            f"Band {scene.numbers[band]} of '{scene.name}' has values such as "
            f"{pixels[band, 0]:.4g}, but the model expects {low[band]:.4g} to {high[band]:.4g}. "
            + advice
        )
    elif model.bands.percentiles.size:
        difference = difference_in_units(band_percentiles(pixels), model.bands.percentiles)
        if difference:
            job.warn(
                f"Compared with what the model expects, the values of '{scene.name}' are "
                f"{difference}. {advice}"
            )
