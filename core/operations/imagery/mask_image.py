"""Setting pixels to nodata."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...choices import MAX_GROWTH, Keep
from ...errors import FieldwiseError, require_between
from ...methods.masks.flags import Flags, dilate
from ...methods.numerics.arrays import Array, masked
from ...methods.tiling.windows import Window
from ...parsing import parse_bits, parse_ranges
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.fields import FIELDS_KIND
from ...storage.formats.imagery import copy_band_metadata, shared_acquisition, writing_image
from ...storage.formats.legends import class_map_format, foreign_map_format, holds_classes
from ...storage.formats.zero import zero_tag
from ...storage.gdal_calls import PathLike
from ...storage.imagery.aligned import Aligned
from ...storage.imagery.bands import storable, stored_range
from ...storage.imagery.grid import Grid
from ...storage.imagery.raster import Raster
from ...storage.imagery.run_length import RunLengthEncoding
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import map_tasks, tiling
from ...storage.labels.areas import Areas
from ...storage.labels.class_map import ClassMap
from ...storage.labels.shapes import runs_of_shape, shapes_on
from ...storage.outputs.writer import RasterFormat, has_format
from ..common.fill import without_fill
from ..common.opening import usable_bands
from ..common.starting import started

# By the bytes of a whole number: a type that holds all its values, and a nodata that is none.
_WIDER_TYPES = {1: ("uint16", 2**16 - 1), 2: ("int32", 2**31 - 1), 4: ("float64", np.nan)}


def mask_image(
    image: PathLike,
    output: PathLike,
    *,
    areas: Areas | None = None,
    keep: Keep | str = Keep.INSIDE,
    quality: PathLike | None = None,
    values: str = "",
    bits: str = "",
    grow: int = 0,
    nodata_value: float | None = None,
    quality_band: int | None = None,
    run: Run = DEFAULT_RUN,
) -> None:
    """Copy an image or a class map, with nodata wherever any of the masks given applies.

    Args:
        image: a raster. The copy keeps its grid, values, band names, scale and date, or a class
            map's codes, names and colours.
        output: receives the copy.
        areas: polygons, such as a study area or clouds. Their classes do not matter.
        keep: the side of the polygons that stays.
        quality: a raster on any grid, whose `values` or `bits` mask a pixel.
        values: such as "3, 8-10", after any scale and offset, as QGIS shows them.
        bits: such as "0-4", where 0 is the lowest. Any one of them masks.
        grow: widens the mask by so many pixels. Given alone, it widens the image's own nodata.
        nodata_value: masks the pixels that have this value in all bands.
        quality_band: the band of `quality`, if it has several.
        run: progress, cancelling and workers.
    """
    keep = Keep(keep)
    flags = Flags(parse_ranges(values, "VALUES"), parse_bits(bits))
    require_between("GROW", grow, 0, MAX_GROWTH)
    if (quality is None) == bool(flags.ranges or flags.bits):
        raise FieldwiseError(
            "Give a QUALITY raster together with the VALUES or BITS of it that are to be masked."
        )
    if areas is None and quality is None and nodata_value is None and not grow:
        raise FieldwiseError("Give something to mask by: AREAS, QUALITY, NODATA_VALUE or GROW.")
    with started(run, image, areas, quality) as (job, outputs):
        path = outputs.raster(output)
        opening, choosing, copying = job.stages(1, 2, 7)
        original = _Original.open(image, opening)
        scene = original.scene
        mask = _Mask(
            original.usable.unscaled(),
            None if areas is None else _areas_mask(areas, scene.grid, keep, job),
            None if quality is None else _quality_mask(quality, quality_band, flags, scene, job),
            None if nodata_value is None else _fill_flags(nodata_value, original.usable),
            int(grow),
        )
        windows = tiling(scene.layout, job, margin=mask.growth, depth=len(scene.bands))
        form = original.format(mask, nodata_value, windows, choosing)
        before = after = 0
        with (
            writing_image(path, scene.grid, form) as writer,
            closing(map_tasks(partial(_copy, original, mask, form), windows, copying)) as copies,
        ):
            for window, (copy, had, has) in copies:
                writer.write(window, copy)
                before = before + had
                after = after + has
        _tell_of_result(scene, before, after, job)


@dataclass(frozen=True)
class _Original:
    """What is copied: an image's stored values, or a class map's codes.

    Empty and bad bands are copied too, so that a model finds its bands where they were.
    """

    scene: Scene
    usable: Scene
    classes: ClassMap | None = None

    @classmethod
    def open(cls, path: PathLike, job: Job) -> _Original:
        scene = Scene.open(path)
        if has_format(scene.metadata, FIELDS_KIND, scene.name):
            return cls(scene, scene)
        if holds_classes(scene):
            classes = ClassMap.open(path, job, zero_is_class=True)
            return cls(classes.scene, classes.scene, classes)
        usable = without_fill(usable_bands(scene, job.without_warnings()), scene, job)
        return cls(replace(scene, collars=usable.collars, fill=usable.fill), usable)

    def read(self, window: Window) -> tuple[Array, Array]:
        """Return the (band, row, column) values, and each band's validity."""
        if self.classes is None:
            return self.scene.unscaled().read_bands(window)
        decisions, valid = self.classes.read(window)
        return self.classes.legend.encode(decisions), valid[None]

    def format(
        self, mask: _Mask, fill: float | None, windows: list[Window], job: Job
    ) -> RasterFormat:
        scene = self.scene
        if self.classes is not None:
            legend = self.classes.legend
            # A map of ours would settle what another tool's 0 is, which its readers should do.
            if self.classes.unnamed_zero:
                return foreign_map_format(legend, zero_tag([scene], job))
            return class_map_format(legend, scene)
        metadata = {key: item for key, item in scene.metadata.items() if key != "AREA_OR_POINT"}
        return RasterFormat(
            [band.name for band in scene.bands],
            *self._type_and_nodata(mask, fill, windows, job),
            metadata | shared_acquisition([scene]) | zero_tag([scene], job),
            decorate=partial(copy_band_metadata, scene),
            scalings=[(band.scale, band.offset) for band in scene.bands],
            measurements=True,
            colours=[band.interpretation for band in scene.bands],
        )

    def _type_and_nodata(
        self, mask: _Mask, fill: float | None, windows: list[Window], job: Job
    ) -> tuple[np.dtype, float]:
        """Choose the copy's data type and nodata value.

        Nodata must be a value that no pixel which stays has, even if that takes a wider type.
        """
        dtype = self.scene.stored_dtype
        declared, *others = {band.nodata for band in self.scene.bands}
        if declared is not None and not others:
            return dtype, declared
        if dtype.kind == "f":
            return dtype, np.nan
        limits = np.iinfo(dtype)
        offered = (storable(fill, dtype), limits.max, limits.min)
        free = [value for value in offered if value is not None]
        for _, used in map_tasks(partial(_in_use, self, mask, tuple(free)), windows, job):
            free = [value for value in free if value not in used]
        if free:
            return dtype, free[0]
        wider, nodata = _WIDER_TYPES[dtype.itemsize]
        return np.dtype(wider), nodata


def _in_use(
    original: _Original, mask: _Mask, offered: tuple[float, ...], window: Window
) -> set[float]:
    values, valid = original.read(window)
    valid &= ~mask.read(window)
    return {value for value in offered if ((values == value) & valid).any()}


def _copy(
    original: _Original, mask: _Mask, form: RasterFormat, window: Window
) -> tuple[Array, int, int]:
    """Return the new values, and how many pixels have data before and after."""
    values, valid = original.read(window)
    kept = valid & ~mask.read(window)
    had, has = (int(np.count_nonzero(each.any(axis=0))) for each in (valid, kept))
    return masked(values.astype(form.dtype, copy=False), kept, form.nodata), had, has


def _tell_of_result(scene: Scene, before: int, after: int, job: Job) -> None:
    advice = "Check KEEP, the values given, and the layers' CRSs."
    if not after:
        raise FieldwiseError(f"The mask leaves nothing of '{scene.name}'. {advice}")
    if before == after:
        job.warn(f"The mask takes no further pixel of '{scene.name}'. {advice}")
    else:
        job.info(f"Masked {before - after:,} pixels, {1 - after / before:.1%} of those with data.")


class _PolygonMask(NamedTuple):
    """The pixels inside some polygons, and which side of them stays."""

    inside: RunLengthEncoding
    keep: Keep


@dataclass(frozen=True)
class _Mask:
    """The pixels that `mask_image` sets to nodata.

    With no part but `growth`, the mask is the image's own nodata.

    image: with its values as they are stored.
    fill: for each of its bands.
    """

    image: Scene
    polygons: _PolygonMask | None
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


def _areas_mask(areas: Areas, grid: Grid, keep: Keep, job: Job) -> _PolygonMask:
    """Rasterize polygons as a mask, and refuse one that would keep nothing."""
    job.check_cancelled()
    parts = [part for shape in shapes_on(areas, grid) for part in shape]
    inside = RunLengthEncoding.of(runs_of_shape(parts, grid))
    if keep is Keep.INSIDE and not inside.pixel_count:
        raise FieldwiseError(
            f"No polygon of '{areas.name}' covers a pixel of the image, so nothing would be kept. "
            "Check its CRS, and any filter or selection."
        )
    return _PolygonMask(inside, keep)


def _quality_mask(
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


def _fill_flags(value: float, scene: Scene) -> list[Flags]:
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
