"""Telling which of a composite's one-band files are the bands of one image."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

from ...errors import FieldwiseError
from ...methods.bands.names import band_key, band_word, date_in, without_band_word
from ...methods.bands.sensors import by_colour, numbered_differently
from ...methods.tiling.windows import Window
from ...run import Job
from ...storage.formats.imagery import DATE_KEY, date_of, sensor_of
from ...storage.imagery.scene import Scene

_STACK_FIRST = "Name them as in 2023-06-01_B04.tif, or join each date's bands with Stack rasters."


class _BandFile(NamedTuple):
    scene: Scene
    band: str
    place: Window


def grouped_band_files(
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


def image_name(scene: Scene) -> str:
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
    ours, theirs = ([*_folders(each.scene), image_name(each.scene)] for each in (file, other))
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
