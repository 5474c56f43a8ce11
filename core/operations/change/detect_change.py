"""Finding change between two images, with no training."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ...choices import MAX_FIELD_SIZE
from ...errors import FieldwiseError, require_between
from ...methods.change.differences import (
    MAGNITUDE_MARGIN,
    Alteration,
    Difference,
    change_threshold,
    magnitude_of,
)
from ...methods.change.radar import LogRatio, radar_units
from ...methods.change.registration import shift_between
from ...methods.labels.legend import Legend, MapClass
from ...methods.numerics.arrays import DECISION_DTYPE, NODATA, Array, masked
from ...methods.tiling.windows import Tile, Window
from ...run import DEFAULT_RUN, Job, Run
from ...storage.formats.legends import class_map_format
from ...storage.gdal_calls import PathLike
from ...storage.imagery.aligned import Aligned
from ...storage.imagery.grid import outline_window, pixel_ratios
from ...storage.imagery.regridding import Regridded
from ...storage.imagery.sampling import sample_pixels
from ...storage.imagery.scene import Scene
from ...storage.imagery.tiles import Derived, Layout, Source, TileOutputs, map_tiles, write_tiles
from ...storage.labels.areas import Areas
from ...storage.outputs.staging import Outputs
from ...storage.outputs.writer import RasterFormat, writing
from ..common.opening import open_image, with_area
from ..common.shared_bands import with_shared_bands
from ..common.sieving import sieved_map
from ..common.starting import started

_LEGEND = Legend((MapClass(1, "unchanged", "#e8e8e8"), MapClass(2, "changed", "#c8453c")))
_MAGNITUDE_FORMAT = RasterFormat(["Magnitude of change"])
_FITTING_PIXELS = 100_000
_THRESHOLD_PIXELS = 500_000
_CHIP_SIDE = 256
_MOST_CHIP_VALUES = 1 << 23
_MANY_BANDS = 50
# The values in a block of both files, summed over the threads.
_MOST_VALUES_READ = 1 << 24
# In pixels. Products of one tile are commonly half a pixel apart, which averaging absorbs.
_NOTABLE_SHIFT = 0.8
# Pixels that differ in size by less than this, as those of two CRSs do, are not averaged.
_NOTABLY_FINER = 1.2


@dataclass(frozen=True)
class Detected:
    """What `detect_change` found.

    threshold: the magnitude above which a pixel has changed, as given or chosen.
    changed_percent: the share of the pixels with data on both dates that have changed.
    """

    threshold: float
    changed_percent: float


def detect_change(
    before: PathLike,
    after: PathLike,
    output: PathLike,
    *,
    radar: bool = False,
    threshold: float | None = None,
    minimum_size: int = 1,
    area: Areas | None = None,
    magnitude: PathLike | None = None,
    run: Run = DEFAULT_RUN,
) -> Detected:
    """Find where two images differ by more than a gain and an offset of each band would explain.

    Most of the ground must be unchanged. Nodata on either date, such as masked cloud, is left out.

    Args:
        before: the earlier image. The outputs have its grid.
        after: the later image. Its bands are matched by name, or else by number. If their
            pixels differ in size, the finer image is averaged to the coarser.
        output: receives a class map, with 1 for unchanged and 2 for changed.
        radar: compare by the log-ratio, for radar amplitude, power or decibels, and not by IR-MAD.
        threshold: the magnitude above which a pixel has changed; by default it is chosen.
        minimum_size: a patch of fewer pixels takes the class around it.
        area: polygons in any CRS, outside which the outputs are nodata. The ground outside still
            shows what is unchanged, so most of the area itself may have changed.
        magnitude: receives the length of each pixel's averaged difference: in deviations of the
            unchanged ground, or for radar in decibels.
        run: progress, cancelling and workers.

    Returns:
        The threshold, and how much has changed.
    """
    require_between("THRESHOLD", threshold or 0, 0, math.inf)
    require_between("MINIMUM_SIZE", minimum_size, 0, MAX_FIELD_SIZE)
    with started(run, before, after, area) as (job, outputs):
        path = outputs.raster(output)
        magnitude_path = outputs.raster(magnitude)
        fitting, measuring, choosing, sieving, writing_out = job.stages(
            4, 12, 1, minimum_size > 1, 1
        )
        pair = ImagePair.open(before, after, job)
        ground = with_area(pair.before, area)
        problem = (
            f"No pixel has data in both '{pair.before.name}' and '{pair.after.name}'. Choose "
            "dates with clear ground in common."
        )
        pixels, _ = sample_pixels(pair, pair.limited(fitting), _FITTING_PIXELS, problem)
        pair.warn_of_shift(job)
        difference = _log_ratio(pair, pixels, job) if radar else Alteration.fit(pixels)
        del pixels
        whole_path = None if area else magnitude_path
        magnitudes = _magnitude_raster(whole_path, pair, difference, outputs, measuring)
        if area and magnitude_path:
            with writing(magnitude_path, ground.grid, _MAGNITUDE_FORMAT) as writer:
                cut = partial(_within, ground, np.nan)
                write_tiles(cut, magnitudes, [writer], job.without_progress().without_executor())
        if threshold is None:
            sample, _ = sample_pixels(magnitudes, choosing.without_executor(), _THRESHOLD_PIXELS)
            threshold = change_threshold(sample[0], difference.negligible)
        decisions: Source = Derived(magnitudes, partial(_cut, threshold))
        if minimum_size > 1:
            decisions = sieved_map(decisions, int(minimum_size), outputs.scratch(), sieving)
        percent = _write_decisions(path, decisions, ground, writing_out.without_executor())
        job.info(f"At a threshold of {threshold:.3g}, {percent:.1f}% of the pixels have changed.")
        return Detected(float(threshold), percent)


def _log_ratio(pair: ImagePair, pixels: Array, job: Job) -> Difference:
    units = radar_units(pixels, list(pair.chips()))
    names = f"'{pair.before.name}' and '{pair.after.name}'"
    if units.reconciled:
        job.info(f"The units of {names} are taken to be {units.reconciled}.")
    if units.unlike:
        job.warn(
            f"The values of {names} seem to be in other units, which cannot be told for sure. "
            "Convert both to decibels, or both to power."
        )
    return LogRatio.fit(pixels, units.exponents)


def _magnitude_raster(
    path: Path | None, pair: ImagePair, difference: Difference, outputs: Outputs, job: Job
) -> Scene:
    """Write the magnitudes on the earlier image's grid, and open them."""
    path = path or outputs.scratch() / "magnitude.tif"
    direct = pair.layout.grid == pair.before.grid
    measured = path if direct else outputs.scratch() / "coarse.tif"
    measuring, repeating = pair.limited(job).stages(4, not direct)
    with writing(measured, pair.layout.grid, _MAGNITUDE_FORMAT) as writer:
        measure = partial(_magnitudes, difference)
        write_tiles(
            measure, pair, [writer], measuring, margin=MAGNITUDE_MARGIN, depth=pair.layout.depth
        )
    if not direct:
        coarse = Aligned.of(Scene.open(measured), pair.before.layout)
        with writing(path, pair.before.grid, _MAGNITUDE_FORMAT) as writer:
            write_tiles(_with_nan, coarse, [writer], repeating.without_executor())
    return Scene.open(path)


def _with_nan(tile: Tile) -> TileOutputs:
    return [masked(tile.values, tile.valid)]


def _within(ground: Scene, nodata: float, tile: Tile) -> list[Array]:
    return [masked(tile.values[0], tile.valid & ground.in_area(tile.window), nodata)]


def _magnitudes(difference: Difference, tile: Tile) -> TileOutputs:
    return [masked(magnitude_of(difference(tile.values), tile.valid), tile.valid)]


def _cut(threshold: float, magnitudes: Array, valid: Array) -> Array:
    return masked((magnitudes > threshold).astype(DECISION_DTYPE), valid, NODATA)


def _write_decisions(path: Path, decisions: Source, ground: Scene, job: Job) -> float:
    """Write the map, and return the percentage that has changed."""
    changed = known = 0
    with (
        writing(path, decisions.layout.grid, class_map_format(_LEGEND)) as writer,
        closing(map_tiles(partial(_within, ground, NODATA), decisions, job)) as tiles,
    ):
        for window, (tile,) in tiles:
            writer.write(window, _LEGEND.encode(tile))
            changed += int(np.count_nonzero(tile > 0))
            known += int(np.count_nonzero(tile >= 0))
    if not known:
        raise FieldwiseError("No pixel of the study area has data on both dates.")
    return 100 * changed / known


@dataclass(frozen=True)
class ImagePair:
    """A source of the earlier image's bands and then the later one's. Both must have data.

    It has the earlier one's pixels, unless the later one's are larger. The finer is averaged, since
    detail that only one of them shows would look like change.
    """

    before: Scene
    after: Scene
    sources: tuple[Source, Source]

    @classmethod
    def open(cls, before: PathLike, after: PathLike, job: Job) -> ImagePair:
        (first, second), _ = with_shared_bands([open_image(p, job) for p in (before, after)], job)
        aligned = Aligned.of(second, first.layout)
        aligned.require_overlap()
        placed = first.grid.transform and second.grid.transform
        ratio = np.sqrt(pixel_ratios(first.grid, second.grid).prod()) if placed else 1
        if ratio > _NOTABLY_FINER:
            job.info(f"'{second.name}' is averaged to the larger pixels of '{first.name}'.")
            return cls(first, second, (first, Regridded.of(second, first.grid)))
        if ratio < 1 / _NOTABLY_FINER:
            job.info(f"'{first.name}' is averaged to the larger pixels of '{second.name}'.")
            whole = second.grid.window
            part = second.part((outline_window(first.grid, second.grid) or whole).clipped(whole))
            return cls(first, second, (Regridded.of(first, part.grid), part))
        return cls(first, second, (first, aligned))

    @property
    def layout(self) -> Layout:
        grid = self.sources[0].layout.grid
        return replace(self.sources[0].layout, bounds=grid.window, depth=2 * len(self.before.bands))

    def read(self, window: Window) -> tuple[Array, Array]:
        values, valid = zip(*map(partial(_read, window), self.sources, (self.before, self.after)))
        return np.concatenate(values), valid[0] & valid[1]

    def limited(self, job: Job) -> Job:
        """Return a job with no more threads than keep it under 1 GB."""
        block = max(math.prod(each.layout.block) for each in (self.before, self.after))
        return job.with_max_threads(_MOST_VALUES_READ // (self.layout.depth * max(block, 1 << 14)))

    def chips(self) -> Iterator[tuple[Array, Array]]:
        """Read a few squares from all over the images."""
        whole = self.layout.grid.window
        side = min(_CHIP_SIDE, math.isqrt(_MOST_CHIP_VALUES // self.layout.depth))
        shape = [min(each, side) for each in whole.shape]
        windows = [each for each in whole.split(shape) if list(each.shape) == shape]
        most = int(np.clip(_MOST_CHIP_VALUES // (self.layout.depth * windows[0].size), 1, 12))
        # The step of the golden ratio spreads them over rows and columns alike.
        chosen = np.unique((np.arange(most, dtype=float) * 0.618 + 0.5) % 1 * len(windows) // 1)
        return (self.read(windows[int(index)]) for index in chosen)

    def warn_of_shift(self, job: Job) -> None:
        """Warn if the images do not lie on each other, since every edge then looks like change."""
        shift = shift_between(self.chips())
        if shift is not None and np.hypot(*shift) >= _NOTABLE_SHIFT:
            job.warn(
                f"'{self.after.name}' is shifted against '{self.before.name}' by about "
                f"{np.hypot(*shift):.1f} pixels ({shift[1]:+.1f} columns, {shift[0]:+.1f} rows), "
                "so edges will show as change. Align the images first, with the Georeferencer."
            )


def _read(window: Window, source: Source, scene: Scene) -> tuple[Array, Array]:
    found = source.read(window)
    # With their margins, a row of tiles would leave three rows of blocks in the cache.
    if scene.layout.block[1] < scene.grid.columns or len(scene.bands) > _MANY_BANDS:
        scene.flush_cache()
    return found
