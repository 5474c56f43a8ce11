"""Opening any tool's class map to work on, and writing a new one."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial
from pathlib import Path

from ...methods.accuracy.matching import joined_legend
from ...methods.labels.legend import Legend, whole_number
from ...methods.numerics.arrays import Array
from ...methods.tiling.windows import Tile
from ...run import Job
from ...storage.formats.legends import class_map_format
from ...storage.gdal_calls import PathLike
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import Layout, Source, TileOutputs, write_tiles
from ...storage.labels.class_map import ClassMap
from ...storage.outputs.writer import writing


def open_class_map(
    class_map: PathLike, job: Job, wanted: Collection[str] = (), may_be_empty: bool = False
) -> ClassMap:
    """Open a class map as `ClassMap.open` does, and refuse one with no data unless told.

    Another tool's unnamed 0 is a class here, since leaving it out could lose half a map.
    """
    mapped = ClassMap.open(class_map, job, zero_is_class=True, wanted=wanted)
    if not may_be_empty:
        mapped.scene.require_data(job)
    if mapped.unnamed_zero:
        name = mapped.legend[mapped.decisions[0]].name
        said = f"calls its value 0 {name}" if name else "does not name its value 0"
        job.warn(
            f"'{mapped.name}' {said}, which is counted as a class. If it lies outside the study "
            "area, declare it as nodata in the layer's properties."
        )
    return mapped


def open_existing_map(class_map: PathLike, images: Sequence[Layout], job: Job) -> ClassMap:
    """Open the part of a map that lies over some images, as labels with one class for each name."""
    mapped = ClassMap.open_labels(class_map, job, around=images)
    if mapped.zeros_left_out:
        job.warn(
            f"'{mapped.name}' does not name its value 0, which is taken as no class. If it is one, "
            "name it in the layer's style."
        )
    return mapped.by_name()


def absent_codes(
    listed: Iterable[str], legend: Legend, setting: str, job: Job, known: Collection[str] = ()
) -> set[str]:
    """Return the codes in a setting that a map lacks, as one tile lacks some of its product's.

    A list of nothing else is more likely a mistake, and is refused. What is `known` counts as
    found.
    """
    texts = list(dict.fromkeys(listed))
    absent = [t for t in texts if whole_number(t) is not None and legend.find(t) is None]
    absent = [text for text in absent if text not in known]
    if absent and absent == texts:
        legend.index(absent[0], setting)
    if absent:
        job.info(f"{setting} lists {', '.join(absent)}, which the map has no class for.")
    return set(absent)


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


def why_no_hectares(raster: ClassMap | Scene, result: str = "areas are in pixels") -> str:
    """Return the message that says why a raster's areas are in pixels, and the remedy."""
    grid = raster.layout.grid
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
        f"'{raster.name}' has {lack}, so the ground that a pixel covers is unknown, and "
        f"{result}. {remedy} to get hectares."
    )


def with_one_legend(maps: Sequence[ClassMap], job: Job) -> list[ClassMap]:
    """Return several maps under one legend, with their classes matched by name, or else by code."""
    by_naming = {
        any(entry.name for entry in each.legend): each.name
        for each in reversed(maps)
        if each.present
    }
    if len(by_naming) > 1:
        job.warn(
            f"'{by_naming[False]}' has no class names, so it is matched with '{by_naming[True]}' "
            "by code. Check that the codes mean the same, or name its classes with Merge and "
            "rename classes."
        )
    legend, positions = joined_legend([each.legend for each in maps])
    return [each.relabelled(legend, own) for each, own in zip(maps, positions)]


def _encoded(decide: Callable[[Tile], Array], legend: Legend, tile: Tile) -> TileOutputs:
    return [legend.encode(decide(tile))]
