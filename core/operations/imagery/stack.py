"""Stacking rasters."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ...choices import Resampling
from ...methods.bands.names import date_in, made_unique
from ...methods.numerics.arrays import Array, masked
from ...methods.tiling.windows import Window
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.imagery import shared_acquisition, writing_image
from ...storage.formats.legends import holds_classes
from ...storage.formats.zero import zero_tag
from ...storage.gdal_calls import PathLike
from ...storage.imagery.aligned import WindowReader
from ...storage.imagery.regridding import Smoothed
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import Layout, TileOutputs, map_tasks, tiling, write_all
from ...storage.outputs.writer import RasterFormat
from ..common.fill import without_fill
from ..common.opening import open_whole, usable_bands
from ..common.starting import raster_list, started
from .band_files import BandFiles

# Processing names these at random, so they would give a model's bands new names on every run.
_TEMPORARY_FOLDER = re.compile("[0-9a-f]{32}")


def stack(
    layers: Sequence[PathLike],
    output: PathLike,
    *,
    resampling: Resampling | str = Resampling.NEAREST,
    run: Run = DEFAULT_RUN,
) -> None:
    """Put all usable bands of several rasters into one. Each band keeps its name and its nodata.

    Args:
        layers: the rasters, in order. Others are laid on the first one's grid.
        output: receives all the bands as Float32.
        resampling: "nearest" neighbour, or "smooth" for heights and other measurements. That
            interpolates a coarser layer bilinearly and averages a finer one, from the pixels that
            have data. A class map with names or colours is never smoothed.
        run: progress, cancelling and workers.
    """
    layers = raster_list(layers, "LAYERS")
    resampling = Resampling(resampling)
    with started(run, *layers) as (job, outputs):
        path = outputs.raster(output)
        scenes = [_open_layer(layer, job) for layer in layers]
        layout = scenes[0].layout
        groups, readers = zip(*_readers(scenes, resampling, job))
        layer_of_band = [n for group in groups for n in group for _ in scenes[n].bands]
        names = _band_names(scenes)
        metadata = shared_acquisition(scenes) | zero_tag(scenes, job)
        colours = [band.interpretation for scene in scenes for band in scene.bands]
        form = RasterFormat(names, metadata=metadata, colours=colours)
        read = partial(_stack_window, readers, np.argsort(layer_of_band, kind="stable"))
        with writing_image(path, layout.grid, form) as writer:
            write_all(map_tasks(read, tiling(layout, job, depth=2 * len(names)), job), [writer])


def _open_layer(layer: PathLike, job: Job) -> Scene:
    """Open a layer's usable bands, without its fill if it has several."""
    whole = open_whole(layer, job)
    scene = usable_bands(whole, job)
    return scene if whole.band_count == 1 else without_fill(scene, whole, job)


def _readers(
    scenes: list[Scene], resampling: Resampling, job: Job
) -> Iterator[tuple[list[int], WindowReader]]:
    """Yield the layers that are read together, with what reads them on the first layer's grid."""
    layout = scenes[0].layout
    for group in _layers_by_image(scenes):
        image = _image_of([scenes[n] for n in group], layout, len(scenes), job)
        if resampling is Resampling.NEAREST:
            yield group, image.read_bands
        else:
            for files, read in _smooth_readers(image, layout, job):
                yield [group[n] for n in files], read


def _smooth_readers(
    image: BandFiles, layout: Layout, job: Job
) -> Iterator[tuple[list[int], WindowReader]]:
    """Yield an image's files by grid. Fill is taken out on their own, before it can be blended."""
    by_grid = defaultdict(list)
    for index, source in enumerate(image.sources):
        stays = source.offset is not None or holds_classes(source.scene)
        by_grid[None if stays else source.scene.grid].append(index)
    for grid, files in by_grid.items():
        if grid is None:
            yield files, image.reader_of(files, layout, job)
        else:
            read = image.reader_of(files, image.scenes[files[0]].layout, job)
            depth = sum(len(image.scenes[n].bands) for n in files)
            yield files, Smoothed.of(read, depth, grid, layout.grid).read_bands


def _layers_by_image(scenes: list[Scene]) -> list[list[int]]:
    """Group the one-band layers that share their type, and any date in their names."""
    images = defaultdict(list)
    for index, scene in enumerate(scenes):
        band_file = scene.band_count == 1
        images[
            (date_in(scene.raster.file_name), scene.stored_dtype) if band_file else index
        ].append(index)
    return list(images.values())


def _image_of(scenes: list[Scene], layout: Layout, layer_count: int, job: Job) -> BandFiles:
    image = BandFiles.of(scenes, layout)
    for source in image.sources:
        source.require_overlap()
    if scenes[0].band_count > 1:
        return image
    # At the edge of one band among other layers, 0 may well be the height of the sea.
    return image.without_fill(job, collar=len(scenes) > 1 or layer_count == 1)


def _band_names(scenes: Sequence[Scene]) -> list[str]:
    """Return the bands' own names, with the layer's where they have none or would be ambiguous."""
    uses = Counter(band.label for scene in scenes for band in scene.bands)
    stems = Counter(scene.raster.stem for scene in scenes)
    names = []
    for scene in scenes:
        layer = scene.raster.stem
        folder = scene.raster.folder.name
        if stems[layer] > 1 and not _TEMPORARY_FOLDER.fullmatch(folder):
            layer = f"{folder} {layer}".strip()
        if scene.band_count == 1 and not scene.bands[0].name:
            names.append(layer)
        else:
            labels = (band.label for band in scene.bands)
            names += [label if uses[label] == 1 else f"{layer}: {label}" for label in labels]
    return made_unique(names)


def _stack_window(readers: Sequence[WindowReader], order: Array, window: Window) -> TileOutputs:
    parts = (read(window) for read in readers)
    bands = [band for values, valid in parts for band in masked(values.astype(np.float32), valid)]
    return [np.array([bands[index] for index in order])]
