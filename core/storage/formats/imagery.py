"""The imagery that we write: what it says of its acquisition, and its natural-colour style."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ...methods.bands.names import band_key, band_word, date_in
from ...methods.bands.sensors import level_named, sensor_named
from ...methods.numerics.arrays import Array
from ...methods.tiling.windows import Window
from ..imagery.bands import PRIMARIES
from ..imagery.grid import Grid
from ..imagery.scene import Scene
from ..outputs.style_files import write_style
from ..outputs.writer import RasterFormat, RasterWriter, writing
from ..text import decoded

SENSOR_KEY = "SENSOR"
LEVEL_KEY = "PROCESSING_LEVEL"
DATE_KEY = "ACQUISITION_DATE"
PRODUCT_KEY = "PRODUCT_ID"
# Where Landsat, Sentinel-2, HLS, STAC and NetCDF keep the date.
_DATE_KEYS = (
    *(DATE_KEY, "DATE_ACQUIRED", "PRODUCT_START_TIME", "SENSING_TIME", "DATETIME", "DATE"),
    "NC_GLOBAL#TIME_COVERAGE_START",
)
_PRODUCT_KEYS = (PRODUCT_KEY, "LANDSAT_PRODUCT_ID", "PRODUCT_URI")
_SENSOR_KEYS = (SENSOR_KEY, "SPACECRAFT_ID", "SPACECRAFT_NAME", "PLATFORM", *_PRODUCT_KEYS)
_LEVEL_KEYS = (LEVEL_KEY, "PRODUCT_TYPE", *_PRODUCT_KEYS)
_COLOURS = ("red", "green", "blue")
_SAMPLED_PIXELS = 250_000
_STYLE = """<qgis version="3.22" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="multibandcolor" {bands} opacity="1" alphaBand="-1">
      <minMaxOrigin><limits>None</limits></minMaxOrigin>{stretches}
    </rasterrenderer>
    <brightnesscontrast brightness="0" contrast="0" gamma="1.5"/>
  </pipe>
</qgis>"""
_STRETCH = """
      <{colour}ContrastEnhancement>
        <minValue>{low:.6g}</minValue>
        <maxValue>{high:.6g}</maxValue>
        <algorithm>StretchToMinimumMaximum</algorithm>
      </{colour}ContrastEnhancement>"""


def date_of(scene: Scene) -> datetime.date | None:
    """Return the day on which an image was taken: from its metadata, or else from its name."""
    items = {key.upper(): value for key, value in scene.metadata.items()}
    texts = [*(items.get(key, "") for key in _DATE_KEYS), scene.raster.file_name]
    return next(filter(None, map(date_in, texts)), None)


def sensor_of(scene: Scene) -> str:
    """Return the family of sensors that an image's metadata or names tell of; empty if none."""
    return sensor_named(_descriptions(scene, _SENSOR_KEYS), [band.name for band in scene.bands])


def level_of(scene: Scene) -> int:
    """Return an image's processing level, 1 or 2, as its metadata or names tell; 0 if unknown."""
    return level_named(_descriptions(scene, _LEVEL_KEYS))


def shared_acquisition(scenes: Sequence[Scene]) -> dict[str, str]:
    """Return the sensor, level, product and date, where all the scenes have the same."""
    stated = {
        key: _shared(scene.metadata.get(key, "") for scene in scenes)
        for key in (SENSOR_KEY, LEVEL_KEY, PRODUCT_KEY)
    }
    # What only the files' names tell would be lost with those names.
    implied = {
        SENSOR_KEY: _shared(map(sensor_of, scenes)),
        LEVEL_KEY: _shared(f"L{level}" if level else "" for level in map(level_of, scenes)),
        **shared_date(scenes),
    }
    return {key: value for items in (implied, stated) for key, value in items.items() if value}


def shared_date(scenes: Sequence[Scene]) -> dict[str, str]:
    """Return the metadata of the day that all the scenes are of, if there is one."""
    day = scenes and _shared(str(date_of(scene) or "") for scene in scenes)
    return {DATE_KEY: day} if day else {}


def _shared(values: Iterable[str]) -> str:
    first, *others = set(values)
    return "" if others else first


def _descriptions(scene: Scene, keys: Sequence[str]) -> list[str]:
    """List the texts that may say what an image is, the most trustworthy first."""
    items = {key.upper(): value for key, value in scene.metadata.items()}
    return [*(items.get(key, "") for key in keys), scene.bands[0].name, scene.raster.file_name]


def copy_band_metadata(scene: Scene, dataset: Any, path: Path) -> None:
    """Give a copy of a scene's bands their wavelengths and the like, but not their statistics."""
    original = scene.raster.dataset()
    for number, band in enumerate(scene.bands, 1):
        items = original.GetRasterBand(band.number).GetMetadata().items()
        kept = {decoded(k): decoded(v) for k, v in items if not decoded(k).startswith("STATISTICS")}
        dataset.GetRasterBand(number).SetMetadata(
            kept | ({"bbl": "0"} if band.listed_as_bad else {})
        )


def natural_stretch(ranges: Array) -> Array:
    """Return the (band, 2) black and white by which to show red, green and blue of these ranges.

    Each band's own black takes away the haze. One gain for all keeps the colours true.
    """
    return ranges[:, :1] + [0, np.ptp(ranges, axis=1).max() or 1]


class ImageWriter:
    """Writes a raster, and keeps a lattice of its red, green and blue to set their stretch by."""

    def __init__(self, writer: RasterWriter, grid: Grid, form: RasterFormat) -> None:
        self._writer = writer
        self._form = form
        keys = [band_key(name) for name in form.band_names]
        self._shown = [keys.index(c) for c in _COLOURS] if {*_COLOURS} <= {*keys} else []
        self._step = math.ceil(math.sqrt(grid.window.size / _SAMPLED_PIXELS))
        shape = grid.window.coarsened(self._step).shape
        self._sample = np.full((len(self._shown), *shape), np.nan)

    def write(self, window: Window, values: Array, first_band: int = 0) -> None:
        """Write (band, row, column) values, to the bands from `first_band` on."""
        self._writer.write(window, values, first_band)
        rows, columns = window.lattice(self._step)
        top = -(-window.top // self._step)
        left = -(-window.left // self._step)
        for sample, band in zip(self._sample, self._shown):
            if 0 <= band - first_band < len(values):
                part = values[band - first_band, rows, columns]
                sample[top : top + part.shape[0], left : left + part.shape[1]] = part

    def style(self) -> str:
        """Return QGIS's natural-colour style; empty if there are no such bands with data."""
        present = (np.isfinite(self._sample) & (self._sample != self._form.nodata)).all(axis=0)
        if not (self._shown and present.any()):
            return ""
        scales, offsets = np.array([self._form.scaling_of(band) for band in self._shown]).T
        ends = np.percentile(self._sample[:, present], (0.5, 98), axis=1) * scales + offsets
        stretches = (
            _STRETCH.format(colour=colour, low=low, high=high)
            for colour, (low, high) in zip(_COLOURS, natural_stretch(ends.T))
        )
        bands = (f'{colour}Band="{band + 1}"' for colour, band in zip(_COLOURS, self._shown))
        return _STYLE.format(bands=" ".join(bands), stretches="".join(stretches))


@contextmanager
def writing_image(path: Path, grid: Grid, form: RasterFormat) -> Iterator[ImageWriter]:
    """Write an image. One with bands named red, green and blue gets a style beside it."""
    with writing(path, grid, form) as writer:
        image = ImageWriter(writer, grid, form)
        yield image
    if style := image.style():
        write_style(path, style)


def colour_keys(scene: Scene) -> list[str]:
    """Name each band by its place in a picture: as red, green or blue, or as the nth other band.

    The colours come from the names, or else from GDAL's colour interpretation. The list is empty
    for an image that does not have each just once.
    """
    whole = Scene.open(scene.raster).bands
    for words in ([band_word(b.name) for b in whole], [b.interpretation for b in whole]):
        if all(words.count(colour) == 1 for colour in PRIMARIES):
            others = count(1)
            keys = {
                b.number: w if w in PRIMARIES else f"other {next(others)}"
                for b, w in zip(whole, words)
            }
            return [keys[number] for number in scene.numbers]
    return []


def only_numbered(names: Iterable[str], numbers: Iterable[int]) -> bool:
    """Say whether bands have no names, or ones that only repeat their numbers, as Layer_1 does."""
    keys = zip(map(band_key, names), numbers)
    return all(key in ("", f"b{number}", f"layer {number}") for key, number in keys)
