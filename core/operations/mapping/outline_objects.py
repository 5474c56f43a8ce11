"""Outlining and counting whole objects, such as buildings, farm fields and trees."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from ...choices import OBJECT_SIZES
from ...errors import FieldwiseError, require_between
from ...methods.numerics.arrays import UNCLASSIFIED, int_range
from ...methods.pretrained.sam2 import SAM2_TINY
from ...parsing import parse_classes
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.objects import write_objects
from ...storage.gdal_calls import PathLike
from ...storage.imagery.grid import Extent
from ...storage.imagery.scene import Scene
from ...storage.labels.areas import Areas
from ...storage.labels.class_map import ClassMap
from ...storage.weights import weights_file
from ..common.class_maps import absent_codes, why_no_hectares
from ..common.colour_bands import is_photograph, pixel_metres
from ..common.opening import open_image, with_area
from ..common.starting import started
from .object_network import ObjectNetwork, colour_stretch, in_colour
from .object_search import ChosenGround, ObjectSearch

# The colours are stretched by the ground within so many pixels, and by chips on the chosen ground.
_AROUND = 1024
_CHIPS = 24
_CHIP_REACH = 64
_COARSEST_METRES = 5
_LEAST_SIZE = 100


def outline_objects(
    image: PathLike,
    output: PathLike,
    *,
    class_map: PathLike | None = None,
    classes: str | Sequence[int | str] | None = None,
    size: int | None = None,
    square: bool = False,
    area: Areas | None = None,
    extent: Extent | None = None,
    weights: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> int:
    """Outline each whole object in a photograph, with the pretrained network SAM 2.1.

    Args:
        image: aerial, drone or fine satellite imagery. The network sees its red, green and blue.
        output: receives polygons that do not overlap, with `code`, `class`, `hectares` and `score`.
        class_map: a map from any tool, on any grid. With none, every object is outlined.
        classes: the codes or names of the classes to outline, as a list or as text; by default all.
        size: the pixels of a usual object; by default it is measured in a sample.
        square: give buildings straight walls and right angles. Round things stay round.
        area: polygons. Only the objects whose centres lie in them are outlined, and those whole.
        extent: (x min, y min, x max, y max) in the image's CRS, which limits them in the same way.
        weights: the network's file, to use in place of the one that is downloaded on first use.
        run: progress, cancelling and workers.

    Returns:
        The number of objects.
    """
    if size is not None:
        require_between("SIZE", size, *OBJECT_SIZES)
    with started(run, image, class_map, area) as (job, outputs):
        path = outputs.layer(output)
        stages = job.stages(1, 1, 1, 0 if size else 9, 40)
        opening, counting, downloading, choosing, outlining = stages
        whole = open_image(image, opening)
        scene = replace(in_colour(whole), area=with_area(whole.crop(extent), area).area)
        bounds = scene.grid.window if extent is None else scene.grid.covering(extent)
        bounds = bounds.clipped(scene.mapped_window)
        mapped = _chosen_classes(class_map, classes, scene, opening)
        legend = mapped.legend if mapped else None
        ground = ChosenGround(scene, mapped, bounds).counted(counting)
        if not ground.counts.any():
            job.warn("No pixel there has data and a chosen class, so there are no objects.")
            return write_objects(path, [], legend, scene.grid)
        _warn_if_unsuited(whole, job)
        around = bounds.expanded_by(_AROUND).clipped(scene.grid.window)
        stretch = colour_stretch(scene.part(around), job)
        network = ObjectNetwork(scene, stretch, weights_file(SAM2_TINY, weights, downloading))
        places = [each.expanded_by(_CHIP_REACH) for each in ground.places(_CHIPS)]
        search = ObjectSearch(network.suited_to(places), ground)
        usual = size or search.measured_size(choosing)
        if usual < _LEAST_SIZE:
            job.warn(
                f"Objects of under {_LEAST_SIZE} pixels are outlined badly, and very slowly. Check "
                "SIZE, which is an area, or use finer imagery."
            )
        with closing(replace(search, size=usual, square=square).objects(outlining)) as objects:
            return write_objects(path, objects, legend, scene.grid)


def _chosen_classes(
    class_map: PathLike | None, classes: str | Sequence[int | str] | None, scene: Scene, job: Job
) -> ClassMap | None:
    """Open a map on the image's grid, with all but the chosen classes as unclassified."""
    is_text = isinstance(classes, (str, int))
    listed = parse_classes(str(classes)) if is_text else [str(each) for each in classes or ()]
    if class_map is None:
        if listed:
            raise FieldwiseError("CLASSES needs a CLASS_MAP. Give one, or leave CLASSES empty.")
        return None
    mapped = ClassMap.open(class_map, job, "0" in listed, listed, around=[scene.layout])
    legend = mapped.legend
    if isinstance(classes, str) and any(each.name == classes.strip() != "" for each in legend):
        listed = [classes]  # A name may have a comma in it.
    absent = absent_codes(listed, legend, "CLASSES", job)
    is_chosen = np.full(len(legend), not listed)
    for each in listed:
        is_chosen[[] if each in absent else legend.indices(each, "CLASSES")] = True
    # The codes of one name are one class, in which an object may lie.
    positions = np.where(is_chosen[mapped.leaders], mapped.leaders, int_range(len(legend)))
    return mapped.relabelled(legend, np.where(is_chosen, positions, UNCLASSIFIED)).on(scene.layout)


def _warn_if_unsuited(scene: Scene, job: Job) -> None:
    metres = pixel_metres(scene)
    if metres is None:
        job.warn(why_no_hectares(scene, "the hectares are left empty"))
    if metres and metres > _COARSEST_METRES:
        job.warn(
            f"'{scene.name}' has pixels of {metres:.0f} m. Only objects of ten pixels across or "
            "more can be outlined, such as large fields. For buildings or trees, use finer imagery."
        )
    elif not is_photograph(scene):
        job.warn(
            f"'{scene.name}' does not look like a photograph, which is all that the network has "
            "learnt from. Check the outlines against the image."
        )
