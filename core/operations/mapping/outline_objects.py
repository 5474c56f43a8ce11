"""Outlining and counting whole objects, such as buildings, farm fields and trees."""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...choices import OBJECT_SIZES
from ...errors import FieldwiseError, require_between
from ...methods.numerics.arrays import NODATA, UNCLASSIFIED, Array, int_range
from ...methods.objects.pyramid import Level
from ...methods.objects.selection import objects_in
from ...methods.pretrained.sam2 import SAM2_TINY
from ...methods.tiling.windows import Window
from ...parsing import parse_classes
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.objects import Outline, without_overlaps, write_objects
from ...storage.gdal_calls import PathLike
from ...storage.imagery.grid import Extent
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import map_tasks
from ...storage.labels.areas import Areas
from ...storage.labels.class_map import ClassMap
from ...storage.weights import weights_file
from ..common.class_maps import absent_codes
from ..common.opening import open_image, with_area
from ..common.starting import started
from .network import for_network
from .object_network import ObjectNetwork, at_cells, colour_stretch

# A tile takes up to 300 MB.
_MOST_THREADS = 4
# The share of a tile's time that the encoder usually takes.
_ENCODING = 0.4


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
        opening, downloading, outlining = job.stages(1, 1, 40)
        scene = open_image(image, opening)
        part = with_area(scene.crop(extent), area)
        bounds = scene.grid.covering(extent) if extent else scene.grid.window
        mapped = _chosen_classes(class_map, classes, scene, opening)
        network = ObjectNetwork(
            replace(scene, area=part.area),
            colour_stretch(scene, opening),
            weights_file(SAM2_TINY, weights, downloading),
        )
        finder = _Finder(network, mapped, bounds, size or 1600, square)
        tiles = finder.tiles(Level.for_size(size or 1600).pyramid(scene.grid.shape))
        with closing(finder.outlines(tiles, outlining)) as batches:
            rows = [*(tile.window.top for tile in tiles[1:]), math.inf]
            objects = filter(finder.holds, without_overlaps(zip(batches, rows)))
            return write_objects(path, objects, mapped.legend if mapped else None, scene.grid)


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
    mapped = ClassMap.open(class_map, job, wanted=listed, around=[scene.layout])
    absent = absent_codes(listed, mapped.legend, "CLASSES", job)
    chosen = [
        n for each in listed if each not in absent for n in mapped.legend.indices(each, "CLASSES")
    ]
    entries = int_range(len(mapped.legend))
    positions = np.where(np.isin(entries, chosen or entries), entries, UNCLASSIFIED)
    return mapped.relabelled(mapped.legend, positions).on(scene.layout)


class _Task(NamedTuple):
    """A tile of a level, and the pixels that lie deeper in it than in any other."""

    level: Level
    window: Window
    core: Window


@dataclass(frozen=True)
class _Finder:
    network: ObjectNetwork
    mapped: ClassMap | None
    bounds: Window
    size: float | None
    square: bool

    def tiles(self, levels: list[Level]) -> list[_Task]:
        scene = self.network.scene
        tasks = []
        for level in levels:
            tiles = level.tiles(scene.grid.shape)
            for tile in tiles.touching(self.bounds.coarsened(tiles.step)):
                core = tiles.core_of(tile).clipped(self.bounds)
                if core.size and scene.touches_area(core):
                    tasks.append(_Task(level, tiles.pixels_of(tile), core))
        return sorted(tasks, key=lambda task: task.window.top)

    def holds(self, outline: Outline) -> bool:
        column, row = map(math.floor, outline.centre)
        pixel = Window(row, column, row + 1, column + 1).clipped(self.bounds)
        return pixel.size > 0 and self.network.scene.touches_area(pixel)

    def outlines(self, tasks: list[_Task], job: Job) -> Generator[list[Outline], None, None]:
        for _, found in map_tasks(
            self._in_tile, tasks, for_network(job.with_max_threads(_MOST_THREADS))
        ):
            yield found

    def _in_tile(self, task: _Task) -> list[Outline]:
        level, window, core = task
        scene = self.network.scene
        wanted = at_cells(scene.in_area, window, level.step, scene.grid.window, 0) > 0
        wanted &= at_cells(lambda w: _within(w, core), window, level.step, scene.grid.window, 0) > 0
        classes = at_cells(self._classes, window, level.step, scene.grid.window, NODATA)
        tile = (wanted & (classes >= 0)).any() and self.network.encode(
            window, level.step, lambda _: None
        )
        if not tile:
            return []
        classes[~tile.valid] = NODATA
        found = objects_in(
            self.network.network, tile, level, classes, wanted, self.size, lambda _: None
        )
        return self.network.outlines(tile, found, self.square)

    def _classes(self, window: Window) -> Array:
        return self.mapped.read(window)[0][0] if self.mapped else np.zeros(window.shape, np.int16)


def _within(window: Window, core: Window) -> Array:
    inside = np.zeros(window.shape, bool)
    if (shared := core.clipped(window)).size:
        inside[shared.within(window)] = True
    return inside
