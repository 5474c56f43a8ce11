"""Opening any tool's class map to work on, and writing a new one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from ...methods.accuracy.matching import joined_legend
from ...methods.labels.legend import Legend
from ...methods.numerics.arrays import Array, decision_table
from ...methods.tiling.windows import Tile
from ...run import Job
from ...storage.formats.legends import class_map_format
from ...storage.gdal_calls import PathLike
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import Source, TileOutputs, write_tiles
from ...storage.labels.class_map import ClassMap
from ...storage.outputs.writer import writing


def open_class_map(class_map: PathLike, job: Job) -> ClassMap:
    """Open a class map that has some data.

    Another tool's unnamed 0 is a class here, since leaving it out could lose half a map.
    """
    mapped = ClassMap.open(class_map, job)
    mapped.scene.require_data(job)
    if not mapped.guessed_zero:
        return mapped
    job.warn(
        f"'{mapped.name}' does not name its value 0, which is counted as a class. If it lies "
        "outside the study area, declare it as nodata in the layer's properties."
    )
    names = {0: ""} | {entry.code: entry.name for entry in mapped.legend}
    legend = Legend.of(names, {entry.code: entry.colour for entry in mapped.legend})
    return replace(mapped, legend=legend, unclassified=None, guessed_zero=False)


def write_class_map(
    path: Path,
    source: Source,
    decide: Callable[[Tile], Array],
    legend: Legend,
    job: Job,
    *dated: Scene,
) -> None:
    """Write the (row, column) decisions that a function makes of each tile of a source.

    The map has the date that the `dated` scenes share, if any.
    """
    with writing(path, source.layout.grid, class_map_format(legend, *dated)) as writer:
        write_tiles(partial(_encoded, decide, legend), source, [writer], job)


def as_they_are(tile: Tile) -> Array:
    """Return the decisions of a tile of a class map."""
    return tile.values[0]


def why_no_hectares(mapped: ClassMap, result: str = "areas are in pixels") -> str:
    """Return the message that says why a map's areas are in pixels, and the remedy."""
    grid = mapped.layout.grid
    if grid.crs and grid.transform:
        lack = "a CRS that is not tied to the Earth"
        remedy = "Assign its true CRS"
    elif grid.transform:
        lack = "no CRS"
        remedy = "Assign its CRS in the layer's properties"
    else:
        lack = "no CRS and pixel size"
        remedy = "Georeference or warp it"
    return (
        f"'{mapped.name}' has {lack}, so the ground that a pixel covers is unknown, and "
        f"{result}. {remedy} to get hectares."
    )


def legend_of_all(maps: Sequence[ClassMap], job: Job) -> tuple[Legend, list[Array]]:
    """Return one legend for several maps, and for each a table that takes its decisions to that."""
    named = [each.name for each in maps if any(entry.name for entry in each.legend)]
    unnamed = [each.name for each in maps if each.name not in named]
    if named and unnamed:
        job.warn(
            f"'{unnamed[0]}' has no class names, so it is matched with '{named[0]}' by code. Check "
            "that the codes mean the same, or name its classes with Merge and rename classes."
        )
    legend, positions = joined_legend([each.legend for each in maps])
    return legend, [decision_table(each) for each in positions]


def _encoded(decide: Callable[[Tile], Array], legend: Legend, tile: Tile) -> TileOutputs:
    return [legend.encode(decide(tile))]
