"""The dock's maps: `merge_classes` and `correct_map` by codes, in place of names."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from ...methods.labels.legend import Legend, MapClass
from ...methods.numerics.arrays import NODATA, UNCLASSIFIED, Array, decision_table
from ...methods.tiling.windows import Tile
from ...run import Run
from ...storage.formats.legends import read_legend
from ...storage.gdal_calls import PathLike
from ...storage.imagery.scene import Scene
from ...storage.labels.areas import Areas
from ...storage.labels.class_map import ClassMap
from ...storage.labels.labelling import Labels
from ...storage.labels.shapes import runs_of_shape, shapes_on
from ..common.class_maps import as_they_are, open_existing_map, write_class_map
from ..common.starting import started


def open_own_map(path: PathLike) -> ClassMap:
    """Open a map whose legend is known to be complete, and so without reading it through."""
    return ClassMap.just_written(path, Legend.of(read_legend(Scene.open(path)).names))


def classes_over(class_map: PathLike, image: PathLike, run: Run) -> Legend:
    """Return the classes that any tool's map has around an image, one for each name."""
    with started(run, class_map, image) as (job, _):
        return open_existing_map(class_map, [Scene.open(image).layout], job).legend


def copy_map(
    class_map: PathLike,
    image: PathLike,
    classes: Sequence[MapClass],
    output: PathLike,
    run: Run,
    on_image: bool = False,
    changed: PathLike | None = None,
) -> None:
    """Write the part of a map that is over an image, with a new class for each of `classes_over`.

    It keeps its own pixels, unless it is wanted `on_image`. It is nodata where any map of
    `detect_change` shows that the ground has `changed`.
    """
    with started(run, class_map, image, changed) as (job, outputs):
        path = outputs.raster(output)
        layout = Scene.open(image).layout
        mapped = open_existing_map(class_map, [layout], job.stage(0, 0.4))
        legend = Legend(tuple(sorted(set(classes), key=lambda each: each.code)))
        positions = np.searchsorted(legend.codes, [each.code for each in classes])
        mapped = mapped.relabelled(legend, positions).on(layout if on_image else mapped.layout)
        decide: Callable[[Tile], Array] = as_they_are
        if changed:
            decide = partial(_unchanged, open_own_map(changed).on(mapped.layout))
        write_class_map(path, mapped, decide, legend, job.stage(0.4, 1), mapped.scene)


def derive_map(
    raw: PathLike, classes: Mapping[int, MapClass], corrections: Areas, output: PathLike, run: Run
) -> None:
    """Write a map of ours with each code's present class, and the corrections painted over it.

    Pixels whose code has no class any more are left unclassified.
    """
    with started(run, raw) as (job, outputs):
        path = outputs.raster(output)
        mapped = open_own_map(raw)
        grid = mapped.layout.grid
        painted = corrections.take(
            [
                area.value in classes and len(runs_of_shape(shape, grid)) > 0
                for area, shape in zip(corrections.features, shapes_on(corrections, grid))
            ]
        )
        labels = Labels.open(painted, mapped.layout, job) if painted.features else None
        codes = [*mapped.legend.codes, *(labels.legend.codes if labels else ())]
        used = {classes[code] for code in codes if code in classes}
        legend = Legend(tuple(sorted(used, key=lambda each: each.code)))

        def positions(old: Legend) -> Array:
            places = {
                code: legend.codes.index(classes[code].code) for code in classes.keys() & codes
            }
            return np.array([places.get(code, UNCLASSIFIED) for code in old.codes], np.int64)

        labels = labels and labels.relabelled(legend, positions(labels.legend))
        decide = partial(_derived, decision_table(positions(mapped.legend)), labels)
        write_class_map(path, mapped, decide, legend, job, mapped.scene)


def _derived(table: Array, corrections: Labels | None, tile: Tile) -> Array:
    decisions = table.take(tile.values[0])
    if corrections is None:
        return decisions
    painted = corrections.read(tile.window)
    return np.where((painted >= 0) & (decisions != NODATA), painted, decisions)


def _unchanged(changed: ClassMap, tile: Tile) -> Array:
    return np.where(changed.read(tile.window)[0][0] > 0, NODATA, tile.values[0])
