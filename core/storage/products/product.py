"""A satellite product, in terms that are the same for every sensor."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ...errors import Cancelled, FieldwiseError
from ...methods.bands.names import date_in
from ...methods.masks.flags import Flags
from ...methods.numerics.arrays import Array
from ...methods.tiling.windows import Window
from ...run import Job
from ..imagery.bitmap import Bitmap
from ..imagery.grid import Grid
from ..imagery.raster import Raster
from ..imagery.regridding import Regridded
from ..imagery.run_length import RunLengthEncoding
from ..imagery.scene import Scene
from ..imagery.tiles import map_tasks
from ..labels.shapes import runs_of_shape
from .download import AGAIN, Download

# What catalogues call some bands. The USGS's has nir08 for Landsat's near infrared.
_SYNONYMS = {
    "rededge1": "rededge071",
    "rededge2": "rededge075",
    "rededge3": "rededge078",
    "swir1": "swir16",
    "swir2": "swir22",
    "nir08": "nir",
    "b6": "b6vcid1",
}
_PAINTED_SHAPE = (2048, 2048)


@dataclass(frozen=True)
class ProductBand:
    """One band. Its counts, times `scale` plus `offset`, are reflectance or kelvins.

    names: its common name, as STAC has it, and the product's own, such as B02.
    files: for each pixel size in metres, the names that its file may have.
    conversion: for a band that is not linear in its counts, the new count for each stored one.
    """

    names: tuple[str, str]
    files: Mapping[int, tuple[str, ...]]
    scale: float
    offset: float
    conversion: Array | None = None

    @property
    def name(self) -> str:
        return self.names[0]

    def __str__(self) -> str:
        return f"{self.name} ({self.names[1]})"


@dataclass(frozen=True)
class QualityMask:
    """A raster that flags cloud or fill in any of its first so many bands."""

    raster: Raster
    band_count: int
    cloud: Flags
    fill: Flags = field(default_factory=Flags)


@dataclass(frozen=True)
class CloudOutlines:
    """Polygons, each a list of (vertex, 2) rings in the bands' CRS."""

    polygons: list[list[Array]]


@dataclass(frozen=True)
class Product:
    """A product's files and metadata.

    file_names: of all the rasters that the metadata lists.
    defaults: the common names of the bands that are imported unless others are chosen.
    fill: the counts that are no measurement.
    mask_limits: what a user should know of the cloud mask, or of why there is none.
    band_limits: why it lacks the bands that its sensor has, if there is a reason to give.
    """

    download: Download
    file_names: tuple[str, ...]
    identifier: str
    sensor: str
    level: str
    date: datetime.date
    bands: tuple[ProductBand, ...]
    defaults: tuple[str, ...]
    fill: Flags
    mask: QualityMask | CloudOutlines | None
    mask_limits: str = ""
    band_limits: str = ""

    def choose(self, names: Sequence[str]) -> list[ProductBand]:
        """Choose bands by their common or the product's own names; the defaults if none."""
        known = {_plain(name): band for band in self.bands for name in band.names}
        known = {a: known[b] for a, b in _SYNONYMS.items() if b in known} | known
        for name in names or self.defaults:
            if _plain(name) not in known:
                lack = f"This {self.sensor} {self.level} product has no band '{name}'."
                raise FieldwiseError(
                    f"{self.band_limits or lack} Choose BAND_NAMES from "
                    f"{', '.join(map(str, self.bands))}."
                )
        chosen = (known[_plain(name)] for name in names or self.defaults)
        return list({band.name: band for band in chosen}.values())

    def open_band(self, band: ProductBand, resolution: float | None = None) -> Scene:
        """Open the band's coarsest file whose pixels make up the resolution, or else its finest."""
        finest = min(band.files)
        fitting = [size for size in band.files if resolution and resolution % size == 0]
        sizes = [*sorted(fitting, reverse=True), finest]
        member = self.download.find(*(name for size in sizes for name in band.files[size]))
        if member is None:
            raise FieldwiseError(
                f"The file of the band {band}, '{band.files[finest][0]}', is missing from "
                f"'{self.download.path.name}'. Download the whole product again, or leave that "
                "band out with BAND_NAMES."
            )
        raster = self.download.raster(member)
        with reading_product():
            scene = Scene.open(raster).unscaled()
            if scene.band_count > 1 or scene.dtype not in (np.uint8, np.uint16):
                raise FieldwiseError(f"'{member.name}' is not one band of counts, as it should be.")
            if not (scene.grid.transform and scene.grid.crs):
                raise FieldwiseError(f"'{member.name}' has lost its georeferencing.")
        return scene

    def crs(self) -> str:
        """Return the WKT that all the bands have."""
        return self.open_band(next(iter(self._present()), self.bands[0])).grid.crs

    def grid_for(self, resolution: float) -> Grid | None:
        """Return the grid of the coarsest band whose pixels make up this resolution, if any do.

        Landsat's pan band has another corner than the others, which meet it at their centres.
        """
        fitting = [band for band in self._present() if resolution % min(band.files) == 0]
        coarsest = max(fitting, key=lambda band: min(band.files), default=None)
        return self.open_band(coarsest).grid if coarsest else None

    def _present(self) -> list[ProductBand]:
        return [band for band in self.bands if self.download.find(*band.files[min(band.files)])]


@contextmanager
def reading_product() -> Iterator[None]:
    """Add the remedy to any error in reading a product's rasters."""
    try:
        yield
    except Cancelled:
        raise
    except FieldwiseError as error:
        raise FieldwiseError(f"{str(error).rstrip('.')}. {AGAIN}") from error


def stated_number(text: str | None, item: str, metadata: str) -> float:
    """Return the number that a metadata file must give for an item."""
    try:
        number = float(text or "")
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise FieldwiseError(f"'{metadata}' is damaged: it has no number for {item}. {AGAIN}")
    return number


def stated_date(text: str | None, item: str, metadata: str) -> datetime.date:
    date = date_in(text or "")
    if date is None:
        raise FieldwiseError(f"'{metadata}' is damaged: it has no date for {item}. {AGAIN}")
    return date


def _plain(name: str) -> str:
    """Normalise a band's name, so that B04, b4, SR_B4, band 4 and 4 are all one."""
    return re.sub(r"^(s[rt])?(band|b)?0*(?=[0-9])", "b", re.sub(r"[\s_-]", "", name.lower()))


def read_masks(product: Product, grid: Grid, job: Job) -> tuple[Bitmap, Bitmap]:
    """Read what the product's mask flags as fill, and as cloud, cirrus or shadow."""
    fill = Bitmap(grid)
    cloudy = Bitmap(grid)
    mask = product.mask
    if isinstance(mask, QualityMask):
        scene = Scene.open(mask.raster).unscaled()
        source = Regridded.of(scene.select(scene.numbers[: mask.band_count]), grid)
        for window, flags in map_tasks(partial(_flags, mask, source), source.windows(job), job):
            fill.mark(window, flags[0])
            cloudy.mark(window, flags[1])
    elif isinstance(mask, CloudOutlines):
        placed = [[grid.to_pixels(ring) for ring in polygon] for polygon in mask.polygons]
        runs = RunLengthEncoding.of(runs_of_shape(placed, grid))
        for window in grid.window.split(_PAINTED_SHAPE):
            job.check_cancelled()
            cloudy.mark(window, runs.covered(window))
    return fill, cloudy


def _flags(mask: QualityMask, source: Regridded, window: Window) -> list[Array]:
    values, inside = source.samples(window)
    return [source.any(np.any(flags(values), axis=0) & inside) for flags in (mask.fill, mask.cloud)]
