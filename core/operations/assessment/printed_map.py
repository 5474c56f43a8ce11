"""What a printed map needs to know of a class map. Only QGIS can lay it out."""

from __future__ import annotations

import datetime
from typing import NamedTuple

from ...methods.accuracy.areas import ClassAreas
from ...methods.labels.legend import MapClass
from ...run import Run
from ...storage.formats.imagery import date_of
from ...storage.gdal_calls import PathLike
from ...storage.imagery.scene import Scene
from ..common.class_maps import open_class_map, why_no_hectares
from ..common.colour_bands import ColourComposite, colour_composites
from ..common.starting import started
from .strata import measure_classes


class PrintedMap(NamedTuple):
    """A map's areas, the date of its imagery, and the class of each code that its pixels hold.

    true_colour: how to show its image, if that has the bands.
    """

    areas: ClassAreas
    date: datetime.date | None
    classes: dict[int, MapClass]
    true_colour: ColourComposite | None


def describe_map(class_map: PathLike, image: PathLike | None, run: Run) -> PrintedMap:
    """Measure a map. If it has no date, it takes that of its image."""
    with started(run, class_map) as (job, _):
        mapped = open_class_map(class_map, job.stage(0, 0.4)).by_name()
        areas = measure_classes(mapped, job.stage(0.4, 1))
        if areas.hectares is None:
            job.warn(why_no_hectares(mapped))
        entries = [*mapped.legend, mapped.legend.reserved_class]
        classes = {code: entries[mapped.decisions[code]] for code in sorted(mapped.present)}
        scene = None if image is None else Scene.open(image)
        date = date_of(mapped.scene) or (date_of(scene) if scene else None)
        composites = colour_composites(scene, job.without_progress()) if scene else {}
        return PrintedMap(areas, date, classes, composites.get("true colour"))
