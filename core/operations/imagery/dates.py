"""The layers of a composite, with their bands matched and their dates in order."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...errors import FieldwiseError
from ...methods.bands.names import band_key, band_word, date_in, without_band_word
from ...methods.bands.sensors import by_colour, numbered_differently
from ...methods.bands.units import band_percentiles, difference_in_units
from ...methods.numerics.arrays import Array, as_pixels
from ...methods.tiling.windows import Window
from ...run import Job
from ...storage.formats.imagery import DATE_KEY, PRODUCT_KEY, date_of, level_of, sensor_of
from ...storage.formats.legends import holds_classes
from ...storage.gdal_calls import PathLike
from ...storage.imagery.grid import Grid
from ...storage.imagery.mosaic import covering_grid
from ...storage.imagery.raster import Raster
from ...storage.imagery.sampling import sparse_sample
from ...storage.imagery.scene import Scene
from ..common.fill import without_fill
from ..common.opening import open_whole, usable_bands
from ..common.shared_bands import with_shared_bands
from .band_files import BandFiles

_STACK_FIRST = "Name them as in 2023-06-01_B04.tif, or join each date's bands with Stack rasters."


class _DatedImage(NamedTuple):
    """An image on the common grid, and the window of that which it takes."""

    files: BandFiles
    place: Window

    @property
    def scene(self) -> Scene:
        return self.files.scenes[0]

    @property
    def date(self) -> datetime.date | None:
        return date_of(self.scene)

    @property
    def label(self) -> str:
        own = _image_name(self.scene) if self.files.sources[1:] else self.scene.raster.stem
        return str(self.date or own)

    def repeats(self, other: _DatedImage) -> bool:
        """Say whether another layer is the same product on the same ground.

        ESA sometimes delivers one tile of one day as two products, each with a part of it.
        """
        ours, theirs = (each.scene.metadata.get(PRODUCT_KEY) for each in (self, other))
        return self.place == other.place and ours == theirs


@dataclass(frozen=True)
class Dates:
    """Images on one grid, in order of date.

    labels, days: each date's name, and its place in time.
    undated: the name of a layer with no date, if there is one. The order is then as given.
    """

    grid: Grid
    band_names: list[str]
    labels: list[str]
    days: Array
    undated: str
    _tiles: list[list[_DatedImage]]

    @property
    def scenes(self) -> list[Scene]:
        return [scene for tiles in self._tiles for tile in tiles for scene in tile.files.scenes]

    def read(self, window: Window) -> tuple[Array, Array]:
        """Read (date, band, pixel) Float32 values, NaN unless clear, and the mask of the clear."""
        values = np.full((len(self._tiles), len(self.band_names), window.size), np.nan, np.float32)
        clear = np.zeros((len(self._tiles), window.size), bool)
        for date, tiles in enumerate(self._tiles):
            for files, place in tiles:
                if place.clipped(window).size:
                    bands, valid = files.read(window)
                    new = valid.ravel() & ~clear[date]
                    np.copyto(values[date], as_pixels(bands), where=new, casting="unsafe")
                    clear[date] |= new
        return values, clear


def open_dates(layers: Sequence[PathLike], job: Job) -> Dates:
    """Open the layers of a composite, with their shared bands, on one grid that covers all."""
    wholes = [open_whole(layer, job) for layer in layers]
    if len(wholes) > 1 and all(map(holds_classes, wholes)):
        job.warn("A composite averages the codes of classes. To join maps, use Mosaic class maps.")
    empty = _empty_layers(wholes, job)
    grid, places = covering_grid(wholes)
    layout = replace(wholes[0].layout, grid=grid, bounds=grid.window)
    if grouped := _grouped_band_files(wholes, places, job):
        groups, names = grouped
        images = [BandFiles.of(group, layout).without_fill(job) for group in groups]
    else:
        opened = [
            whole if whole.raster in empty else without_fill(usable_bands(whole, job), whole, job)
            for whole in wholes
        ]
        scenes, names = with_shared_bands(opened, job)
        images = [BandFiles.of([scene], layout) for scene in scenes]
    with_data = [each for each in images if not any(s.raster in empty for s in each.scenes)]
    _compare_units([image.scenes for image in with_data], job)
    rasters = [whole.raster for whole in wholes]
    tiles = _by_date(
        [_DatedImage(each, places[rasters.index(each.scenes[0].raster)]) for each in images], job
    )

    firsts = [each[0] for each in tiles]
    undated = next((first.scene.name for first in firsts if first.date is None), "")
    dates = [None if undated else first.date for first in firsts]
    days = np.array([date.toordinal() if date else n for n, date in enumerate(dates)], np.int64)
    order = np.argsort(days, kind="stable")
    labels = [firsts[n].label for n in order]
    return Dates(grid, names, labels, days[order], undated, [tiles[n] for n in order])


def _empty_layers(scenes: list[Scene], job: Job) -> list[Raster]:
    """Find the layers with no data, and warn of them. A date that is all cloud still counts."""
    empty = [scene for scene in scenes if len(scene.empty_bands(job)) == len(scene.bands)]
    if len(empty) == len(scenes):
        raise FieldwiseError(
            f"'{scenes[0].name}' holds only nodata, as does any other layer. Choose dates with "
            "some clear ground."
        )
    job.warn(*(f"'{each.name}' holds only nodata, so it adds no clear pixel." for each in empty))
    return [scene.raster for scene in empty]


def _compare_units(images: list[list[Scene]], job: Job) -> None:
    """Warn of images, each given as its files, whose units or processing levels differ.

    Imported products are all reflectance, and say of what kind. Others are looked at.
    """
    scenes = [files[0] for files in images]
    by_level = {level_of(scene): scene.name for scene in scenes}
    if {1, 2} <= by_level.keys():
        job.warn(
            f"'{by_level[1]}' is of level 1, which includes the haze, and '{by_level[2]}' of "
            "level 2. Use one level for all, or the result will be patchy."
        )
    if all(PRODUCT_KEY in scene.metadata and scene.bands[0].scale != 1 for scene in scenes):
        return
    expected, *others = (
        np.concatenate([band_percentiles(sparse_sample(scene, job)) for scene in files])
        for files in images
    )
    for scene, found in zip(scenes[1:], others):
        if difference := difference_in_units(found, expected):
            job.warn(
                f"Compared with '{scenes[0].name}', the values of '{scene.name}' are {difference}. "
                "Check that the layers are in the same units."
            )


def _by_date(layers: list[_DatedImage], job: Job) -> list[list[_DatedImage]]:
    """Group the layers into images: those of one day, each of other ground or another product."""
    images: list[list[_DatedImage]] = []
    for layer in layers:
        same_day = [tiles for tiles in images if layer.date and tiles[0].date == layer.date]
        joinable = [tiles for tiles in same_day if not any(map(layer.repeats, tiles))]
        if joinable:
            joinable[0].append(layer)
            continue
        images.append([layer])
        if same_day:
            job.warn(
                f"Several layers show the same ground on {layer.date}, and count as separate "
                "dates. If they are the bands of one image, use Stack rasters instead."
            )
    return images


class _BandFile(NamedTuple):
    scene: Scene
    band: str
    place: Window


def _grouped_band_files(
    scenes: Sequence[Scene], places: Sequence[Window], job: Job
) -> tuple[list[list[Scene]], list[str]] | None:
    """Sort one-band files into images, and return each one's files and the names of their bands.

    The result is None if the layers are not different bands of the same ground.
    """
    if any(scene.band_count > 1 for scene in scenes):
        return None
    files = list(map(_BandFile, map(_with_folder_date, scenes), _bands_of(scenes), places))
    if not any(_are_other_bands(*pair) for pair in combinations(files, 2)):
        return None
    for file in files:
        if not file.band:
            raise FieldwiseError(
                f"The layers seem to be single bands of images, but nothing says which band "
                f"'{file.scene.name}' is. {_STACK_FIRST}"
            )
    images: list[dict[str, _BandFile]] = []
    for file in files:
        fitting = (each for each in images if file.band not in each and _belongs(file, each))
        if (image := next(fitting, None)) is None:
            images.append(image := {})
        image[file.band] = file
    bands = _shared_bands(images, job)
    return [[image[band].scene for band in bands] for image in images], bands


def _image_name(scene: Scene) -> str:
    """Return what a band file's path calls its image, apart from the band."""
    return without_band_word(scene.raster.stem) or _folders(scene)[-1]


def _bands_of(scenes: Sequence[Scene]) -> list[str]:
    """Name each file's band: by its colour, if the sensors number theirs differently."""
    bands = []
    for scene in scenes:
        name = scene.bands[0].name
        polarisation = scene.metadata.get("POLARISATION", scene.metadata.get("POLARIZATION", ""))
        texts = band_key(name), polarisation, scene.raster.stem, scene.raster.folder.name
        bands.append(next(filter(None, map(band_word, texts)), band_key(name)))
    sensors = [sensor_of(scene) for scene in scenes]
    return list(map(by_colour, bands, sensors)) if numbered_differently(*sensors) else bands


def _with_folder_date(scene: Scene) -> Scene:
    """Date a file that is named only after its band, such as B04.tif, by its folder."""
    if date_of(scene) or without_band_word(scene.raster.stem):
        return scene
    date = date_in(_folders(scene)[-1].replace(" ", "-"))
    return replace(scene, metadata=scene.metadata | {DATE_KEY: str(date)}) if date else scene


def _folders(scene: Scene) -> list[str]:
    """List a file's folders, without any that only name a band or a pixel size."""
    return ["", *filter(None, map(without_band_word, scene.raster.folder.parts))]


def _are_other_bands(first: _BandFile, second: _BandFile) -> bool:
    if not _overlap(first.place, second.place, 0.5):
        return False
    if first.band and second.band:
        return first.band != second.band
    # Two files of one day and place, under different names.
    date = date_of(first.scene)
    names = {band_key(each.scene.raster.stem) for each in (first, second)}
    return date is not None and date == date_of(second.scene) and len(names) > 1


def _belongs(file: _BandFile, image: dict[str, _BandFile]) -> bool:
    other = next(iter(image.values()))
    date = date_of(file.scene)
    if date != date_of(other.scene) or not _overlap(file.place, other.place, 0.9):
        return False
    ours, theirs = ([*_folders(each.scene), _image_name(each.scene)] for each in (file, other))
    return date is not None or ours == theirs


def _overlap(first: Window, second: Window, share: float) -> bool:
    return first.clipped(second).size >= share * min(first.size, second.size)


def _shared_bands(images: list[dict[str, _BandFile]], job: Job) -> list[str]:
    bands = list(dict.fromkeys(band for image in images for band in image))
    shared = [band for band in bands if all(band in image for image in images)]
    if not shared:
        raise FieldwiseError(
            f"The layers are single bands ({', '.join(bands)}), but their names do not sort them "
            f"into dates that have a band in common. {_STACK_FIRST}"
        )
    if left := [band for band in bands if band not in shared]:
        job.warn(f"These bands are not there for every date, and are left out: {', '.join(left)}.")
    job.info(f"The layers are taken as {len(images)} images of the bands {', '.join(shared)}.")
    return shared
