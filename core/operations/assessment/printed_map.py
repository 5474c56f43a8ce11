"""What a printed map needs to know of a class map. Only QGIS can lay it out."""

from __future__ import annotations

import datetime
from itertools import product
from typing import NamedTuple

import numpy as np

from ...methods.accuracy.areas import ClassAreas
from ...methods.labels.legend import MapClass
from ...methods.tiling.windows import Tile, Window
from ...run import Job, Run
from ...storage.formats.imagery import date_of
from ...storage.gdal_calls import PathLike
from ...storage.imagery.aligned import Aligned
from ...storage.imagery.grid import Extent
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import map_tiles
from ...storage.labels.class_map import ClassMap
from ..common.class_maps import open_class_map, why_no_hectares
from ..common.colour_bands import ColourComposite, colour_composites
from ..common.starting import started
from .strata import measure_classes


class PrintedMap(NamedTuple):
    """A map's areas, the date of its imagery, and the class of each code that its pixels hold.

    extent: the (x min, y min, x max, y max) of its data; None if it is not georeferenced.
    true_colour: how to show its image, if that has the bands.
    """

    areas: ClassAreas
    date: datetime.date | None
    classes: dict[int, MapClass]
    extent: Extent | None
    true_colour: ColourComposite | None


def describe_map(class_map: PathLike, image: PathLike | None, run: Run) -> PrintedMap:
    """Measure a map. If it has no date, it takes that of its image."""
    with started(run, class_map) as (job, _):
        mapped = open_class_map(class_map, job.stage(0, 0.4)).by_name()
        areas = measure_classes(mapped, job.stage(0.4, 0.8))
        if areas.hectares is None:
            job.warn(why_no_hectares(mapped))
        entries = [*mapped.legend, mapped.legend.reserved_class]
        classes = {code: entries[mapped.decisions[code]] for code in sorted(mapped.present)}
        scene = None if image is None else Scene.open(image)
        if scene:
            Aligned.of(scene, mapped.layout).require_overlap()
        date = date_of(mapped.scene) or (date_of(scene) if scene else None)
        composites = colour_composites(scene, job.without_progress()) if scene else {}
        extent = _extent_of_data(mapped, job.stage(0.8, 1))
        return PrintedMap(areas, date, classes, extent, composites.get("true colour"))


def _extent_of_data(mapped: ClassMap, job: Job) -> Extent | None:
    grid = mapped.layout.grid
    if grid.transform is None:
        return None
    box = Window.enclosing([each for _, each in map_tiles(_box, mapped, job) if each])
    corners = np.array(list(product((box.left, box.right), (box.top, box.bottom))), float)
    x, y = grid.to_map(corners).T.tolist()
    return min(x), min(y), max(x), max(y)


def _box(tile: Tile) -> Window | None:
    rows, columns = (np.flatnonzero(tile.valid.any(axis=axis)) for axis in (1, 0))
    return Window.around(rows + tile.core.top, columns + tile.core.left) if len(rows) else None
