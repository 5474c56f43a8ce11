"""The mask of `mask_image`: polygons, a quality raster and a fill value, together."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...choices import Keep
from ...errors import FieldwiseError
from ...methods.masks.flags import Flags, dilate
from ...methods.numerics.arrays import Array
from ...methods.tiling.windows import Window
from ...run import Job
from ...storage.gdal_calls import PathLike
from ...storage.imagery.aligned import Aligned
from ...storage.imagery.bands import stored_range
from ...storage.imagery.grid import Grid
from ...storage.imagery.raster import Raster
from ...storage.imagery.run_length import RunLengthEncoding
from ...storage.imagery.scene import Scene
from ...storage.labels.areas import Areas
from ...storage.labels.shapes import runs_of_shape, shapes_on


class PolygonMask(NamedTuple):
    """The pixels inside some polygons, and which side of them stays."""

    inside: RunLengthEncoding
    keep: Keep


@dataclass(frozen=True)
class Mask:
    """The pixels that `mask_image` sets to nodata.

    With no part but `growth`, the mask is the image's own nodata.

    image: with its values as they are stored.
    fill: for each of its bands.
    """

    image: Scene
    polygons: PolygonMask | None
    quality: tuple[Aligned, Flags] | None
    fill: list[Flags] | None
    growth: int

    def read(self, core: Window) -> Array:
        window = core.expanded_by(self.growth).clipped(self.image.grid.window)
        parts = []
        if self.polygons:
            parts.append(
                self.polygons.inside.covered(window) != (self.polygons.keep is Keep.INSIDE)
            )
        if self.quality:
            (values,), covered = self.quality[0].read(window)
            parts.append(self.quality[1](values) & covered)
        if self.fill:
            bands, valid = self.image.read_bands(window)
            equal = np.array([flags(band) for flags, band in zip(self.fill, bands)]) & valid
            parts.append((equal | ~valid).all(axis=0) & equal.any(axis=0))
        mask = np.any(parts, axis=0) if parts else ~self.image.read(window)[1]
        return dilate(mask, self.growth)[core.within(window)]


def areas_mask(areas: Areas, grid: Grid, keep: Keep, job: Job) -> PolygonMask:
    """Rasterize polygons as a mask, and refuse one that would keep nothing."""
    job.check_cancelled()
    parts = [part for shape in shapes_on(areas, grid) for part in shape]
    inside = RunLengthEncoding.of(runs_of_shape(parts, grid))
    if keep is Keep.INSIDE and not inside.pixel_count:
        raise FieldwiseError(
            f"No polygon of '{areas.name}' covers a pixel of the image, so nothing would be kept. "
            "Check its CRS, and any filter or selection."
        )
    return PolygonMask(inside, keep)


def quality_mask(
    path: PathLike, band: int | None, shown: Flags, image: Scene, job: Job
) -> tuple[Aligned, Flags]:
    """Open a quality band on the image's grid, with the flags in terms of its stored values.

    Its declared nodata is a value like any other: Landsat's is its flag for fill.
    """
    scene = Scene.open(replace(Raster.of(path), ignore_nodata=(band or 1,)))
    if scene.band_count > 1 and not band:
        listing = ", ".join(f"{each.number} {each.name}".strip() for each in scene.bands[:20])
        raise FieldwiseError(
            f"'{scene.name}' has {scene.band_count} bands: {listing}. Choose the one with the "
            "flags as QUALITY_BAND."
        )
    scene = scene.select([band or 1])
    (chosen,) = scene.bands
    ranges = [stored_range(r, chosen.dtype, chosen.scale, chosen.offset) for r in shown.ranges]
    source = Aligned.of(scene.unscaled(), image.layout)
    source.require_overlap()
    if not source.covers_all():
        job.warn(f"'{scene.name}' covers only a part of the image. It masks nothing beyond that.")
    return source, replace(shown, ranges=ranges)


def fill_flags(value: float, scene: Scene) -> list[Flags]:
    """Flag a value in each band, as it is stored or as QGIS shows it after scale and offset."""
    return [
        Flags(
            [
                stored_range((value, value), band.dtype, *scaling)
                for scaling in {(1.0, 0.0), (band.scale, band.offset)}
            ]
        )
        for band in scene.bands
    ]
